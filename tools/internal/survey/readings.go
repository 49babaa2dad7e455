// Package survey measures a site: it guides a person through positions, fits path loss and each
// device's offset to the readings, and says what devices can do there.
package survey

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/table"
)

// Home is the distance of a reading that was taken where its device will stay.
const Home = 0

const (
	readingsVersion = 1
	homeWord        = "home"
	maxReadings     = 2_000_000
	minDistanceM    = 0.01
	maxDistanceM    = 1e6
	maxRSSIDBm      = 10
	maxPowerDBm     = 40
)

// Reading is what was measured of one device at one moment.
type Reading struct {
	DistanceM  float64 // from the transmitter, or Home
	Device     string
	RSSIDBm    scheduler.Value
	HarvestDBm scheduler.Value // at the harvester's input
	TxDBm      scheduler.Value // of the packet that RSSIDBm is of
}

// encode returns readings as the CSV that [Read] takes.
func encode(readings []Reading) []byte {
	b := fmt.Appendf(nil, "# wpmec survey readings, version %d\ndistance_m,device,rssi_dbm,harvest_dbm,tx_dbm\n", readingsVersion)
	for _, r := range readings {
		if r.DistanceM == Home {
			b = append(b, homeWord...)
		} else {
			b = strconv.AppendFloat(b, r.DistanceM, 'f', -1, 64)
		}
		if b = append(b, ','); strings.HasPrefix(r.Device, "-") {
			b = append(b, '\'') // or a spreadsheet would take it for a formula
		}
		b = append(b, r.Device...)
		for _, v := range []scheduler.Value{r.RSSIDBm, r.HarvestDBm, r.TxDBm} {
			if b = append(b, ','); v.OK {
				b = strconv.AppendFloat(b, v.V, 'f', 2, 64)
			}
		}
		b = append(b, '\n')
	}
	return b
}

var versionLine = regexp.MustCompile(`(?i)wpmec survey readings\W+version (\d+)`)

// Read reads a table of distances and levels. Messages call it name; columns and separator are the
// values of those flags. An error for which the table is at fault is a [*table.Error].
func Read(name string, in io.Reader, columns, separator string) ([]Reading, error) {
	buffered := bufio.NewReader(in)
	head, _ := buffered.Peek(128) // the sheet meets the same error
	if m := versionLine.FindStringSubmatch(strings.ReplaceAll(string(head), "\x00", "")); m != nil && m[1] != strconv.Itoa(readingsVersion) {
		return nil, &table.Error{File: name, Cause: fmt.Sprintf("it has version %s, but this wpmec reads version %d: upgrade it", m[1], readingsVersion)}
	}
	sheet, err := table.Open(name, buffered, separator)
	if err != nil {
		return nil, err
	}
	c := &readingColumns{sheet: sheet}
	if err := c.find(columns); err != nil {
		return nil, err
	}
	var readings []Reading
	for err == nil {
		if err = sheet.Next(); errors.Is(err, io.EOF) {
			return readings, nil
		} else if err == nil {
			readings, err = c.appendRow(readings)
		}
		if len(readings) > maxReadings {
			err = sheet.Errorf(-1, "there are more readings than the limit of %d", maxReadings)
		}
	}
	return nil, err
}
