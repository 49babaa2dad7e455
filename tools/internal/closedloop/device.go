package main

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// The device's parts at 3.3 V. Its costs follow from these and from air times, not from a [solver.Profile].
const (
	receiveW, sendW, sleepW = 3.3 * 10.3e-3, 3.3 * 20e-3, 3.3 * 2e-6
	cycleJ, topHz           = 0.3e-9, 16e6
	farads                  = 0.05
	radioStart              = 300 * time.Microsecond // before each packet
	sealJ, checkJ           = 0.02e-3, 0.1e-3        // the processor's part of a packet sent, and of one heard
	txDBm                   = 7
	radio                   = air.Rate(100_000)

	taskPackets = 8
	taskBits    = taskPackets * air.MaxData * 8
	resultBytes = 46 // the packet of a 32-byte result

	joinEdges = 2      // frames with power, before it knows where to listen
	joinJ     = 2.4e-3 // its search for a beacon
	guardJ    = 1e-3   // what a guarded device leaves in its capacitor
	resultsJ  = 1e-3   // and what it keeps back from a slot, to hear the results
)

func sendJ(bytes int) float64 { return sealJ + sendW*(radioStart+radio.Airtime(bytes)).Seconds() }

// hearJ includes the early start that the clock's drift since the last beacon calls for.
func hearJ(bytes int, since time.Duration) float64 {
	return checkJ + receiveW*(radioStart+air.Margin(since)+radio.Airtime(bytes)).Seconds()
}

// device is a batteryless node. Unless guarded, it does as it is told, whatever that costs.
type device struct {
	id           string
	cyclesPerBit float64
	weight       float64
	guarded      bool
	path         path
	harvester    *p2110emu.Harvester
	noise        *rand.Rand

	ram
	brownouts   int
	backlogBits float64 // not yet begun or sent; +Inf: endless

	firstHeard            int // the frame; −1: never
	doneBits, plannedBits float64
	localBits             float64 // the part of doneBits that it computed itself
}

// ram is what a brown-out erases.
type ram struct {
	edges     int // of power, seen since it woke
	joined    bool
	wakeFrame uint64    // the next in which it listens
	heardAt   time.Time // its last beacon
	until     uint64    // the first frame after its command
	cpuHz     float64
	taskDone  float64 // bits of its local task
	fragments int     // that the gateway holds and has not answered, of whole tasks and of the next
	totalBits float64
}

// pays draws joules, and reports whether the device is still running.
func (d *device) pays(joules float64) bool {
	if d.guarded && d.harvester.UsableJ() < joules+guardJ {
		return false
	}
	d.harvester.Draw(joules)
	return d.running()
}

func (d *device) running() bool {
	if n := d.harvester.Brownouts(); n != d.brownouts {
		d.brownouts, d.ram = n, ram{}
	}
	return d.harvester.On()
}

// turn is the device's part of the beacons and reports. It returns its report, if one reaches the
// gateway, and whether it obeys the command.
func (d *device) turn(plan *scheduler.Plan, c *scheduler.Command) (r scheduler.Report, arrived, obeys bool) {
	if !d.running() || d.edges < joinEdges || plan.Frame < d.wakeFrame || !d.joined && !c.Fresh {
		return r, false, false
	}
	listenJ := joinJ
	if d.joined {
		listenJ = hearJ(air.MaxBeacon, plan.Start.Sub(d.heardAt))
	}
	d.wakeFrame = plan.Frame + uint64(plan.Turn)
	if !d.pays(listenJ) || !c.Fresh || d.path.loses() {
		return r, false, false
	}
	obeys, d.joined, d.heardAt = d.joined, true, plan.Start
	d.wakeFrame, d.cpuHz = plan.Frame+uint64(c.HoldFrames), 0
	if obeys && c.Mode == solver.Local {
		d.until, d.cpuHz = d.wakeFrame, min(c.CPUHz, topHz)
	}
	if c.Report.Length == 0 {
		return r, false, obeys
	}
	if !d.pays(sendJ(air.MaxReport)) {
		return r, false, false
	}
	volts := d.harvester.Volts() + 0.5e-3*d.noise.NormFloat64()
	r = scheduler.Report{
		Device: d.id, At: plan.Start.Add(c.Report.End()), Radio: true,
		RSSIDBm:   scheduler.Some(math.Round(2*(txDBm+d.path.gainDB()+0.5*d.noise.NormFloat64())) / 2),
		StoredJ:   scheduler.Some(max(0, farads/2*(volts*volts-p2110emu.OffVolts*p2110emu.OffVolts))),
		DoneBits:  scheduler.Some(d.totalBits),
		Brownouts: scheduler.Some(float64(d.brownouts)),
		Frame:     scheduler.Value{V: float64(plan.Frame), OK: obeys},
	}
	if !math.IsInf(d.backlogBits, 1) {
		r.BacklogBits = scheduler.Some(math.Ceil(d.backlogBits))
	}
	return r, !d.path.loses(), obeys
}

// live lets a span of the frame pass, with inputW at the antenna.
func (d *device) live(frame uint64, span time.Duration, inputW float64) {
	if span <= 0 {
		return
	}
	var cycles float64
	if frame < d.until {
		cycles = min(d.cpuHz*span.Seconds(), d.backlogBits*d.cyclesPerBit)
	}
	if d.guarded {
		cycles = min(cycles, max(0, d.harvester.UsableJ()-guardJ)/cycleJ)
	}
	before := d.harvester.Brownouts()
	d.harvester.Advance(span, inputW, sleepW+cycles*cycleJ/span.Seconds())
	if d.harvester.Brownouts() == before {
		bits := cycles / d.cyclesPerBit
		d.backlogBits = max(0, d.backlogBits-bits)
		finished := math.Floor((d.taskDone+bits)/taskBits) * taskBits
		d.taskDone += bits - finished
		d.localBits += finished
		d.finish(finished)
	}
	if d.running() && inputW > 0 {
		d.edges++
	}
}

func (d *device) finish(bits float64) { d.doneBits, d.totalBits = d.doneBits+bits, d.totalBits+bits }

// send uses a slot. The paper's model counts no packets, so its slots are filled.
func (d *device) send(c *scheduler.Command) {
	packets := int((c.Slot.Length - 2*air.Margin(c.Slot.End()) + air.Gap) / radio.Pitch())
	if c.Packets > 0 {
		packets = min(packets, c.Packets)
	}
	packetJ := sendJ(air.MaxPacket)
	if d.guarded {
		packets = min(packets, int((d.harvester.UsableJ()-guardJ-resultsJ)/packetJ))
	}
	for ; packets > 0 && d.backlogBits >= air.MaxData*8 && d.pays(packetJ); packets-- {
		if !d.path.loses() {
			d.fragments++
			d.backlogBits -= air.MaxData * 8
		}
	}
}

// results returns how many results wait at the gateway.
func (d *device) results() int { return d.fragments / taskPackets }

// collect hears up to n results and acknowledges them. An offloaded task is finished only then.
func (d *device) collect(n int, frame time.Duration) {
	n = min(n, d.results())
	if n == 0 || !d.pays(float64(n)*hearJ(resultBytes, frame)+sendJ(air.AckSize)) {
		return
	}
	for ; n > 0 && !d.path.loses(); n-- {
		d.fragments -= taskPackets
		d.finish(taskBits)
	}
}

// path is the channel between the gateway and a device, the same in both directions.
type path struct {
	meanDB, fadeDB float64
	loss           float64 // the share of packets lost
	fading, losses *rand.Rand
}

// freeSpaceDB returns the gain at 915 MHz, with a 6 dBi antenna on the device.
func freeSpaceDB(metres float64) float64 { return 6 + 20*math.Log10(299.79/915/(4*math.Pi*metres)) }

func (p *path) gainDB() float64 { return p.meanDB + p.fadeDB }

// drift moves the gain by 0.1 dB, and keeps it near its mean: the standard deviation is 0.7 dB.
func (p *path) drift() { p.fadeDB = 0.99*p.fadeDB + 0.1*p.fading.NormFloat64() }

func (p *path) loses() bool { return p.losses.Float64() < p.loss }
