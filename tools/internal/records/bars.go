package records

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/wpmec/wpmec/tools/internal/chart"
)

// swatch is a box that is filled, outlined or both.
type swatch struct{ fill, edge color.Color }

func (s swatch) Thumbnail(c *draw.Canvas) { s.draw(c, c.Min, c.Max) }

func (s swatch) draw(c *draw.Canvas, from, to vg.Point) {
	corners := []vg.Point{from, {X: from.X, Y: to.Y}, to, {X: to.X, Y: from.Y}, from}
	if s.fill != nil {
		c.FillPolygon(s.fill, corners)
	}
	if s.edge != nil {
		c.StrokeLines(draw.LineStyle{Color: s.edge, Width: 0.6}, corners)
	}
}

// bar is a swatch whose width is in the axis's units, so that bars fit at any size.
type bar struct {
	swatch
	left, right, height float64
}

func (b bar) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	b.draw(&c, vg.Point{X: x(b.left), Y: y(0)}, vg.Point{X: x(b.right), Y: y(b.height)})
}

func (b bar) DataRange() (xMin, xMax, yMin, yMax float64) { return b.left, b.right, 0, b.height }

// byGroup draws planned beside finished for each group: the rate, or the bits for each joule.
func (f *figure) byGroup(all *gathered, energy bool) {
	hollow, solid := swatch{color.White, color.Black}, swatch{chart.Palette[0], color.Black}
	var names []string
	for i, g := range all.groups {
		x, planned, measured := float64(i), g.plannedRate, g.measuredRate
		if energy {
			planned, measured = g.plannedYield, g.measuredYield
		}
		f.Add(bar{hollow, x - 0.3, x, planned.value()}, bar{solid, x, x + 0.3, measured.value()})
		names = append(names, g.name)
	}
	f.keys = []key{{"planned", hollow}, {"finished", solid}}
	if f.nameColumns(names); energy {
		f.Y.Label.Text = "computed, " + f.fromZero("bit/J radiated")
	} else {
		f.Y.Label.Text = "computed, " + f.fromZero("bit/s")
	}
}

// byDevice draws what each device finished in each group, within an outline of what was planned.
func (f *figure) byDevice(all *gathered) {
	outline, width := swatch{edge: color.Black}, 0.8/float64(len(all.groups))
	for i, g := range all.groups {
		solid := swatch{fill: chart.Palette[i]}
		for k := range all.devices {
			left := float64(k) - 0.4 + float64(i)*width
			f.Add(bar{solid, left, left + width, g.measuredBy[k].value()}, bar{outline, left, left + width, g.plannedBy[k].value()})
		}
		if len(all.groups) == 1 && g.name == "no label" {
			f.keys = append(f.keys, key{"finished", solid})
		} else {
			f.keys = append(f.keys, key{"finished, " + g.name, solid})
		}
	}
	f.keys = append(f.keys, key{"planned", outline})
	f.nameColumns(all.devices)
	f.Y.Label.Text = "computed, " + f.fromZero("bit/s")
}

// nameColumns puts the names under the whole numbers from 0.
func (f *figure) nameColumns(names []string) {
	ticks := make(plot.ConstantTicks, len(names))
	for i, name := range names {
		ticks[i] = plot.Tick{Value: float64(i), Label: name}
	}
	f.X.Min, f.X.Max, f.X.Tick.Marker, f.grid.Vertical.Color = -0.6, float64(len(names))-0.4, ticks, nil
	f.X.Tick.Color = color.White // a gap above the names
}

// fitNames makes the columns' names fit under a plot of this width. Where columns are narrow, the names
// stand on end, in the given height.
func (f *figure) fitNames(width, height vg.Length) {
	ticks, _ := f.X.Tick.Marker.(plot.ConstantTicks)
	style, each := &f.X.Tick.Label, width/vg.Length(len(ticks))
	if each < height && slices.ContainsFunc(ticks, func(t plot.Tick) bool { return room(t.Label, *style) > each }) {
		style.Rotation, style.XAlign, style.YAlign, style.Font.Size = math.Pi/2, draw.XRight, draw.YCenter, min(style.Font.Size, each)
		each = height
	}
	for i := range ticks {
		ticks[i].Label = shorten(ticks[i].Label, *style, each)
	}
}
