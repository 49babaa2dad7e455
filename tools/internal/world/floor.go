package world

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// The room, in metres.
const (
	Width = 12.0 // along X
	Depth = 8.0  // along Y
)

// Point is a place on the floor, in metres from a corner.
type Point struct{ X, Y float64 }

// Antenna returns where the gateway and its transmitter stand. They face along X.
func Antenna() Point { return Point{0.5, Depth / 2} }

// Distance returns how far p is from the antenna.
func (p Point) Distance() float64 { return math.Hypot(p.X-Antenna().X, p.Y-Antenna().Y) }

// Site is the truth about a device.
type Site struct {
	ID string
	// Point is where it lies. Under a recording, that is as far away as its gain implies, up to the walls.
	Point
	Gain    float64 // of its channel now
	Present bool
	Work    Work
}

// Sites returns the devices, in the config's order.
func (w *World) Sites() []Site {
	now, sites := time.Now(), make([]Site, len(w.residents))
	for i, r := range w.residents {
		sites[i] = Site{r.id, w.channels.place(i, now), w.channels.gain(i, now), r.present(), r.device.Work()}
	}
	return sites
}

// Movable reports whether places set the channels, and not a recording.
func (w *World) Movable() bool { return w.channels.recording == nil }

// Move puts a device elsewhere in the room. Its channel changes at once.
func (w *World) Move(id string, to Point) error {
	r, err := w.find(id)
	switch {
	case err != nil:
		return err
	case !w.Movable():
		return errors.New("a recording sets the channels, so devices cannot be moved")
	case !(to.X >= 0 && to.X <= Width && to.Y >= 0 && to.Y <= Depth):
		return fmt.Errorf("the place (%g, %g) is outside the room of %g by %g m", to.X, to.Y, Width, Depth)
	}
	w.channels.move(r.index, to)
	return nil
}

// pathLoss is the law h = antennaGain (λ/(4πd))^exponent, and the distances over which devices start.
type pathLoss struct {
	antennaGain, exponent float64
	near, far             float64
}

const (
	wavelengthM = 3e8 / 915e6
	nearFieldM  = 0.5 // the gain grows no further inside it
)

// lossOf returns the paper's law, or for the field model free space and a 6 dBi antenna: under the
// paper's law a real P2110 would harvest nothing.
func lossOf(model solver.Model) pathLoss {
	if model == solver.FieldModel {
		return pathLoss{antennaGain: 3.98, exponent: 2, near: 2, far: 6}
	}
	return pathLoss{antennaGain: 4.11, exponent: 2.8, near: 2.5, far: 5.2}
}

func (l pathLoss) gain(metres float64) float64 {
	return l.antennaGain * math.Pow(wavelengthM/(4*math.Pi*max(metres, nearFieldM)), l.exponent)
}

func (l pathLoss) distance(gain float64) float64 {
	return wavelengthM / (4 * math.Pi) * math.Pow(l.antennaGain/gain, 1/l.exponent)
}

// start returns the first place of device i of n: at even steps from near to far.
func (l pathLoss) start(i, n int) Point {
	return along(i, l.near+(l.far-l.near)*float64(i)/float64(max(n-1, 1)))
}

// along returns the point at a distance on device i's bearing, or where that meets a wall. Golden
// steps spread the bearings over the transmitter's beam of 60°.
func along(i int, metres float64) Point {
	_, share := math.Modf(0.5 + float64(i)*math.Phi)
	sin, cos := math.Sincos((share - 0.5) * math.Pi / 3)
	from := Antenna()
	metres = min(metres, (Width-from.X)/cos, from.Y/math.Abs(sin))
	return Point{min(from.X+metres*cos, Width), min(max(from.Y+metres*sin, 0), Depth)}
}
