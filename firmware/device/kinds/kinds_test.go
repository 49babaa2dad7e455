package kinds

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"math/cmplx"
	"os"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestVectors(t *testing.T) {
	text, err := os.ReadFile("testdata/vectors.txt")
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for i, line := range strings.Split(string(text), "\n") {
		f := strings.Fields(line)
		if len(f) == 0 || f[0] == "#" {
			continue
		}
		code, _ := strconv.Atoi(f[1])
		kind, _ := ByName(f[0])
		if coded, ok := ByCode(byte(code)); !ok || coded.Name != kind.Name {
			t.Fatalf("line %d: code %d is %q, not %q", i+1, code, coded.Name, f[0])
		}
		data, err := hex.DecodeString(strings.TrimPrefix(f[2], "-"))
		if err != nil {
			t.Fatal(err)
		}
		got := "error"
		if result, err := kind.Run(t.Context(), data); err == nil {
			got = hex.EncodeToString(result)
		}
		if got != f[3] {
			t.Errorf("line %d: got %s, want %s", i+1, got, f[3])
		}
		seen[kind.Name] = true
	}
	if len(seen) != len(All()) {
		t.Errorf("only %v have vectors", seen)
	}
}

// floatSpectrum is the definition, in floating point and with no FFT.
func floatSpectrum(samples []int16) (energy [8]float64) {
	blocks := (len(samples) + 63) / 64
	for block := range blocks {
		for bin := 1; bin <= 32; bin++ {
			var x complex128
			for i, s := range samples[64*block : min(64*block+64, len(samples))] {
				x += cmplx.Rect(float64(s)/64, -2*math.Pi*float64(bin*i)/64)
			}
			energy[(bin-1)/4] += real(x*cmplx.Conj(x)) / float64(blocks)
		}
	}
	return energy
}

// Samples at the rails are drawn often, for they would show an overflow.
func TestSpectrumAgreesWithAFloatDFT(t *testing.T) {
	rails := rapid.SampledFrom([]int16{math.MinInt16, math.MaxInt16})
	rapid.Check(t, func(t *rapid.T) {
		sample := rapid.SampledFrom([]*rapid.Generator[int16]{rails, rapid.Int16(), rapid.Int16Range(-50, 50)}).Draw(t, "source")
		n := rapid.IntRange(0, 300).Draw(t, "n")
		samples := rapid.SliceOfN(sample, n, n).Draw(t, "samples")
		data, _ := binary.Append(nil, binary.LittleEndian, samples)
		result, err := spectrum(t.Context(), data)
		if err != nil {
			t.Fatal(err)
		}
		for band, want := range floatSpectrum(samples) {
			got := float64(binary.LittleEndian.Uint32(result[4*band:]))
			if math.Abs(math.Sqrt(got)-math.Sqrt(want)) > 4 {
				t.Fatalf("band %d: got %v, want %v", band, got, want)
			}
		}
	})
}

func TestHashchainStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := hashchain(ctx, binary.LittleEndian.AppendUint32(nil, maxRounds)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyHashchainCostsEnoughToOffload(t *testing.T) {
	data := make([]byte, 48)
	binary.LittleEndian.PutUint32(data, 10_000)
	for _, kind := range All() {
		if perBit := kind.Cycles(data) / (8 * 48); perBit == 0 || (perBit > 3000) != (kind.Name == "hashchain") {
			t.Errorf("%s costs %d cycles a bit", kind.Name, perBit)
		}
	}
}

func BenchmarkSpectrum1KiB(b *testing.B) {
	data := make([]byte, 1024)
	for b.Loop() {
		_, _ = spectrum(b.Context(), data)
	}
}
