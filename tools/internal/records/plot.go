package records

import (
	"context"
	"fmt"
	"image/color"
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/wpmec/wpmec/tools/internal/chart"
)

// PlotOptions say what to draw. Commands embed them.
type PlotOptions struct {
	Show     string        `enum:"rate,duty,gain,totals,energy,devices" default:"rate" placeholder:"WHAT" help:"Over time: rate (the default), duty or gain. As bars: totals, energy (bits for each joule radiated) or devices."`
	Device   []string      `placeholder:"ID" help:"Only these devices."`
	Average  time.Duration `placeholder:"30s" help:"The time that each point is the mean of (default: chosen for up to 120 points)."`
	Title    string        `placeholder:"TEXT" help:"A title (default: none, for a caption)."`
	WidthCm  float64       `default:"16" help:"The width. A column of a two-column paper is about 8.5."`
	HeightCm float64       `default:"9" help:"The height."`
}

// mostDevices is how many devices a plot tells apart.
var mostDevices = map[string]int{"gain": 2 * len(chart.Palette), "devices": 60}

func (o *PlotOptions) coloursGroups() bool {
	return o.Show == "rate" || o.Show == "duty" || o.Show == "devices"
}

// figure is a plot with its legend above it, where it covers nothing.
type figure struct {
	*plot.Plot
	grid *plotter.Grid
	keys []key
}

// key is an entry of the legend.
type key struct {
	name   string
	sample plot.Thumbnailer
}

var (
	grey   = color.Gray{Y: 90}
	dashes = []vg.Length{4, 2.5}
)

// Plot draws the chosen frames, as SVG or PDF.
func (s *Selection) Plot(ctx context.Context, o PlotOptions, pdf bool) ([]byte, error) {
	switch {
	case !(o.WidthCm >= 6 && o.WidthCm <= 200 && o.HeightCm >= 4 && o.HeightCm <= 200):
		return nil, badf("the plot is %g by %g cm, but --width-cm must be 6 to 200, and --height-cm 4 to 200", o.WidthCm, o.HeightCm)
	case o.Average < 0:
		return nil, badf("--average is %v, but must not be negative", o.Average)
	}
	devices, err := s.devices(o.Device)
	if err != nil {
		return nil, err
	}
	if most, limited := mostDevices[o.Show]; limited && len(devices) > most {
		return nil, badf("there are %d devices, but --show %s tells at most %d apart; choose with --device", len(devices), o.Show, most)
	}
	all, err := s.gather(ctx, &o, devices)
	if err != nil {
		return nil, err
	}
	f := new(figure)
	f.Plot, f.grid = chart.New(9)
	f.X.Padding, f.Y.Padding, f.X.Label.Padding, f.Y.Label.Padding = 0, 0, 3, 3
	switch o.Show {
	case "rate", "duty":
		f.overTime(all, o.Show == "duty")
	case "gain":
		f.gains(all)
	case "devices":
		f.byDevice(all)
	default:
		f.byGroup(all, o.Show == "energy")
	}
	render := chart.SVG
	if pdf {
		render = chart.PDF
	}
	return render(vg.Length(o.WidthCm)*vg.Centimeter, vg.Length(o.HeightCm)*vg.Centimeter, func(page draw.Canvas) { f.paint(page, shown(o.Title)) })
}

func (f *figure) overTime(all *gathered, duty bool) {
	var lines []*series
	var styles []draw.LineStyle
	for i, g := range all.groups {
		solid := draw.LineStyle{Color: chart.Palette[i], Width: 1.3}
		lines, styles = append(lines, &g.measured, &g.planned), append(styles, solid, draw.LineStyle{Color: darker(chart.Palette[i]), Width: 0.8, Dashes: dashes})
		if len(all.groups) > 1 || g.name != "no label" {
			f.keys = append(f.keys, key{g.name, swatch{fill: solid.Color}})
		}
		// A device on its harvest may report only once a minute, and all its bits come then.
		for all.sparse && !duty && g.measured.width < time.Minute && len(g.measured.bins) >= 16 {
			g.measured.widen()
		}
	}
	measured, planned, name := styles[0], styles[1], "finished"
	if len(all.groups) > 1 {
		measured.Color, planned.Color = grey, grey
	}
	if f.addLines(lines, styles); duty {
		name, f.Y.Label.Text = "measured", "time radiated, %"
		f.fromZero("")
	} else {
		f.Y.Label.Text = "computed, " + f.fromZero("bit/s")
	}
	f.keys = append(f.keys, key{name, &plotter.Line{LineStyle: measured}}, key{"planned", &plotter.Line{LineStyle: planned}})
}

func darker(c color.RGBA) color.RGBA { return color.RGBA{c.R / 5 * 3, c.G / 5 * 3, c.B / 5 * 3, c.A} }

func (f *figure) gains(all *gathered) {
	var lines []*series
	var styles []draw.LineStyle
	for i, id := range all.devices {
		style := draw.LineStyle{Color: chart.Palette[i%len(chart.Palette)], Width: 1.1}
		if i >= len(chart.Palette) {
			style.Dashes = dashes
		}
		lines, styles = append(lines, &all.gains[i]), append(styles, style)
		f.keys = append(f.keys, key{id, &plotter.Line{LineStyle: style}})
	}
	if f.addLines(lines, styles); f.Y.Min > f.Y.Max { // no device was heard
		f.Y.Min, f.Y.Max = -100, 0
	}
	f.Y.Label.Text, f.Y.Min, f.Y.Max, f.Y.Tick.Marker = "uplink gain, dB", f.Y.Min-1, f.Y.Max+1, roundTicks(1)
}

// addLines draws series against time, with bins of one width. A line breaks where a bin is empty.
func (f *figure) addLines(lines []*series, styles []draw.LineStyle) {
	width, end := time.Duration(1), time.Duration(1)
	for _, s := range lines {
		width, end = max(width, s.width), max(end, s.width*time.Duration(len(s.bins)))
	}
	unit, name := time.Second, "s"
	if end > 5*time.Hour {
		unit, name = time.Hour, "h"
	} else if end > 5*time.Minute {
		unit, name = time.Minute, "min"
	}
	for i, s := range lines {
		for s.width < width {
			s.widen()
		}
		var xys plotter.XYs
		for k, bin := range append(s.bins, ratio{}) {
			// The last bin may hold too little for a mean like the others.
			sliver := k > 0 && k == len(s.bins)-1 && bin.under < s.bins[k-1].under/2
			if y := bin.value(); bin.under > 0 && !sliver && !math.IsInf(y, 0) && !math.IsNaN(y) {
				xys = append(xys, plotter.XY{X: (float64(k) + 0.5) * width.Seconds() / unit.Seconds(), Y: y})
				continue
			}
			if len(xys) == 1 {
				f.Add(&plotter.Scatter{XYs: xys, GlyphStyle: draw.GlyphStyle{Color: styles[i].Color, Radius: styles[i].Width, Shape: draw.CircleGlyph{}}})
			} else if xys != nil {
				f.Add(&plotter.Line{XYs: xys, LineStyle: styles[i]})
			}
			xys = nil
		}
	}
	f.X.Min, f.X.Max, f.X.Tick.Marker = 0, max(f.X.Max, end.Seconds()/unit.Seconds()), roundTicks(1)
	f.X.Label.Text = fmt.Sprintf("time, %s (means of %s s)", name, strconv.FormatFloat(width.Seconds(), 'f', -1, 64))
}

// fromZero starts the vertical axis at 0, and returns its unit with the prefix that its ticks assume.
func (f *figure) fromZero(unit string) string {
	if f.Y.Min, f.Y.Max = 0, 1.05*f.Y.Max; !(f.Y.Max > 0) {
		f.Y.Max = 1
	}
	scale, prefix := scaleOf(f.Y.Max / 2)
	f.Y.Tick.Marker = roundTicks(scale)
	return prefix + unit
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten, and labels them in units of scale.
func roundTicks(scale float64) plot.TickerFunc {
	return func(lo, hi float64) (ticks []plot.Tick) {
		step := math.Pow(10, math.Floor(math.Log10((hi-lo)/7)))
		for _, factor := range []float64{2, 2.5, 2} {
			if (hi-lo)/step > 7 {
				step *= factor
			}
		}
		for k := math.Ceil(lo / step); k*step <= hi && len(ticks) < 10; k++ {
			ticks = append(ticks, plot.Tick{Value: k * step, Label: strconv.FormatFloat(k*step/scale+0, 'g', 6, 64)})
		}
		return ticks
	}
}

// paint draws the title, the legend in as many rows as it needs, and the plot in what is left.
func (f *figure) paint(page draw.Canvas, title string) {
	const sample, gap, line = 16, 4, 12
	c, style := draw.Crop(page, 3, -8, 3, -3), f.Legend.TextStyle
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	left := c.Min.X + 32
	at := vg.Point{X: left, Y: c.Max.Y - line/2}
	if title != "" {
		large := style
		large.Font.Size, large.XAlign = 11, draw.XCenter
		c.FillText(large, vg.Point{X: c.Center().X, Y: at.Y}, title)
		at.Y -= line + gap
	}
	for _, k := range f.keys {
		name := shorten(k.name, style, min(180, c.Max.X-left-sample-gap))
		width := sample + gap + room(name, style)
		if at.X > left && at.X+width > c.Max.X {
			at = vg.Point{X: left, Y: at.Y - line}
		}
		k.sample.Thumbnail(&draw.Canvas{Canvas: c.Canvas, Rectangle: vg.Rectangle{Min: vg.Point{X: at.X, Y: at.Y - 3.5}, Max: vg.Point{X: at.X + sample, Y: at.Y + 3.5}}})
		c.FillText(style, vg.Point{X: at.X + sample + gap, Y: at.Y + 1}, name)
		at.X += width + 2*gap
	}
	c.Max.Y = at.Y - line
	f.fitNames(c.Size().X-40, c.Size().Y/3)
	f.Draw(c)
}

// room returns a text's width, with a margin for a viewer that has only a wider font.
func room(text string, style draw.TextStyle) vg.Length { return 1.15 * style.Width(text) }

// shorten cuts out the middle of a name that is too wide, since names mostly differ at one end.
func shorten(name string, style draw.TextStyle, width vg.Length) string {
	runes := []rune(name)
	for keep := len(runes) / 2; keep > 1 && room(name, style) > width; keep-- {
		name = string(runes[:keep-1]) + "..." + string(runes[len(runes)-keep+1:])
	}
	return name
}
