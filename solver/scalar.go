package solver

import "math"

// link is an SNR s in the two forms that the equations use. Each is kept to full precision.
type link struct {
	yield float64 // 1/(1+s): a device that sends at s adds W·G·yield for each share of power
	duty  float64 // s/(1+s)
}

// airtime returns 1/s, the slot that a unit of G·e needs.
func (l link) airtime() float64 { return l.yield / l.duty }

// linkAt solves f(s) = ln(1+s) − s/(1+s) = y for y > 0: the SNR at which more time is worth y.
// In t = ln(1+s) the equation is t − 1 + exp(−t) = y.
func linkAt(y float64) link {
	t := y + 1
	switch {
	case y > 40: // exp(−t) is lost against t
		return link{math.Exp(-t), 1}
	case y < 2.5:
		z := math.Sqrt(2 * y)
		t = z * (1 + z*(1./6+z*(1./36+z*(1./270+z*(1./4320-z*(1./17010+z*(139./5443200)))))))
		if z < 0.05 {
			return link{1 - (t - y), t - y}
		}
	}
	for {
		u := math.Exp(-t)
		miss, slope := t-y-(1-u), 1-u
		d := miss * slope / (slope*slope - miss*u/2) // Halley's step: the next error is about d³
		if !(math.Abs(d) > 2e-5) {
			u *= 1 + d*(1+d/2)
			return link{u, 1 - u}
		}
		t -= d
	}
}

// timeValue returns f(s), the inverse of linkAt.
func timeValue(s float64) float64 {
	if s < 1e-3 {
		return s * s * (1./2 - s*(2./3-s*(3./4-s*(4./5))))
	}
	return math.Log(1+s) - s/(1+s)
}

// sent returns τ·ln(1 + signal/τ), the unweighted worth of a slot τ.
func sent(signal, slot float64) float64 {
	if slot <= signal*1e-300 {
		return 0
	}
	return slot * math.Log1p(signal/slot)
}

// atLeast is max without its care for NaN and −0, which costs several instructions.
func atLeast(x, lo float64) float64 {
	if x > lo {
		return x
	}
	return lo
}

func clamp(x, lo, hi float64) float64 {
	if x > hi {
		return hi
	}
	if x > lo {
		return x
	}
	return lo
}

// maxRootSteps caps every search for a root. Bisection alone would need fewer steps.
const maxRootSteps = 100

// bracket keeps Newton's method safe in the search for a positive root.
type bracket struct{ lo, hi float64 }

func anyPositive() bracket { return bracket{0, math.Inf(1)} }

// next notes on which side of x the root lies, and returns the guess, or a point inside the bracket if
// the guess is not.
func (b *bracket) next(x float64, rootAbove bool, guess float64) float64 {
	if rootAbove {
		b.lo = x
	} else {
		b.hi = x
	}
	switch {
	case guess > b.lo && guess < b.hi:
		return guess
	case b.lo == 0:
		return b.hi / 64
	case b.hi > math.MaxFloat64:
		return b.lo * 64
	}
	return math.Sqrt(b.lo) * math.Sqrt(b.hi)
}

// closed reports whether the bracket has shrunk to rounding error.
func (b *bracket) closed() bool { return b.lo >= b.hi*(1-1e-14) }
