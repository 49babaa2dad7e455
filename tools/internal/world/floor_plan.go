package world

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
)

// Floor returns the room as a gateway's dashboard shows it.
func (w *World) Floor() gateway.Floor { return floor{w} }

type floor struct{ *World }

func (f floor) Plan() gateway.FloorPlan {
	plan := gateway.FloorPlan{Width: Width, Depth: Depth, AntennaX: Antenna().X, AntennaY: Antenna().Y, Movable: f.Movable()}
	now := time.Now()
	for i, r := range f.residents {
		at := f.channels.place(i, now)
		plan.Spots = append(plan.Spots, gateway.Spot{ID: r.id, X: math.Round(at.X*100) / 100, Y: math.Round(at.Y*100) / 100, Present: r.present()})
	}
	return plan
}

func (f floor) Move(id string, x, y float64) error { return f.World.Move(id, Point{x, y}) }
