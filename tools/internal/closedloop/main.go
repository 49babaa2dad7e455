// Closedloop prints the tables of docs/field-model.md. It runs the gateway's planner against
// emulated P2110 devices, whose physics shares nothing with the planner's model.
//
//	go run ./tools/internal/closedloop
package main

import (
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"time"
)

// mixes are the documented scenarios.
var mixes = []struct {
	title string
	scenario
}{
	{"Equal weights", scenario{}},
	{"Heavy tasks weigh 40", scenario{heavyWeight: 40}},
	{"Heavy tasks weigh 40, a start-up of 500 ms, frames of 2 s", scenario{heavyWeight: 40, startup: 500 * time.Millisecond, frame: 2 * time.Second}},
}

func main() {
	frames := flag.Int("frames", 10_000, "frames in each run")
	seeds := flag.Int("seeds", 5, "runs of each policy")
	flag.Parse()
	if *frames < 1 || *seeds < 1 || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "closedloop: --frames and --seeds must be at least 1, and there are no arguments")
		os.Exit(2)
	}
	if err := printAll(os.Stdout, *seeds, *frames); err != nil {
		fmt.Fprintln(os.Stderr, "closedloop:", err)
		os.Exit(1)
	}
}

func printAll(out io.Writer, seeds, frames int) error {
	for _, mix := range mixes {
		rows, err := compare(mix.scenario, seeds, frames)
		if err != nil {
			return err
		}
		printTable(out, mix.title, rows)
	}
	return printTrials(out, seeds, frames)
}

// row is a policy's totals for each seed.
type row []totals

// compare returns a row for each of the policies.
func compare(s scenario, seeds, frames int) ([]row, error) {
	rows := make([]row, len(policies))
	for i, p := range policies {
		for seed := range seeds {
			s.seed = uint64(seed + 1)
			t, err := measure(s, p, frames)
			if err != nil {
				return nil, fmt.Errorf("%s, seed %d: %w", p.name, s.seed, err)
			}
			rows[i] = append(rows[i], t)
		}
	}
	return rows, nil
}

// printTable writes the means over the seeds, and the range of field's lead, as Markdown.
func printTable(out io.Writer, title string, rows []row) {
	fmt.Fprintf(out, "**%s**\n\n", title)
	fmt.Fprintln(out, "| policy | finished, weighted Mbit | of planned | done locally | brown-outs | radiated, kJ | `field` ÷ this, by seed |")
	fmt.Fprintln(out, "|---|--:|--:|--:|--:|--:|--:|")
	for i, r := range rows {
		var sum totals
		least, most := math.Inf(1), 0.0
		for seed, t := range r {
			sum = totals{sum.done + t.done, sum.planned + t.planned, sum.local + t.local, sum.brownouts + t.brownouts, sum.radiatedJ + t.radiatedJ}
			lead := rows[0][seed].done / t.done
			least, most = min(least, lead), max(most, lead)
		}
		lead, n := fmt.Sprintf("%.2f to %.2f", least, most), float64(len(r))
		if i == 0 {
			lead = ""
		}
		fmt.Fprintf(out, "| %s | %.1f | %.1f%% | %.0f%% | %.1f | %.1f | %s |\n", policies[i].name,
			sum.done/n/1e6, 100*sum.done/sum.planned, 100*sum.local/max(sum.done, 1), float64(sum.brownouts)/n, sum.radiatedJ/n/1e3, lead)
	}
	fmt.Fprintln(out)
}
