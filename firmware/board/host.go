package board

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"
	"periph.io/x/host/v3"
)

// runDirVariable names the environment variable that moves the host's RunDir from /run/lock.
const runDirVariable = "WPMEC_RUN_DIR"

const (
	fixNoSPI = "On a Raspberry Pi, run sudo raspi-config nonint do_spi 0, or put dtparam=spi=on in /boot/firmware/config.txt and reboot. " +
		`Without the part, set its driver to "none".`
	fixNoGPIO = "Run this on a Raspberry Pi; a container needs --device /dev/gpiochip0. " +
		`Without the part, set its driver to "none", or try wpmec demo.`
)

// Host returns this machine's board. It touches no hardware until a port or a pin is asked for.
func Host() Board { return hostBoard{dev: "/dev"} }

type hostBoard struct {
	dev string
}

var loadDrivers = sync.OnceValue(func() error {
	_, err := host.Init()
	return err
})

func (hostBoard) RunDir() string { return cmp.Or(os.Getenv(runDirVariable), "/run/lock") }

func (h hostBoard) SPI(name string) (spi.PortCloser, error) {
	if err := h.ready("SPI", "spidev*", "spi", fixNoSPI); err != nil {
		return nil, err
	}
	port, err := spireg.Open(name)
	if err != nil {
		var known []string
		for _, ref := range spireg.All() {
			known = append(known, ref.Name)
		}
		return nil, failure("This machine has: "+strings.Join(known, ", ")+".", "cannot open the SPI port %q: %w", name, err)
	}
	return port, nil
}

func (h hostBoard) Pin(name string) (gpio.PinIO, error) {
	if err := h.ready("GPIO", "gpiochip*", "gpio", fixNoGPIO); err != nil {
		return nil, err
	}
	pin := gpioreg.ByName(name)
	if alias, ok := pin.(gpio.RealPin); ok {
		pin = alias.Real()
	}
	if pin == nil || pin == gpio.INVALID {
		return nil, failure("Use the chip's numbers, not the header's: header pin 11 is GPIO17. gpioinfo lists the names.",
			"this machine has no pin %q", name)
	}
	return pin, nil
}

// ready checks that one of a kind of device files can be opened, since periph says little of why not.
func (h hostBoard) ready(kind, pattern, group, fixMissing string) error {
	pattern = filepath.Join(h.dev, pattern)
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		return failure(fixMissing, "this machine has no %s: there is no %s", kind, pattern)
	}
	var err error
	for _, path := range paths {
		var f *os.File
		if f, err = os.OpenFile(path, os.O_RDWR, 0); err == nil {
			f.Close()
			return loadDrivers()
		}
	}
	return deviceError(kind, group, err)
}

func deviceError(kind, group string, err error) error {
	fix := "See dmesg for what the kernel says of it."
	if errors.Is(err, fs.ErrPermission) {
		fix = "Run sudo usermod -aG " + group + " $USER, and log in again."
	}
	return failure(fix, "%s cannot be used: %w", kind, err)
}
