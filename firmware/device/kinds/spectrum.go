package kinds

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/bits"
)

const (
	blockBits    = 6
	blockSamples = 1 << blockBits
	blockBytes   = 2 * blockSamples
	bands        = 8
	binsPerBand  = blockSamples / 2 / bands
	quarterTurn  = blockSamples / 4

	blocksPerPause = 32
)

// sine holds round(2^14 sin(2π i/64)), for a quarter of a turn.
var sine = [quarterTurn + 1]int16{
	0, 1606, 3196, 4756, 6270, 7723, 9102, 10394, 11585, 12665, 13623, 14449, 15137, 15679, 16069, 16305, 16384,
}

// spectrum gives the energy of signed 16-bit little-endian samples in 8 bands of equal width.
//
// The samples are cut into blocks of 64, and zeros fill the last. Each block goes through fft. Band b
// takes re² + im² of the bins 4b+1 to 4b+4, so the constant part (bin 0) is left out. The result is each
// band's sum over all blocks, divided by their number and rounded down: 8 unsigned 32-bit little-endian
// numbers. A sine of amplitude A on a bin gives A²/4. No samples give zeros.
func spectrum(ctx context.Context, data []byte) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, fmt.Errorf("spectrum: the data has %d bytes; 16-bit samples make an even number", len(data))
	}
	var sums [bands]uint64
	blocks := spectrumBlocks(data)
	for block := 1; len(data) > 0; block, data = block+1, data[min(blockBytes, len(data)):] {
		if block%blocksPerPause == 0 && !carryOn(ctx) {
			return nil, context.Cause(ctx)
		}
		var re, im [blockSamples]int16
		for i := range min(blockSamples, len(data)/2) {
			re[bits.Reverse8(uint8(i))>>(8-blockBits)] = int16(binary.LittleEndian.Uint16(data[2*i:]))
		}
		fft(&re, &im)
		for bin := 1; bin <= blockSamples/2; bin++ {
			r, i := int32(re[bin]), int32(im[bin])
			sums[(bin-1)/binsPerBand] += uint64(uint32(r*r) + uint32(i*i))
		}
	}
	result := make([]byte, 0, 4*bands)
	for _, sum := range sums {
		result = binary.LittleEndian.AppendUint32(result, uint32(sum/max(blocks, 1)))
	}
	return result, nil
}

// fft is a radix-2 transform in place, from samples in bit-reversed order. Every stage halves, so it
// gives the DFT over 64. Halves round down (-0.5 to -1), which keeps a full-scale square wave within
// 16 bits; every intermediate fits 32.
func fft(re, im *[blockSamples]int16) {
	const round = 1<<14 - 1
	for half := 1; half < blockSamples; half *= 2 {
		for j := range half {
			c, s := twiddle(j * (blockSamples / 2 / half))
			for a := j; a+half < blockSamples; a += 2 * half {
				b := a + half
				tr := c*int32(re[b]) + s*int32(im[b])
				ti := c*int32(im[b]) - s*int32(re[b])
				ar, ai := int32(re[a])<<14+round, int32(im[a])<<14+round
				re[a], im[a] = int16((ar+tr)>>15), int16((ai+ti)>>15)
				re[b], im[b] = int16((ar-tr)>>15), int16((ai-ti)>>15)
			}
		}
	}
}

// twiddle returns 2^14 times the cosine and the sine of 2π k/64, for k from 0 to 31.
func twiddle(k int) (c, s int32) {
	if k <= quarterTurn {
		return int32(sine[quarterTurn-k]), int32(sine[k])
	}
	return -int32(sine[k-quarterTurn]), int32(sine[2*quarterTurn-k])
}

func spectrumBlocks(data []byte) uint64 { return uint64((len(data) + blockBytes - 1) / blockBytes) }

func spectrumCycles(data []byte) uint64 { return spectrumBlocks(data) * cyclesPerSpectrumBlock }
