package records

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// texts returns what an SVG says, and fails if it is not well formed.
func texts(t *testing.T, svg []byte) (all []string) {
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return all
		}
		must(t, err)
		if text, ok := token.(xml.CharData); ok && strings.TrimSpace(string(text)) != "" {
			all = append(all, string(text))
		}
	}
}

func TestEveryPlotIsDrawn(t *testing.T) {
	r := recorded(t, solver.PaperModel)
	for show, want := range map[string][]string{
		"rate":    {"certified", "planned", "finished", "computed, Mbit/s"},
		"duty":    {"certified", "planned", "measured", "time radiated, %"},
		"gain":    {"wd1", "wd10", "uplink gain, dB"},
		"totals":  {"certified", "planned", "finished"},
		"energy":  {"certified", "planned", "finished"},
		"devices": {"wd10", "finished, certified", "planned"},
	} {
		o := PlotOptions{Show: show, Title: hostile, WidthCm: 16, HeightCm: 9}
		svg, err := r.open(t, Flags{}).Plot(t.Context(), o, false)
		must(t, err)
		for _, text := range append(want, hostile) {
			if got := texts(t, svg); !slices.Contains(got, text) {
				t.Errorf("%s lacks %q: %q", show, text, got)
			}
		}
		// The first frame alone has no gain and no bits, and this is the least room.
		o.WidthCm, o.HeightCm = 6, 4
		svg, err = r.open(t, Flags{Until: r.plans[1].Calendar.Format(time.RFC3339Nano)}).Plot(t.Context(), o, false)
		if must(t, err); bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
			t.Errorf("%s of one empty frame has a number that is none", show)
		}
	}
	pdf, err := r.open(t, Flags{}).Plot(t.Context(), PlotOptions{Show: "rate", WidthCm: 16, HeightCm: 9}, true)
	if must(t, err); !bytes.HasPrefix(pdf, []byte("%PDF")) || !bytes.Contains(pdf, []byte("/FontFile")) {
		t.Error("the PDF is none, or lacks its font")
	}
}

func TestAPlotsNumbersAreThoseOfTheExport(t *testing.T) {
	bothModels(t, func(t *testing.T, r *trial) {
		all, err := r.open(t, Flags{Label: []string{hostile, "certified"}}).gather(t.Context(), &PlotOptions{Average: time.Hour}, world.Names(10))
		must(t, err)
		for i, label := range []string{hostile, "certified"} {
			var planned, done, joules float64
			rows := r.export(t, Flags{Label: []string{label}}, "frame")
			for _, row := range rows {
				planned, done, joules = planned+number(row["planned_bits"]), done+number(row["done_bits"]), joules+number(row["actual_radiated_j"])
			}
			g, seconds := all.groups[i], float64(len(rows))
			if g.name != label || !near(g.plannedRate.value(), planned/seconds, 1e-9) || !near(g.measured.bins[0].value(), done/seconds, 1e-9) ||
				!near(g.measuredYield.value(), done/joules, 1e-9) {
				t.Errorf("%s: %+v", label, g)
			}
		}
	})
}

func TestASeriesKeepsItsSizeAndItsMeans(t *testing.T) {
	s := series{width: time.Second, most: 4}
	for i := range 16 {
		s.add(time.Duration(i)*time.Second, ratio{float64(i), 1})
	}
	if want := []ratio{{6, 4}, {22, 4}, {38, 4}, {54, 4}}; s.width != 4*time.Second || !slices.Equal(s.bins, want) {
		t.Errorf("%+v", s)
	}
}

func TestRunsFollowOnAndAbsentFramesLeaveAGap(t *testing.T) {
	var c clock
	for _, step := range [][3]int{{1, 50, 0}, {1, 51, 1}, {1, 55, 5}, {2, 0, 6}, {3, 900, 7}} {
		if at := c.at(int64(step[0]), &scheduler.Plan{Frame: uint64(step[1]), Length: time.Second}); at != time.Duration(step[2])*time.Second {
			t.Errorf("frame %d of run %d is at %v", step[1], step[0], at)
		}
	}
}
