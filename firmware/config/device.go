package config

import (
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// The most devices on a gateway, and the most of them that use the radio.
const (
	MaxDevices      = scheduler.MaxDevices
	MaxRadioDevices = scheduler.MaxAirDevices
)

// Device is a [[device]] section. Start from [NewDevice].
type Device struct {
	ID           string         `toml:"id" help:"Names the device in its topics: letters, digits, - and _; at most 32."`
	Weight       float64        `toml:"weight" min:"0" max:"1e12" help:"w, what one of its bits counts for."`
	Link         scheduler.Link `toml:"link" oneof:"mqtt,air,wired" help:"\"mqtt\" for a node with a network, \"air\" for a batteryless one, \"wired\" for a bare P2110 on the ADC."`
	CyclesPerBit float64        `toml:"cycles_per_bit" min:"1e-6" max:"1e12" help:"φ, the processor cycles that one bit of its data takes."`
	K            float64        `toml:"k" min:"1e-40" max:"1" help:"The paper model's energy coefficient: the processor draws k·f³ watts."`
	Profile      string         `toml:"profile" help:"The field model's [profile.NAME]; \"\" for the built-in one, a P2110B with an SX1276."`

	TxDBm            float64 `toml:"tx_dbm" min:"-100" max:"40" help:"Its transmit power. Its gain is RSSI - tx_dbm - offset_db."`
	OffsetDB         float64 `toml:"offset_db" min:"-100" max:"100" help:"How much higher its RSSI reads than the power path's gain implies. The calibration's offset is added."`
	DownlinkOffsetDB float64 `toml:"downlink_offset_db" min:"-100" max:"100" help:"How much stronger the power path is than the uplink."`
	DownlinkGain     float64 `toml:"downlink_gain" min:"0" max:"1" help:"A fixed gain of the power path, as a ratio; 0 follows the uplink."`

	Key     Key    `toml:"key" help:"32 hex digits, from wpmec init device. A device with a key sends radio reports; an air device needs one."`
	KeyFile string `toml:"key_file" path:"true" help:"A file that holds the key instead."`

	ADCChannel int    `toml:"adc_channel" min:"-1" max:"7" help:"For a wired device: the ADC channel on its DOUT."`
	DSETPin    string `toml:"dset_pin" help:"For a wired device: the pin on its DSET."`
}

// NewDevice returns an MQTT device with every other key at its default.
func NewDevice(id string) Device {
	d := solver.NewDevice(0)
	return Device{ID: id, Weight: d.Weight, K: d.K, CyclesPerBit: d.CyclesPerBit, ADCChannel: -1}
}

// SetDefaults gives every key its default.
func (d *Device) SetDefaults() { *d = NewDevice("") }

// Device returns the device with the given id, or nil.
func (c *Config) Device(id string) *Device {
	for i := range c.Devices {
		if c.Devices[i].ID == id {
			return &c.Devices[i]
		}
	}
	return nil
}

func (c *Config) checkDevices(list scope) {
	if len(c.Devices) > MaxDevices {
		list.item(MaxDevices).errorf("", "there are %d devices, but a gateway takes at most %d", len(c.Devices), MaxDevices)
		return
	}
	onRadio, owners := 0, map[[keySize]byte]string{}
	for i := range c.Devices {
		d, s := &c.Devices[i], list.item(i)
		d.check(s, c)
		if !d.Key.IsSet() {
			continue
		}
		if other, taken := owners[d.Key.Bytes()]; taken {
			s.errorf(d.keyKey(), "is also the key of %s, so that either could pose as the other", other)
		}
		owners[d.Key.Bytes()] = d.ID
		if onRadio++; onRadio == MaxRadioDevices+1 {
			s.errorf("", "at most %d devices can have a key, and so use the radio", MaxRadioDevices)
		}
	}
}

// keyKey returns the setting that gave the device's key.
func (d *Device) keyKey() string {
	if d.KeyFile != "" {
		return "key_file"
	}
	return "key"
}

func (d *Device) check(s scope, c *Config) {
	s.need("id", d.ID, "every device")
	s.name("id", d.ID)
	s.claim("id", "id "+d.ID)
	if _, ok := c.Profiles[d.Profile]; !ok && d.Profile != "" {
		s.errorf("profile", "is %q, but there is no [profile.%s]", d.Profile, d.Profile)
	}
	if d.Weight > 0 && d.Weight < 1e-40 {
		s.errorf("weight", "is %g, but must be 0, or at least 1e-40", d.Weight)
	}
	if d.DownlinkGain != 0 && d.DownlinkOffsetDB != 0 {
		s.errorf("downlink_gain", "cannot be set together with downlink_offset_db")
	}
	if d.Key.IsSet() && d.TxDBm == 0 && s.source.doc != nil && !s.source.doc.Has(s.path+".tx_dbm") {
		s.warnf("tx_dbm", "is not set, so the device is taken to send at 0 dBm, and its gain is off by its true power")
	}
	switch d.Link {
	case scheduler.Air:
		d.checkAir(s, c)
	case scheduler.Wired:
		d.checkWired(s, c)
		return
	default:
		if d.Key.IsSet() && c.Radio.Driver == None {
			s.warnf(d.keyKey(), "has no use without a radio")
		}
	}
	if d.ADCChannel >= 0 || d.DSETPin != "" {
		s.errorf("link", `must be "wired" for a device that has adc_channel or dset_pin`)
	}
}

func (d *Device) checkAir(s scope, c *Config) {
	if c.Radio.Driver == None {
		s.errorf("link", `"air" needs a radio: set driver = "sx1276" under [radio]`)
	} else if c.Gateway.Model != solver.FieldModel {
		s.errorf("link", `"air" needs model = "field" under [gateway]: no packet radio is the paper's ideal link`)
	}
	if d.Profile == "" && c.Radio.BitRate != defaultRadio().BitRate {
		s.warnf("profile", "is the built-in one, whose energies hold at %d bit/s, but the radio runs at %d: give the device its own",
			defaultRadio().BitRate, c.Radio.BitRate)
	}
	if !d.Key.IsSet() {
		s.errorf(d.keyKey(), "is needed by an air device; wpmec init device makes one")
	}
}

func (d *Device) checkWired(s scope, c *Config) {
	if d.ADCChannel < 0 {
		s.errorf("adc_channel", "is needed by a wired device")
	}
	s.channel("adc_channel", d.ADCChannel, c)
	s.need("dset_pin", d.DSETPin, "a wired device")
	s.pin("dset_pin", d.DSETPin)
	if d.Key.IsSet() {
		s.errorf(d.keyKey(), "cannot be used by a wired device, which has no radio")
	}
}
