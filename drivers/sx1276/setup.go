package sx1276

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	checkEvery = 250 * time.Millisecond // between comparisons of the registers
	retryEvery = time.Second            // between set-ups that fail
	// A deaf receiver cannot be told from silence, so silence this long sets the chip up again.
	longSilence = time.Minute
)

// setUp takes the chip from any state to standby, with the settings read back.
func (d *Dev) setUp() error {
	d.fault = nil
	d.pulseReset()
	d.identify()
	// The LoRa bit changes only in sleep, so the first write may do no more than get there.
	d.write(regOpMode, modeSleep)
	d.write(regOpMode, modeSleep)
	for _, s := range d.settings {
		d.write(s.reg, s.value)
	}
	d.setMode(modeStandby)
	d.compare()
	d.calibrate()
	d.heardAt = d.clock.Now()
	return d.fault
}

func (d *Dev) pulseReset() {
	if d.reset == nil {
		return
	}
	err := d.reset.Out(gpio.Low)
	d.clock.Sleep(time.Millisecond)
	if err = errors.Join(err, d.reset.Out(gpio.High)); err != nil {
		d.fail(fmt.Errorf("sx1276: cannot write the reset pin %s: %w", d.reset.Name(), err))
	}
	d.clock.Sleep(6 * time.Millisecond)
}

func (d *Dev) identify() {
	switch v := d.read(regVersion, 1)[0]; v {
	case 0x11, 0x12, 0x13:
		d.version = v
	case 0x00, 0xFF:
		d.fail(fmt.Errorf("%w: the version register reads 0x%02X", ErrNoChip, v))
	default:
		d.fail(fmt.Errorf("%w: the version register reads 0x%02X, not 0x11 to 0x13", ErrVersion, v))
	}
}

// calibrate tunes the receiver's image rejection to the carrier; a reset does so for 434 MHz alone.
func (d *Dev) calibrate() {
	d.clock.Sleep(time.Millisecond) // for the crystal
	d.write(regImageCal, imageCal|imageCalStart)
	for range 10 {
		if d.read(regImageCal, 1)[0]&imageCalRunning == 0 {
			return
		}
		d.clock.Sleep(11 * time.Millisecond)
	}
	d.fail(errors.New("sx1276: the receiver's calibration does not end"))
}

// compare reads all registers at once, and fails on one that is not as it was set.
func (d *Dev) compare() {
	d.checkAt = d.clock.Now().Add(checkEvery)
	regs := d.read(regOpMode, regVersion)
	for _, s := range d.settings {
		if got := regs[s.reg-regOpMode]; got != s.value {
			d.fail(fmt.Errorf("%w: 0x%02X reads 0x%02X, not 0x%02X", ErrReadBack, s.reg, got, s.value))
			return
		}
	}
	d.expectMode(regs[0])
}

func (d *Dev) expectMode(got byte) {
	if got != d.mode && (got != modeSynthRx || d.mode != modeReceive) {
		d.fail(fmt.Errorf("%w: the mode reads 0x%02X, not 0x%02X", ErrReadBack, got, d.mode))
	}
}

func (d *Dev) setMode(mode byte) {
	d.write(regOpMode, mode)
	d.mode, d.arrival = mode, arrival{}
}

// enter puts a sound chip into a mode. It reads the old one first, which shows a reset at once.
func (d *Dev) enter(mode byte) error {
	if d.clock.Now().Before(d.checkAt) {
		d.expectMode(d.read(regOpMode, 1)[0])
	} else {
		d.compare()
	}
	if err := d.mend(); err != nil {
		return err
	}
	if d.mode != mode {
		d.setMode(mode)
	}
	return d.fault
}

// mend sets the chip up again if it has a fault, and returns the fault that remains.
func (d *Dev) mend() error {
	if d.fault == nil || d.clock.Now().Before(d.retryAt) {
		return d.fault
	}
	cause := d.fault
	err := d.setUp()
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil {
		d.retryAt = d.clock.Now().Add(retryEvery)
		d.stats.Failures++
		d.stats.LastFault = err
		return err
	}
	d.stats.Recoveries++
	d.stats.LastFault = cause
	return nil
}
