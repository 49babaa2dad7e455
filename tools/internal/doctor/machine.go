package doctor

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
)

// Machine is what the checks ask of the operating system.
type Machine struct {
	ReadFile    func(path string) ([]byte, error)
	ClockSynced func() (bool, error)
}

// ThisMachine returns the machine that the program runs on.
func ThisMachine() Machine { return Machine{os.ReadFile, clockSynced} }

const (
	modelFile    = "/proc/device-tree/model"
	kernelFile   = "/proc/sys/kernel/osrelease"
	watchdogFile = "/sys/class/watchdog/watchdog0/state"
)

// Of each list, the first file that exists is the one in force.
var (
	bootFiles = []string{"/boot/firmware/config.txt", "/boot/config.txt"}
	unitFiles = []string{"/etc/systemd/system/wpmec.service", "/usr/lib/systemd/system/wpmec.service", "/lib/systemd/system/wpmec.service"}
)

// read returns the first of the files that can be read, or the first path and "".
func (m Machine) read(paths ...string) (path, text string) {
	for _, path := range paths {
		if data, err := m.ReadFile(path); err == nil {
			return path, strings.Trim(string(data), "\x00\n ")
		}
	}
	return paths[0], ""
}

func (d *doctor) checkMachine() {
	_, model := d.Machine.read(modelFile)
	_, kernel := d.Machine.read(kernelFile)
	c, isPi := d.Config, strings.Contains(model, "Raspberry Pi")
	switch {
	case isPi:
		d.add(pass("board", "%s, Linux %s", model, kernel))
	case c.Radio.Driver == config.None && c.Transmitter.Driver == config.None && c.ADC.Driver == config.None:
		d.add(skip("board", "the config names no hardware"))
	default:
		d.add(warn("board", "Other boards may work, with their own names for pins. Without one, try wpmec doctor --emulate.", "this is not a Raspberry Pi"))
	}
	if c.Transmitter.Driver != config.None {
		d.add(d.bootCheck(isPi))
		d.add(d.watchdogCheck())
		d.add(d.serviceCheck())
	}
	d.add(d.clockCheck())
}

func (d *doctor) bootCheck(isPi bool) Check {
	pin, err := strconv.Atoi(strings.TrimPrefix(d.Config.Transmitter.Pin, "GPIO"))
	if !isPi || err != nil {
		return skip("boot", "only a Raspberry Pi's pins named GPIOn can be looked up in config.txt")
	}
	path, text := d.Machine.read(bootFiles...)
	if !bootsLow(text, pin) {
		return warn("boot", "Add the lines [all] and gpio="+strconv.Itoa(pin)+"=op,dl to its end, and reboot. Keep the pull-down resistor too.",
			"%s does not hold GPIO%d low while the Pi boots", path, pin)
	}
	return pass("boot", "%s holds GPIO%d low", path, pin)
}

// bootsLow reports whether a config.txt leaves a pin an output that is low. Lines apply in order.
// One under a filter such as [pi4] may or may not apply, so it can spoil the answer but not make it.
func bootsLow(text string, pin int) bool {
	output, low, everywhere := false, false, true
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "[") {
			everywhere = strings.HasPrefix(line, "[all]")
		}
		fields := strings.Split(line, "=")
		if len(fields) != 3 || fields[0] != "gpio" || !listsPin(fields[1], pin) {
			continue
		}
		for attribute := range strings.SplitSeq(fields[2], ",") {
			switch {
			case attribute == "op":
				output = output || everywhere
			case attribute == "dl":
				low = low || everywhere
			case attribute == "dh":
				low = false
			case attribute == "ip" || strings.HasPrefix(attribute, "a"):
				output = false
			}
		}
	}
	return output && low
}

// listsPin takes a list such as "3-4,6".
func listsPin(list string, pin int) bool {
	return slices.ContainsFunc(strings.Split(list, ","), func(item string) bool {
		ends := strings.Split(item, "-")
		first, err1 := strconv.Atoi(ends[0])
		last, err2 := strconv.Atoi(ends[len(ends)-1])
		return err1 == nil && err2 == nil && first <= pin && pin <= last
	})
}

func (d *doctor) watchdogCheck() Check {
	if _, state := d.Machine.read(watchdogFile); state != "active" {
		return warn("watchdog", "Set RuntimeWatchdogSec=10s under [Manager] in /etc/systemd/system.conf, and reboot.",
			"no hardware watchdog is running, so a frozen kernel keeps the pin as it is")
	}
	return pass("watchdog", "the hardware watchdog is running")
}

var offAfterExit = regexp.MustCompile(`(?m)^ExecStopPost=.*\boff\b.*--after-exit`)

func (d *doctor) serviceCheck() Check {
	switch path, unit := d.Machine.read(unitFiles...); {
	case unit == "":
		return warn("service", "Install the package, whose unit does. Without it, run wpmec off after any crash.",
			"there is no wpmec.service, so nothing lowers the pin after a gateway is killed")
	case !offAfterExit.MatchString(unit):
		return warn("service", "Add ExecStopPost=/usr/bin/wpmec off --after-exit under [Service].",
			"%s does not lower the pin after a gateway is killed", path)
	default:
		return pass("service", "%s lowers the pin after any exit", path)
	}
}

func (d *doctor) clockCheck() Check {
	date := d.Clock.Calendar().UTC().Format(time.DateTime + " MST")
	switch synced, err := d.Machine.ClockSynced(); {
	case err != nil:
		return skip("clock", "it reads %s; whether that is right cannot be told: %v", date, err)
	case !synced:
		return warn("clock", "Run sudo timedatectl set-ntp true, with a network. Frames keep time without it, but the journal's dates and TLS need it.",
			"it reads %s, and is not synchronised", date)
	}
	return pass("clock", "it reads %s, and is synchronised", date)
}
