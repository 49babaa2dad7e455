package solver

// Profile describes a device's hardware to the field model.
type Profile struct{}

// FieldState is what the field model needs to know of a device besides its gains.
type FieldState struct {
	Profile *Profile
}

// FieldAssignment is the field model's part of an [Assignment].
type FieldAssignment struct {
	Packets int // whole packets to send in the slot
}
