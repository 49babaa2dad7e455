package doctor

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
)

// Side is a radio's part in the test between two radios.
type Side string

// The sides. The listener starts first.
const (
	Listen Side = "listen"
	Send   Side = "send"
)

const (
	packetsCheck = "radio.packets"
	packetCount  = 1000
	goodPackets  = packetCount - packetCount/10
	packetGap    = 2 * time.Millisecond
	packetPrefix = "wpmec doctor 1"
	senderWait   = time.Minute
)

// testPacket returns the payload of a packet, and whether it is sent with a bad CRC.
func testPacket(i int) (payload []byte, damaged bool) {
	return binary.BigEndian.AppendUint16([]byte(packetPrefix), uint16(i)), i%10 == 5
}

func (d *doctor) sendPackets(radio *sx1276.Dev) Check {
	for i := 0; i < packetCount && d.sleep(packetGap); i++ {
		payload, damaged := testPacket(i)
		send := radio.Send
		if damaged {
			send = radio.SendDamaged
		}
		if err := send(payload); err != nil {
			return fail(packetsCheck, "Check that the radio's 3.3 V holds while it sends, and that it has an antenna.", "packet %d: %v", i+1, err)
		}
	}
	return pass(packetsCheck, "sent 1,000 packets, every tenth with a bad CRC; the listener has the result")
}

func (d *doctor) receivePackets(radio *sx1276.Dev) Check {
	d.add(pass("radio.listening", "within a minute, run wpmec doctor --packets send on the other gateway"))
	if d.listening != nil {
		d.listening()
	}
	var (
		p               sx1276.Packet
		seen            [packetCount]bool
		heard, measured float64
		sumDBm          float64
	)
	for deadline := d.Clock.Now().Add(senderWait); !seen[packetCount-1]; {
		if err := radio.Receive(d.ctx, deadline, &p); errors.Is(err, sx1276.ErrTimeout) {
			break
		} else if err != nil {
			return fail(packetsCheck, fixNoise, "%v", err)
		}
		number, ours := bytes.CutPrefix(p.Payload, []byte(packetPrefix))
		if !ours || len(number) != 2 {
			continue
		}
		if i := binary.BigEndian.Uint16(number); i < packetCount && !seen[i] {
			seen[i], heard, deadline = true, heard+1, d.Clock.Now().Add(2*time.Second)
			if p.RSSIValid {
				measured, sumDBm = measured+1, sumDBm+p.RSSIDBm
			}
		}
	}
	return judgePackets(heard, measured, sumDBm/max(measured, 1))
}

func judgePackets(heard, measured, dBm float64) Check {
	const fixLoss = "Put the radios a metre apart, with antennas, and try again. If about half are lost there too, report it as a fault of the driver."
	c := pass(packetsCheck, "%.0f of %d good packets arrived; %.0f had a reading of their strength, %.1f dBm on average", heard, goodPackets, measured, dBm)
	switch {
	case heard == 0:
		return fail(packetsCheck, "Start the sender after the listener, with the same frequency_mhz and bit_rate.", "no packet of the test arrived")
	case heard < 0.98*goodPackets:
		c = fail(packetsCheck, fixLoss, "%s", c.Detail)
	case heard < goodPackets:
		c = warn(packetsCheck, fixLoss, "%s", c.Detail)
	case measured < 0.9*heard:
		c = warn(packetsCheck, "The host often reads the strength too late. Stop other busy programs, or lower bit_rate.", "%s", c.Detail)
	}
	return c.with(map[string]float64{"sent": goodPackets, "received": heard, "measured": measured, "rssi_dbm": dBm})
}
