package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// blockFormat is the first number of a block. Stored blocks are never rewritten, so the layout in
// this file is fixed: a new field needs a new format, read beside this one, and a new schema version.
const blockFormat = 1

const (
	maxCurvePoints = 1 << 16
	maxReports     = 1 << 16 // in a frame
)

var errChecksum = errors.New("its checksum is wrong")

// block codes consecutive frames of the same devices: the format, the devices' ids and profiles,
// the frames, and a CRC-32 of all that. Each record is coded against the same device's last one.
type block struct {
	coder
	ids      []string
	profiles []*solver.Profile // by device
	index    map[string]int    // of ids, while writing

	header           []uint64
	devices, reports [][]uint64 // reports has one more, for devices that were just removed
	lastReport       []uint64
}

// newBlock starts a block for plans with the devices of p.
func newBlock(p *scheduler.Plan) *block {
	b := &block{index: make(map[string]int, len(p.Commands))}
	for i := range p.Commands {
		b.ids, b.profiles = append(b.ids, p.Commands[i].ID), append(b.profiles, p.Problem.Devices[i].Field.Profile)
		b.index[p.Commands[i].ID] = i
	}
	b.roster()
	return b
}

// fits reports whether p has the block's devices.
func (b *block) fits(p *scheduler.Plan) bool {
	if len(p.Commands) != len(b.ids) {
		return false
	}
	for i, id := range b.ids {
		if p.Commands[i].ID != id || p.Problem.Devices[i].Field.Profile != b.profiles[i] {
			return false
		}
	}
	return true
}

// seal ends the block, and returns its bytes.
func (b *block) seal() []byte {
	return binary.LittleEndian.AppendUint32(b.data, crc32.ChecksumIEEE(b.data))
}

// openBlock reads a block up to its first frame. More frames follow while its data is not empty.
func openBlock(data []byte) (*block, error) {
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, errChecksum
	}
	b := &block{coder: coder{data: data[:end], reading: true}}
	b.roster()
	return b, b.err
}

// roster codes each device's id and the number of its profile, from 1. A new number is followed by the profile.
func (b *block) roster() {
	if b.count(blockFormat, blockFormat) != blockFormat {
		b.err = errMalformed
	}
	n := b.count(len(b.ids), scheduler.MaxDevices)
	b.ids, b.profiles, b.devices, b.reports = resize(b.ids, n), resize(b.profiles, n), make([][]uint64, n), make([][]uint64, n+1)
	known := []*solver.Profile{nil}
	var last []uint64
	for i := range n {
		b.ids[i] = b.text(b.ids[i])
		p := b.profiles[i]
		k := slices.IndexFunc(known, func(q *solver.Profile) bool { return reflect.DeepEqual(p, q) })
		if k < 0 {
			k = len(known)
		}
		if k = b.count(k, len(known)); k == len(known) {
			if b.reading {
				p = new(solver.Profile)
			}
			b.profile(p, &last)
			known = append(known, p)
		}
		if b.reading {
			b.profiles[i] = known[k]
		}
	}
}

func (b *block) profile(p *solver.Profile, last *[]uint64) {
	if n := b.count(len(p.Curve), min(maxCurvePoints, 4*len(b.data))); b.reading {
		p.Curve = make(solver.Curve, n)
	}
	b.begin(last, nil)
	b.floats(&p.CapacitorF, &p.OnVolts, &p.OffVolts, &p.ReserveJ, &p.Boost, &p.SleepW, &p.BeaconJ, &p.ReportJ,
		&p.PacketJ, &p.TxDBm, &p.CycleJ, &p.MaxCPUHz)
	whole(&b.coder, &p.PacketBits)
	whole(&b.coder, &p.PacketTime)
	for i := range p.Curve {
		b.floats(&p.Curve[i].InputDBm, &p.Curve[i].Efficiency)
	}
}

// frame writes p, or reads the next frame into it. What is read has Start equal to Calendar.
func (b *block) frame(p *scheduler.Plan) {
	if b.reading {
		p.Commands, p.Problem.Devices = resize(p.Commands, len(b.ids)), resize(p.Problem.Devices, len(b.ids))
	}
	b.begin(&b.header, nil)
	b.head(p)
	for i := range b.ids {
		command, device := &p.Commands[i], &p.Problem.Devices[i]
		b.begin(&b.devices[i], b.devices[max(i-1, 0)])
		if b.device(command, device); b.reading {
			command.ID, device.Field.Profile = b.ids[i], b.profiles[i]
		}
	}
	if n := b.count(len(p.Heard), min(maxReports, len(b.data))); b.reading {
		p.Heard = resize(p.Heard, n)
	}
	for i := range p.Heard {
		b.report(&p.Heard[i], p.Start)
	}
}

func (b *block) head(p *scheduler.Plan) {
	c, o, q := &b.coder, &p.Outcome, &p.Problem
	if us := c.int64(p.Calendar.UnixMicro()); c.reading {
		p.Calendar = time.UnixMicro(us)
		p.Start = p.Calendar
	}
	whole(c, &p.Frame, &q.Turn)
	c.floats(&p.Rate, &p.Bound, &p.LocalRate, &p.OffloadRate)
	whole(c, &p.SolveTime, &o.OnTime, &o.OnLate, &o.OffLate)
	b.windows(&p.Supply, &p.WPT, &p.Beacon, &p.Reports, &p.Results)
	c.bools(&p.Paused, &p.Waking, &o.Missed, &o.Refused, &o.Overran, &p.Settings.Warm, &o.Cut)
	oneOf(c, &p.Status, solver.TimedOut)
	oneOf(c, &p.Settings.Method, solver.RoundRobin)
	oneOf(c, &q.Model, solver.FieldModel)
	oneOf(c, &q.Objective, solver.MaxMin)
	whole(c, &p.Turn)
	whole(c, &p.Length, &p.Decay, &p.Guard, &p.MinSlot, &p.Settings.Deadline, &q.Frame, &q.Coordination)
	c.floats(&p.Usable, &q.Usable, &q.MinWPT, &q.MaxWPT, &q.PowerW, &q.Efficiency, &q.BandwidthHz, &q.Overhead, &q.NoiseW, &q.CoordinationJ)
}

func (b *block) device(m *scheduler.Command, d *solver.Device) {
	c, f := &b.coder, &d.Field
	c.floats(&m.Gain)
	b.usually(&d.Gain, m.Gain)
	c.floats(&d.Downlink, &m.Bits, &m.PowerW, &m.DoneBits)
	if hz := c.int64(int64(m.CPUHz)); c.reading { // whole hertz, as commanded
		m.CPUHz = float64(hz)
	}
	c.micros(&m.Age)
	b.windows(&m.Slot, &m.Beacon, &m.Report, &m.Reply)
	c.bools(&m.Fresh, &f.Held, &d.NoOffload, &m.StoredJ.OK, &f.HasHarvest, &f.HasBacklog, &f.Prepaid, &f.Passive)
	oneOf(c, &m.Mode, solver.Sleep)
	oneOf(c, &m.Reason, solver.ReasonImposed)
	oneOf(c, &m.State, scheduler.Online)
	oneOf(c, &m.Link, scheduler.Wired)
	whole(c, &m.HoldFrames, &f.HoldFrames, &m.Packets, &m.Brownouts)
	c.floats(&f.StoredJ, &f.MarginJ, &f.HarvestW, &f.BacklogBits, &f.HeldCPUHz, &f.Loss, &f.Keep, &d.Weight, &d.K, &d.CyclesPerBit)
	b.usually(&m.StoredJ.V, f.StoredJ)
	b.usually(&m.HarvestW, f.HarvestW)
	b.usually(&m.Weight, d.Weight)
}

// report codes the device's index, or their number and then its id; and then the report.
func (b *block) report(r *scheduler.Report, start time.Time) {
	c, n := &b.coder, len(b.ids)
	i, listed := b.index[r.Device]
	if !listed {
		i = n
	}
	var id string
	if i = c.count(i, n); i == n {
		id = c.text(r.Device)
	} else {
		id = b.ids[i]
	}
	c.begin(&b.reports[i], b.lastReport)
	at := r.At.Sub(start)
	c.micros(&at)
	c.bools(&r.Radio, &r.Gain.OK, &r.RSSIDBm.OK, &r.HarvestDBm.OK, &r.StoredJ.OK, &r.BacklogBits.OK, &r.DoneBits.OK, &r.Brownouts.OK, &r.Frame.OK)
	c.floats(&r.Gain.V, &r.RSSIDBm.V, &r.DoneBits.V, &r.Frame.V, &r.StoredJ.V, &r.BacklogBits.V, &r.HarvestDBm.V, &r.Brownouts.V)
	if b.lastReport = b.reports[i]; c.reading {
		r.Device, r.At = id, start.Add(at)
	}
}

func (b *block) windows(windows ...*scheduler.Window) {
	for _, w := range windows {
		b.micros(&w.Start, &w.Length)
	}
}

// usually codes a float that is mostly the same as another, as the XOR of the two.
func (b *block) usually(p *float64, other float64) {
	if x := b.int64(int64(math.Float64bits(*p) ^ math.Float64bits(other))); b.reading {
		*p = math.Float64frombits(uint64(x) ^ math.Float64bits(other))
	}
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
