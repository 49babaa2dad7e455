package survey

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/tools/internal/chart"
)

// legendDevices is the most devices that a plot tells apart.
const legendDevices = len(chart.Palette)

// figure is a plot against distance.
type figure struct {
	File, Title string
	draw        func(*plot.Plot) error
}

func (f figure) render() ([]byte, error) {
	p, _ := chart.New(10)
	p.Title.Text, p.X.Label.Text = f.Title, "distance, m"
	p.X.Scale, p.X.Tick.Marker, p.Legend.Top = plot.LogScale{}, plot.TickerFunc(logTicks), true
	// The legend's text runs away from its marks, so that a wider font than ours covers none.
	p.Legend.Left, p.Legend.XOffs, p.Legend.Padding = true, 7.4*vg.Centimeter, 2
	if err := f.draw(p); err != nil {
		return nil, fmt.Errorf("drawing %s: %w", f.File, err)
	}
	p.X.Min, p.X.Max = p.X.Min/1.1, p.X.Max*1.1
	return chart.SVG(14*vg.Centimeter, 10*vg.Centimeter, p.Draw)
}

// logTicks labels 1, 2 and 5 in each decade: more on a short axis, and fewer on a long one.
func logTicks(lo, hi float64) (ticks []plot.Tick) {
	for power := math.Floor(math.Log10(lo)); math.Pow(10, power) <= hi; power++ {
		for step := 1.0; step < 10; step++ {
			tick := plot.Tick{Value: step * math.Pow(10, power)}
			if step == 1 || hi < 3000*lo && (step == 2 || step == 5) || hi < 12*lo {
				tick.Label = strconv.FormatFloat(tick.Value, 'g', 6, 64)
			}
			if tick.Value >= lo && tick.Value <= hi {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

func addLine(p *plot.Plot, name string, xys plotter.XYs, c color.Color, dashed bool) error {
	line, err := plotter.NewLine(xys)
	if err != nil {
		return err
	}
	if line.Color, line.Width = c, 1.4; dashed {
		line.Dashes = plotutil.Dashes(1)
	}
	p.Add(line)
	p.Legend.Add(name, line)
	return nil
}

// plotLevels draws the fit, and each device's mean at each distance.
func (s *Site) plotLevels(p *plot.Plot, fit *Line, levels func(*point) []float64) error {
	ends := plotter.XYs{{X: fit.NearestM, Y: fit.at(fit.NearestM)}, {X: fit.FurthestM, Y: fit.at(fit.FurthestM)}}
	if err := addLine(p, fmt.Sprintf("fit, exponent %.2f", fit.Exponent), ends, color.Black, false); err != nil {
		return err
	}
	means := map[string]plotter.XYs{}
	for i := range s.points {
		if at := &s.points[i]; at.metres != Home && levels(at) != nil {
			means[at.device] = append(means[at.device], plotter.XY{X: at.metres, Y: mean(levels(at))})
		}
	}
	for i, d := range s.Devices {
		if means[d.ID] == nil {
			continue
		}
		dots, err := plotter.NewScatter(means[d.ID])
		if err != nil {
			return err
		}
		if dots.Color = chart.Palette[0]; len(s.Devices) <= legendDevices {
			dots.Color, dots.Shape, dots.Radius = chart.Palette[i], plotutil.Shape(i), 3.2
			p.Legend.Add(fmt.Sprintf("%.20s", cmp.Or(printable(d.ID), "readings")), dots)
		}
		p.Add(dots)
	}
	return nil
}

func (s *Site) plotRSSI(p *plot.Plot) error {
	p.Y.Label.Text = "RSSI, dBm"
	err := s.plotLevels(p, s.RSSI, func(at *point) []float64 { return at.rssi })
	p.Y.Min, p.Y.Max = p.Y.Min-2, p.Y.Max+2
	return err
}

func (s *Site) plotPower(p *plot.Plot) error {
	p.Y.Label.Text = "input, dBm"
	err := s.plotLevels(p, s.Power, func(at *point) []float64 { return at.harvest })
	if least := newHardware(s.given).needs(air.MaxWait); err == nil && !math.IsInf(least, 0) {
		err = addLine(p, "the least to live on", plotter.XYs{{X: p.X.Min, Y: least}, {X: p.X.Max, Y: least}}, color.Gray{Y: 110}, true)
	}
	p.Y.Min, p.Y.Max = p.Y.Min-2, p.Y.Max+2
	return err
}

func (s *Site) plotTimes(p *plot.Plot) error {
	const steps, longestS = 400, 1e4
	h, places := newHardware(s.given), s.Outlook.Places
	from, to := places[0].DistanceM, places[len(places)-1].DistanceM
	var cold, report plotter.XYs
	for i := range steps + 1 {
		metres := from * math.Pow(to/from, float64(i)/steps)
		at := h.place(metres, s.Power.at(metres))
		if t := at.ColdStartS; t != nil && *t > 0 && *t <= longestS {
			cold = append(cold, plotter.XY{X: metres, Y: *t})
		}
		if t := at.ReportIntervalS; t != nil && *t <= longestS {
			report = append(report, plotter.XY{X: metres, Y: *t})
		}
	}
	p.Y.Label.Text, p.Y.Scale, p.Y.Tick.Marker, p.Legend.XOffs = "seconds", plot.LogScale{}, plot.TickerFunc(logTicks), 6
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = from, to, h.frame.Seconds()/2, longestS
	return cmp.Or(addLine(p, "cold start", cold, chart.Palette[0], false), addLine(p, "between reports", report, chart.Palette[1], true))
}
