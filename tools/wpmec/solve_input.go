package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/tools/internal/table"
)

// openInput opens a file, or standard input for "-", and returns what messages call it.
func openInput(path string, stdin io.Reader) (in io.ReadCloser, name string, err error) {
	if path == "-" {
		return io.NopCloser(stdin), "standard input", nil
	}
	in, err = os.Open(path)
	return in, path, badInput(err)
}

// blameTable marks an error as bad input if the table is at fault.
func blameTable(err error) error {
	if errors.As(err, new(*table.Error)) {
		return badInput(err)
	}
	return err
}

// gainsFile is an open table of gains.
type gainsFile struct {
	*table.Reader
	name  string
	file  io.Closer
	order []int // for each device of the table that it is aligned to, its own index
	frame []float64
}

func openGains(path string, stdin io.Reader, flags table.Flags, frame time.Duration) (*gainsFile, error) {
	in, name, err := openInput(path, stdin)
	if err != nil {
		return nil, err
	}
	r, err := table.NewReader(name, in, flags, frame)
	if err != nil {
		in.Close()
		return nil, blameTable(err)
	}
	return &gainsFile{Reader: r, name: name, file: in}, nil
}

func (g *gainsFile) Close() error { return errors.Join(g.Reader.Close(), g.file.Close()) }

// alignTo pairs the devices with those of another table: by name if both have the same names, and
// by position if they share none.
func (g *gainsFile) alignTo(other *gainsFile) error {
	mine, theirs := g.Devices(), other.Devices()
	if len(mine) != len(theirs) {
		return badInput(fmt.Errorf("%s has %s, but %s has %d", g.name, counted(len(mine), "device"), other.name, len(theirs)))
	}
	index := make(map[string]int, len(mine))
	for i, name := range mine {
		index[strings.ToLower(name)] = i + 1
	}
	for _, name := range theirs {
		g.order = append(g.order, index[strings.ToLower(name)]-1)
	}
	if missing := slices.Index(g.order, -1); slices.Max(g.order) < 0 {
		g.order = nil
	} else if missing >= 0 {
		return badInput(fmt.Errorf("%s has no device %.40q, which %s has", g.name, theirs[missing], other.name))
	}
	return nil
}

// next returns a frame's gains, or nil after the last.
func (g *gainsFile) next() ([]float64, error) {
	gains, err := g.Next()
	if errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil || g.order == nil {
		return gains, blameTable(err)
	}
	g.frame = g.frame[:0]
	for _, i := range g.order {
		g.frame = append(g.frame, gains[i])
	}
	return g.frame, nil
}

// nextOfBoth reads a frame of each table; downlink may be nil. The gains are nil at the end, and on an error.
func nextOfBoth(uplink, downlink *gainsFile) (up, down []float64, err error) {
	if up, err = uplink.next(); err != nil || downlink == nil {
		return up, nil, err
	}
	if down, err = downlink.next(); err != nil {
		return nil, nil, err
	}
	if (up == nil) != (down == nil) {
		if up != nil {
			uplink, downlink = downlink, uplink
		}
		return nil, nil, badInput(fmt.Errorf("%s has fewer frames than %s", uplink.name, downlink.name))
	}
	return up, down, nil
}

// flushing writes out what is solved before it waits for more, so that a live pipe is answered at once.
type flushing struct {
	in  io.Reader
	out *solveOutput
}

func (f flushing) Read(b []byte) (int, error) {
	_ = f.out.flush() // the output keeps its error
	return f.in.Read(b)
}
