package cnode

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os/exec"
	"strings"
	"time"

	"periph.io/x/conn/v3/gpio"
)

var le = binary.LittleEndian

// posted are the requests that get no reply.
const posted = "XPD"

// live runs the firmware from a power-up until it fails, or its supply does.
func (n *Node) live(ctx context.Context) error {
	cmd := exec.Command(n.options.Command[0], n.options.Command[1:]...)
	in, err1 := cmd.StdinPipe()
	out, err2 := cmd.StdoutPipe()
	messages, err3 := cmd.StderrPipe()
	if err := errors.Join(err1, err2, err3); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	err := n.serve(ctx, bufio.NewReader(out), in)
	in.Close() // the firmware ends at that
	said, _ := io.ReadAll(messages)
	if exit := cmd.Wait(); exit != nil {
		return fmt.Errorf("%w: %s", exit, said)
	}
	return err
}

func (n *Node) serve(ctx context.Context, from io.Reader, to io.Writer) error {
	for {
		var head [7]byte
		if _, err := io.ReadFull(from, head[:]); err != nil {
			return err
		}
		request := make([]byte, le.Uint16(head[1:]))
		if _, err := io.ReadFull(from, request); err != nil {
			return err
		}
		ran := time.Duration(math.Ceil(float64(le.Uint32(head[3:])) * 1e9 / cpuHz / n.rate()))
		if err := n.pass(ctx, time.Now().Add(ran), true, false); err != nil {
			return err
		}
		payload, err := n.answer(ctx, head[0], request)
		if err != nil {
			return err
		}
		if strings.IndexByte(posted, head[0]) >= 0 {
			continue
		}
		reply := le.AppendUint64(nil, uint64(math.Ceil(float64(time.Since(n.born))*n.rate())))
		if _, err := to.Write(append(le.AppendUint16(reply, uint16(len(payload))), payload...)); err != nil {
			return err
		}
	}
}

// rate returns the seconds that the node's clock counts in a second.
func (n *Node) rate() float64 { return 1 + n.options.DriftPPM/1e6 }

// answer carries out one of enum pipe_op.
func (n *Node) answer(ctx context.Context, op byte, request []byte) ([]byte, error) {
	switch op {
	case 'K':
		key := n.site.Setup.Key.Bytes()
		return key[:], nil
	case 'S':
		return n.sleep(ctx, float64(le.Uint64(request)), request[8] != 0)
	case 'R', 'X':
		return n.transfer(request)
	case 'P':
		if n.setPins(request[0]); n.pins&pinCut != 0 {
			return nil, errors.New("the firmware cuts its own supply")
		}
		return nil, nil
	case 'A':
		return le.AppendUint16(nil, n.millivolts(request[0] != 0)), nil
	case 'L':
		return le.AppendUint32(nil, n.eeprom[le.Uint16(request)]), nil
	case 'W':
		return nil, n.store(ctx, int(le.Uint16(request)), le.Uint32(request[2:]))
	case 'T':
		if n.options.NextTask != nil {
			if t, ok := n.options.NextTask(); ok {
				return append([]byte{t.Kind, t.Room}, t.Data...), nil
			}
		}
		return nil, nil
	case 'D':
		end := 4 + int(request[3])
		n.finish(Done{Kind: request[0], Offloaded: request[1] != 0, Status: Status(request[2]), Result: request[4:end], Data: request[end:]})
		return nil, nil
	}
	return nil, fmt.Errorf("an unknown request, %q", op)
}

// sleep waits until the node's clock shows so many nanoseconds, and answers with DIO0.
func (n *Node) sleep(ctx context.Context, until float64, orDIO0 bool) ([]byte, error) {
	err := n.checkPath()
	if err == nil {
		err = n.pass(ctx, n.born.Add(time.Duration(math.Ceil(until/n.rate()))), false, orDIO0)
	}
	if n.dio0.Read() == gpio.High {
		return []byte{1}, err
	}
	return []byte{0}, err
}
