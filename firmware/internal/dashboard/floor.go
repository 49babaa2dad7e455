package dashboard

import (
	"encoding/json"
	"fmt"
	"net/http"
)

// Floor is an emulated room in which a visitor can move devices. Its methods are safe for concurrent use.
type Floor interface {
	Plan() FloorPlan
	// Move puts a device at x, y, or says why it cannot go there.
	Move(id string, x, y float64) error
	// SetPresent carries a device out of the room, or back.
	SetPresent(id string, present bool) error
}

// FloorPlan is a room from above, in metres from a corner. The antenna faces along x.
type FloorPlan struct {
	Width    float64 `json:"width"`
	Depth    float64 `json:"depth"`
	AntennaX float64 `json:"antenna_x"`
	AntennaY float64 `json:"antenna_y"`
	Movable  bool    `json:"movable"`
	Spots    []Spot  `json:"spots"`
}

// Spot is where a device lies.
type Spot struct {
	ID      string  `json:"id"`
	X       float64 `json:"x"`
	Y       float64 `json:"y"`
	Present bool    `json:"present"`
}

// move changes a device's place, or its presence.
func (d *Dashboard) move(w http.ResponseWriter, r *http.Request) {
	var change struct {
		ID      string
		X, Y    *float64
		Present *bool
	}
	body, err := readBody(w, r)
	if err == nil {
		err = json.Unmarshal(body, &change)
	}
	switch {
	case err != nil:
	case change.Present != nil:
		err = d.options.Floor.SetPresent(change.ID, *change.Present)
	case change.X != nil && change.Y != nil:
		err = d.options.Floor.Move(change.ID, *change.X, *change.Y)
	default:
		err = fmt.Errorf("device %.40q needs x and y, or present", change.ID)
	}
	d.floor.expire()
	answer(w, http.StatusBadRequest, err, nil)
}
