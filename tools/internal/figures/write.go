package figures

import (
	"cmp"
	"encoding/csv"
	"image/color"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/wpmec/wpmec/tools/internal/chart"
)

// curve is how one column is drawn. Each has its own mark, so that a plot reads without colour.
type curve struct {
	label  string
	colour color.Color
	mark   draw.GlyphDrawer
	dashed bool
}

var (
	blue, orange, green, purple = chart.Palette[0], chart.Palette[1], chart.Palette[2], chart.Palette[3]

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
	p, _ := chart.New(0)
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = f.title, f.xLabel, f.yLabel
	p.Title.Padding = 6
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
	svg, err := chart.SVG(16*vg.Centimeter, 11*vg.Centimeter, func(page draw.Canvas) { p.Draw(draw.Crop(page, 8, -12, 8, -8)) })
	if err == nil {
		_, err = w.Write(svg)
	}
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
