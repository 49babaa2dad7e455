// Package chart gives the project's plots one look, as SVG or PDF.
package chart

import (
	"bytes"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Palette is Okabe and Ito's, which colour-blind readers can tell apart.
var Palette = [...]color.RGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
}

// New returns a plot with a light grid and sans-serif text. A size of 0 keeps each text's own.
func New(size vg.Length) (*plot.Plot, *plotter.Grid) {
	p := plot.New()
	for _, style := range []*text.Style{
		&p.Title.TextStyle, &p.Legend.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label,
	} {
		if style.Font.Variant = "Sans"; size > 0 {
			style.Font.Size = size
		}
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe4}, color.Gray{0xe4}
	p.Add(grid)
	return p, grid
}

// SVG returns what paint draws on a white page.
func SVG(width, height vg.Length, paint func(draw.Canvas)) ([]byte, error) {
	svg, err := render(vgsvg.New(width, height), paint)
	// The layout is for Liberation Sans, and these fonts have the same widths.
	const font = "font-family:Liberation Sans"
	return bytes.ReplaceAll(svg, []byte(font), []byte(font+",Arial,Helvetica,sans-serif")), err
}

func render(canvas vg.CanvasWriterTo, paint func(draw.Canvas)) ([]byte, error) {
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	paint(page)
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	return out.Bytes(), err
}
