package survey

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/wpmec/wpmec/firmware/config"
)

// section is a part of the report, which is printed as text and as a page.
type section struct {
	Title  string
	Lines  []string
	Header []string
	Rows   [][]string
	Plots  []figure
}

func (s *Site) sections() []section {
	all := []section{s.pathLoss()}
	if s.Outlook != nil {
		all = append(all, s.outlook())
	}
	if devices := s.devices(); devices.Rows != nil {
		all = append(all, devices)
	}
	if s.Notes != nil {
		all = append(all, section{Title: "Doubts", Lines: s.Notes})
	}
	return all
}

func (s *Site) pathLoss() section {
	part := section{Title: "Path loss", Header: []string{"", "exponent", "at 1 m", "scatter", "readings", "distances"}}
	add := func(name string, l *Line) {
		part.Rows = append(part.Rows, []string{
			name, fmt.Sprintf("%.2f", l.Exponent), fmt.Sprintf("%.1f dBm", l.At1mDBm), fmt.Sprintf("%.1f dB", l.SigmaDB),
			strconv.Itoa(l.Readings), fmt.Sprintf("%d, %.4g to %.4g m", l.Distances, l.NearestM, l.FurthestM),
		})
	}
	if s.RSSI != nil {
		add("RSSI", s.RSSI)
		part.Plots = append(part.Plots, figure{"rssi.svg", "RSSI against distance", s.plotRSSI})
	}
	if s.PowerMeasured {
		add("harvester's input", s.Power)
		part.Plots = append(part.Plots, figure{"power.svg", "Power at the harvester against distance", s.plotPower})
	}
	return part
}

func (s *Site) outlook() section {
	o := s.Outlook
	return section{
		Title: "What devices can do",
		Lines: []string{
			fmt.Sprintf("For the %s profile, with %g W radiated %.3g%% of the time:",
				cmp.Or(s.given.Profile, "built-in"), s.given.Config.Transmitter.PowerW, 100*o.Duty),
			fmt.Sprintf("Range: %s; at a poor spot, %s; with the weaker curve of a P2110 that a lab measured, %s.",
				within(o.RangeM), within(o.SafeRangeM), within(o.LabRangeM)),
			fmt.Sprintf("Range for a report in every %v frame: %s.", s.given.Config.Gateway.Frame, within(o.EveryFrameM)),
			fmt.Sprintf("Offloading pays from %.0f cycles a bit.", o.BreakEvenCyclesPerBit),
		},
		Header: append([]string{"distance"}, placeHeader...),
		Rows:   placeRows(o.Places),
		Plots:  []figure{{"times.svg", "Cold start and time between reports against distance", s.plotTimes}},
	}
}

var placeHeader = []string{"input", "harvest", "cold start", "a report every"}

func placeRows(places []Place) (rows [][]string) {
	for _, p := range places {
		rows = append(rows, append([]string{fmt.Sprintf("%g m", p.DistanceM)}, p.cells()...))
	}
	return rows
}

func (p *Place) cells() []string {
	if p == nil {
		return []string{"-", "-", "-", "-"}
	}
	return []string{fmt.Sprintf("%.1f dBm", p.InputDBm), fmt.Sprintf("%.0f µW", 1e6*p.HarvestW), lasting(p.ColdStartS), lasting(p.ReportIntervalS)}
}

func (s *Site) devices() section {
	part := section{Title: "Devices", Header: []string{"device", "readings", "offset", "spread", "input at home"}}
	part.Header = append(part.Header, placeHeader[1:]...)
	decibels := func(format string, v *float64) string {
		if v == nil {
			return "-"
		}
		return fmt.Sprintf(format, *v)
	}
	for _, d := range s.Devices {
		if d.OffsetDB != nil || d.Home != nil {
			row := []string{cmp.Or(printable(d.ID), "(unnamed)"), strconv.Itoa(d.Readings), decibels("%+.1f dB", d.OffsetDB), decibels("%.1f dB", d.SpreadDB)}
			part.Rows = append(part.Rows, append(row, d.Home.cells()...))
		}
	}
	return part
}

func within(metres float64) string {
	if metres < minDistanceM {
		return "none"
	}
	return strconv.FormatFloat(metres, 'f', 1, 64) + " m"
}

// lasting returns a time in the unit that suits it.
func lasting(seconds *float64) string {
	switch {
	case seconds == nil:
		return "never"
	case *seconds < 120:
		return fmt.Sprintf("%.3g s", *seconds)
	case *seconds < 7200:
		return fmt.Sprintf("%.3g min", *seconds/60)
	}
	return fmt.Sprintf("%.1f h", *seconds/3600)
}

// printable quotes a name that holds what a terminal would act on.
func printable(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.QuoteToASCII(name)
	}
	return name
}

// WriteText prints the report for a terminal.
func (s *Site) WriteText(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, part := range s.sections() {
		if i > 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintln(out, part.Title)
		for _, line := range part.Lines {
			fmt.Fprintln(out, " ", line)
		}
		if part.Rows != nil {
			for _, row := range append([][]string{part.Header}, part.Rows...) {
				fmt.Fprintln(out, " ", strings.Join(row, "\t"))
			}
		}
	}
	return out.Flush()
}

//go:embed report.html
var pageText string

func (s *Site) saveReport(dir, created string) error {
	sections := s.sections()
	for _, part := range sections {
		for _, f := range part.Plots {
			svg, err := f.render()
			if err == nil {
				err = config.SaveFile(filepath.Join(dir, f.File), svg, 0o644)
			}
			if err != nil {
				return err
			}
		}
	}
	var page bytes.Buffer
	if err := template.Must(template.New("").Parse(pageText)).Execute(&page, map[string]any{"Created": created, "Sections": sections}); err != nil {
		return err
	}
	return config.SaveFile(filepath.Join(dir, ReportFile), page.Bytes(), 0o644)
}
