// Package kinds holds the built-in kinds of task. A gateway, a worker, the Go agent and the C firmware
// all give the same bytes for the same data. Every result is 32 bytes long, and fits one radio packet.
package kinds

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"runtime"
	"slices"
)

// Kind is a computation that a task can name.
type Kind struct {
	// Name stands for the kind on MQTT.
	Name string
	// Code stands for it on the air. Codes from 1 to 127 are kept for built-in kinds; 0 is none.
	Code byte
	// Run computes the result. It does not keep or change data, and ends early when ctx does.
	Run func(ctx context.Context, data []byte) ([]byte, error)
	// Cycles estimates what Run costs on a Cortex-M0+, in processor cycles.
	Cycles func(data []byte) uint64
}

// What the C firmware takes on a Cortex-M0+.
const (
	cyclesPerHashBlock     = 8_300
	cyclesPerSpectrumBlock = 22_000
)

var builtin = []Kind{
	{Name: "spectrum", Code: 1, Run: spectrum, Cycles: spectrumCycles},
	{Name: "sha256", Code: 2, Run: digest, Cycles: digestCycles},
	{Name: "hashchain", Code: 3, Run: hashchain, Cycles: hashchainCycles},
}

// All returns the built-in kinds, in the order of their codes.
func All() []Kind { return slices.Clone(builtin) }

// ByName finds a built-in kind by its name.
func ByName(name string) (Kind, bool) {
	return find(func(k Kind) bool { return k.Name == name })
}

// ByCode finds a built-in kind by its code.
func ByCode(code byte) (Kind, bool) {
	return find(func(k Kind) bool { return k.Code == code })
}

func find(match func(Kind) bool) (Kind, bool) {
	if i := slices.IndexFunc(builtin, match); i >= 0 {
		return builtin[i], true
	}
	return Kind{}, false
}

// carryOn lets other goroutines run, and says whether ctx is still live. Go preempts only after 10 ms,
// which is too late for a frame loop that shares the processors.
func carryOn(ctx context.Context) bool {
	runtime.Gosched()
	return ctx.Err() == nil
}

func digest(_ context.Context, data []byte) ([]byte, error) {
	sum := sha256.Sum256(data)
	return sum[:], nil
}

func digestCycles(data []byte) uint64 {
	const padding = 9 // a set bit and the length
	return uint64((len(data)+padding+sha256.BlockSize-1)/sha256.BlockSize) * cyclesPerHashBlock
}

const (
	maxRounds      = 1 << 24
	roundsPerPause = 256
)

// hashchain applies SHA-256 as many times as the first four bytes say (little-endian, 1 to 2^24):
// first to all of the data, the count included, and then to each digest in turn.
func hashchain(ctx context.Context, data []byte) ([]byte, error) {
	rounds, err := chainRounds(data)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(data)
	for i := uint32(1); i < rounds; i++ {
		if i%roundsPerPause == 0 && !carryOn(ctx) {
			return nil, context.Cause(ctx)
		}
		sum = sha256.Sum256(sum[:])
	}
	return sum[:], nil
}

func chainRounds(data []byte) (uint32, error) {
	if len(data) < 4 {
		return 0, fmt.Errorf("hashchain: the data has %d bytes; it must begin with a count of rounds in 4", len(data))
	}
	rounds := binary.LittleEndian.Uint32(data)
	if rounds < 1 || rounds > maxRounds {
		return 0, fmt.Errorf("hashchain: the first 4 bytes (little-endian) ask for %d rounds; the range is 1 to %d", rounds, maxRounds)
	}
	return rounds, nil
}

func hashchainCycles(data []byte) uint64 {
	rounds, err := chainRounds(data)
	if err != nil {
		return 0
	}
	return digestCycles(data) + uint64(rounds-1)*cyclesPerHashBlock
}
