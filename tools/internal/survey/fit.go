package survey

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// minDistances is the fewest distances for a fit: a line passes through any two.
const minDistances = 3

// ErrTooFew says that the readings do not suffice for a fit.
var ErrTooFew = errors.New("too few points")

// Line is a least-squares fit of level = At1mDBm − 10·Exponent·log10(metres).
type Line struct {
	Exponent  float64 `json:"exponent"`
	At1mDBm   float64 `json:"at_1m_dbm"`
	SigmaDB   float64 `json:"sigma_db"` // of the readings about the fit
	Readings  int     `json:"readings"`
	Distances int     `json:"distances"`
	NearestM  float64 `json:"nearest_m"`
	FurthestM float64 `json:"furthest_m"`
}

func (l *Line) at(metres float64) float64 { return l.At1mDBm - 10*l.Exponent*math.Log10(metres) }

// reach returns the distance at which the level has fallen to dBm. The exponent must be above 0.
func (l *Line) reach(dBm float64) float64 { return math.Pow(10, (l.At1mDBm-dBm)/(10*l.Exponent)) }

// sample is a level at a distance.
type sample struct {
	metres, dBm float64
	group       string
}

// fitLine fits one exponent. If some group was itself measured at enough distances, each group has
// its own level at 1 m, and the line has their mean: a weak device that falls silent far away then
// does not flatten the slope. It returns an error that wraps [ErrTooFew] for too few distances.
func fitLine(what string, samples []sample) (*Line, error) {
	all, spans, groups := map[float64]bool{}, map[string]map[float64]bool{}, map[string][]sample{}
	spanned := false
	for _, s := range samples {
		if spans[s.group] == nil {
			spans[s.group] = map[float64]bool{}
		}
		place := math.Round(1e4 * math.Log10(s.metres)) // closer distances count as one
		all[place], spans[s.group][place], groups[s.group] = true, true, append(groups[s.group], s)
		spanned = spanned || len(spans[s.group]) >= minDistances
	}
	if len(all) < minDistances {
		return nil, fmt.Errorf("%w: a fit needs readings at %d distances or more, and there are %s readings at %d", ErrTooFew, minDistances, what, len(all))
	}
	if !spanned {
		groups = map[string][]sample{"": samples}
	}
	l := &Line{Readings: len(samples), Distances: len(all), NearestM: math.Inf(1)}
	var xs, ys []float64 // less their group's mean
	var meanX, meanY float64
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		from := len(xs)
		for _, s := range groups[name] {
			xs, ys = append(xs, -10*math.Log10(s.metres)), append(ys, s.dBm)
			l.NearestM, l.FurthestM = min(l.NearestM, s.metres), max(l.FurthestM, s.metres)
		}
		meanX += centre(xs[from:]) / float64(len(groups))
		meanY += centre(ys[from:]) / float64(len(groups))
	}
	_, l.Exponent = stat.LinearRegression(xs, ys, nil, true)
	l.At1mDBm = meanY - l.Exponent*meanX
	for i := range xs {
		residual := ys[i] - l.Exponent*xs[i]
		l.SigmaDB += residual * residual
	}
	l.SigmaDB = math.Sqrt(l.SigmaDB / float64(len(xs)-len(groups)-1))
	return l, nil
}

// centre takes their mean off the values, and returns it.
func centre(values []float64) float64 {
	mean := stat.Mean(values, nil)
	for i := range values {
		values[i] -= mean
	}
	return mean
}
