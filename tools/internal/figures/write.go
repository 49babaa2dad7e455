package figures

import (
	"cmp"
	"encoding/csv"
	"image/color"
	"io"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// curve is how one column is drawn. Each has its own mark, so that a plot reads without colour.
type curve struct {
	label  string
	colour color.Color
	mark   draw.GlyphDrawer
	dashed bool
}

var (
	blue   = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	orange = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
	green  = color.RGBA{0x00, 0x9e, 0x73, 0xff}
	purple = color.RGBA{0xcc, 0x79, 0xa7, 0xff}

	optimumCurve = curve{"Optimum (certified)", blue, draw.RingGlyph{}, false}
	printedCurve = curve{"Algorithm 1 as printed", orange, draw.CrossGlyph{}, true}
	offloadCurve = curve{"Offload only", green, draw.TriangleGlyph{}, false}
	localCurve   = curve{"Local only", purple, draw.SquareGlyph{}, false}

	meanCurve      = curve{"Algorithm 1, mean (cap 500)", orange, draw.CrossGlyph{}, true}
	medianCurve    = curve{"Algorithm 1, median", purple, draw.SquareGlyph{}, true}
	scaledCurve    = curve{"admm, mean", green, draw.TriangleGlyph{}, false}
	certifiedCurve = curve{"certified, mean", blue, draw.RingGlyph{}, false}
)

// WriteCSV writes the table, with a header. Rates are in bit/s.
func (f *Figure) WriteCSV(w io.Writer) error {
	records := [][]string{f.Columns}
	for _, row := range f.Rows {
		cells := make([]string, len(row))
		for i, v := range row {
			cells[i] = strconv.FormatFloat(v, 'g', 10, 64)
		}
		records = append(records, cells)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// WriteSVG draws the figure.
func (f *Figure) WriteSVG(w io.Writer) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = f.title, f.xLabel, f.yLabel
	p.Title.Padding = 6
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe4}, color.Gray{0xe4}
	p.Add(grid)
	for i, c := range f.curves {
		xys := make(plotter.XYs, len(f.Rows))
		for r, row := range f.Rows {
			xys[r] = plotter.XY{X: row[0], Y: row[i+1] / f.unit}
			if f.logY { // a mean of no iterations is drawn at the foot
				xys[r].Y = math.Log10(cmp.Or(xys[r].Y, 0.1))
			}
		}
		line, marks, err := plotter.NewLinePoints(xys)
		if err != nil {
			return err
		}
		line.Color, line.Width = c.colour, 1.2
		if c.dashed {
			line.Dashes = []vg.Length{4, 3}
		}
		marks.GlyphStyle = draw.GlyphStyle{Color: c.colour, Radius: 3.5, Shape: c.mark}
		p.Add(line, marks)
		p.Legend.Add(c.label, line, marks)
	}
	f.setAxes(p)
	for _, style := range []*text.Style{
		&p.Title.TextStyle, &p.Legend.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label,
	} {
		style.Font.Variant = "Sans"
	}
	svg := vgsvg.New(16*vg.Centimeter, 11*vg.Centimeter)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	p.Draw(draw.Crop(page, 8, -12, 8, -8))
	var out strings.Builder
	if _, err := svg.WriteTo(&out); err != nil {
		return err
	}
	// The layout is for Liberation Sans, and these fonts have the same widths.
	_, err := io.WriteString(w, strings.ReplaceAll(out.String(), "Liberation Sans", "Liberation Sans,Arial,Helvetica,sans-serif"))
	return err
}

// setAxes puts a tick at each row, and leaves room for the legend above the curves.
func (f *Figure) setAxes(p *plot.Plot) {
	var xs, ys plot.ConstantTicks
	for _, row := range f.Rows {
		xs = append(xs, tickAt(row[0]))
	}
	margin := (p.X.Max - p.X.Min) / 40
	p.X.Min, p.X.Max, p.X.Tick.Marker = p.X.Min-margin, p.X.Max+margin, xs
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs, p.Legend.YOffs, p.Legend.Padding = true, true, f.legendX+10, -4, 2
	p.Legend.TextStyle.Font.Size = 11
	if !f.logY {
		step := math.Ceil(p.Y.Max / 5)
		for p.Y.Min, p.Y.Max = 0, step*math.Ceil(1.3*p.Y.Max/step); step*float64(len(ys)) <= p.Y.Max; {
			ys = append(ys, tickAt(step*float64(len(ys))))
		}
		p.Y.Tick.Marker = ys
		return
	}
	p.Y.Min, p.Y.Max = math.Floor(p.Y.Min), math.Ceil(p.Y.Max)
	if f.legendX == 0 {
		p.Y.Max++
	}
	for decade := p.Y.Min; decade <= p.Y.Max; decade++ {
		ys = append(ys, plot.Tick{Value: decade, Label: tickAt(math.Pow10(int(decade))).Label})
	}
	p.Y.Tick.Marker = ys
}

func tickAt(v float64) plot.Tick {
	return plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'f', -1, 64)}
}
