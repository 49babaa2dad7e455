// Package air is the radio protocol between a gateway and its devices: five packets, their
// authentication and their timing. docs/air.md gives every byte, and what each side does.
package air

import (
	"errors"
	"time"
)

// Version is the protocol's version, which every packet carries.
const Version = 1

// Sizes, in bytes. A packet's size leaves out the radio's length byte, which shares its 64-byte FIFO.
const (
	MaxPacket   = 63 // a full Fragment
	MaxBeacon   = 57
	MaxReport   = 30
	AckSize     = 13
	MaxData     = 48            // in a Fragment or a Result
	MaxTask     = 256 * MaxData // a task's data
	MaxResult   = 64 * MaxData  // a result's data
	framing     = 11            // what the radio adds: preamble 5, sync word 3, length 1, CRC 2
	tagSize     = 6
	addressSize = 2
)

// Why a packet is refused.
var (
	ErrVersion   = errors.New("air: unknown version")
	ErrMalformed = errors.New("air: malformed packet")
)

// Packet is a [*Beacon], [*Report], [*Fragment], [*Result] or [*Ack].
type Packet interface {
	kind() kind
	// fields passes the packet's fields to w, in their order on the air.
	fields(w *wire, s *Stamp)
}

type kind uint8

const (
	kindBeacon kind = 1 + iota
	kindReport
	kindFragment
	kindResult
	kindAck
)

// Stamp is the counter that a packet's tag covers. No stamp recurs, so no packet is good twice.
type Stamp struct {
	// Epoch names a run of the gateway. An air device takes it from its beacon; a device on MQTT
	// takes its schedule's boot.
	Epoch   uint32
	Frame   uint32 // the frame in which the packet is sent
	Session Session
}

// Session names a stretch of a device's life. The device chooses it, and never the same one twice.
type Session uint32

// NewSession returns the session of a device that has browned out so often (24 bits), and has
// found its beacon joins times since then.
func NewSession(brownouts uint32, joins uint8) Session { return Session(brownouts<<8 | uint32(joins)) }

// Brownouts returns how often the device had browned out when s began.
func (s Session) Brownouts() uint32 { return uint32(s >> 8) }

// The times that both sides keep to.
const (
	// Gap follows each fragment and each result, for one side to seal a packet and the other to
	// empty its FIFO.
	Gap = time.Millisecond
	// Turnaround lets a device verify a packet and seal its answer. It lies between the last beacon
	// window and the first report window, and between the last result and the ack.
	Turnaround = 4 * time.Millisecond
	// MaxLate is how long after its lane's start a beacon may begin.
	MaxLate = 1500 * time.Microsecond
	// MaxLead is the latest time in a frame that a beacon can state for its lane, a report or power.
	MaxLead = (1<<24 - 1) * time.Microsecond
	// MaxWait is the longest wait whose drift a device with 11 mJ can afford to listen through.
	MaxWait = 10 * time.Minute
)

// Margin returns how far a device's clock may be off, either way, some time after it was set by a
// beacon: 250 µs and 100 ppm, in whole microseconds.
func Margin(after time.Duration) time.Duration {
	return 250*time.Microsecond + ceilMicro(after/10_000)
}

// Rate is the radio's bit rate, in bit/s. It must be positive.
type Rate int

// Airtime returns how long a packet of so many bytes is on the air, in whole microseconds.
func (r Rate) Airtime(size int) time.Duration {
	bits := int64(size+framing) * 8
	return time.Duration((bits*1e6+int64(r)-1)/int64(r)) * time.Microsecond
}

// Pitch returns the time from the start of one fragment or result to the start of the next.
func (r Rate) Pitch() time.Duration { return r.Airtime(MaxPacket) + Gap }

// BeaconWindow returns the length of a device's lane in the beacon.
func (r Rate) BeaconWindow() time.Duration { return r.Airtime(MaxBeacon) + MaxLate }

// ReportWindow returns the length of a report window that starts at most so far into its frame.
func (r Rate) ReportWindow(start time.Duration) time.Duration {
	return r.Airtime(MaxReport) + 2*Margin(start)
}

// SlotWindow returns the length of a slot for so many fragments, in a frame of that length.
func (r Rate) SlotWindow(packets int, frame time.Duration) time.Duration {
	return time.Duration(packets)*r.Pitch() + 2*Margin(frame)
}

// ReplyWindow returns the length of a window for so many results and the device's [Ack].
func (r Rate) ReplyWindow(packets int, frame time.Duration) time.Duration {
	return time.Duration(packets)*r.Pitch() + Turnaround + r.Airtime(AckSize) + 2*Margin(frame)
}

// Packets returns how many fragments or results carry so many bytes: one at least.
func Packets(size int) int { return max(1, (size+MaxData-1)/MaxData) }

func ceilMicro(d time.Duration) time.Duration {
	return (d + time.Microsecond - 1).Truncate(time.Microsecond)
}
