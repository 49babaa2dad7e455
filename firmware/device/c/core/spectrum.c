#include "spectrum.h"

#include "bytes.h"

enum { SAMPLES = WP_SPECTRUM_BLOCK / 2, QUARTER = SAMPLES / 4, BINS_PER_BAND = SAMPLES / 2 / WP_SPECTRUM_BANDS };

_Static_assert(-1 >> 1 == -1, "the transform needs >> to keep the sign");

struct bin {
	int16_t re, im;
};

/* round(2^14 sin(2 pi i / 64)) */
static const int16_t sine[QUARTER + 1] = {
	0, 1606, 3196, 4756, 6270, 7723, 9102, 10394, 11585, 12665, 13623, 14449, 15137, 15679, 16069, 16305, 16384,
};

/* A radix-2 transform in place, from bit-reversed order. Every stage halves. */
static void transform(struct bin *x)
{
	const int32_t one = 1 << 14;
	for (unsigned half = 1, turn = SAMPLES / 2; half < SAMPLES; half *= 2, turn /= 2) {
		for (unsigned j = 0, k = 0; j < half; j++, k += turn) {
			int32_t c = k <= QUARTER ? sine[QUARTER - k] : -sine[k - QUARTER];
			int32_t s = k <= QUARTER ? sine[k] : sine[2 * QUARTER - k];
			for (unsigned i = j; i < SAMPLES; i += 2 * half) {
				struct bin *a = &x[i], *b = a + half;
				int32_t tr = c * b->re + s * b->im, ti = c * b->im - s * b->re;
				int32_t ar = a->re * one + one - 1, ai = a->im * one + one - 1;
				a->re = (int16_t)((ar + tr) >> 15);
				a->im = (int16_t)((ai + ti) >> 15);
				b->re = (int16_t)((ar - tr) >> 15);
				b->im = (int16_t)((ai - ti) >> 15);
			}
		}
	}
}

static unsigned reverse6(unsigned i)
{
	static const uint8_t reverse3[8] = {0, 4, 2, 6, 1, 5, 3, 7};
	return reverse3[i % 8] * 8u + reverse3[i / 8];
}

void wp_spectrum_block(struct wp_spectrum *s, const uint8_t *data, size_t size)
{
	struct bin x[SAMPLES];
	for (unsigned i = 0; i < SAMPLES; i++) {
		struct bin *to = &x[reverse6(i)];
		to->re = to->im = 0;
		if (2 * i < size)
			to->re = (int16_t)(data[2 * i] | (uint16_t)data[2 * i + 1] << 8);
	}
	transform(x);
	for (unsigned i = 1; i <= SAMPLES / 2; i++) {
		int32_t re = x[i].re, im = x[i].im;
		s->sums[(i - 1) / BINS_PER_BAND] += (uint32_t)(re * re) + (uint32_t)(im * im);
	}
	s->blocks++;
}

void wp_spectrum_end(const struct wp_spectrum *s, uint8_t *result)
{
	for (unsigned band = 0; band < WP_SPECTRUM_BANDS; band++)
		wp_put(result + 4 * band, 4, s->blocks ? (uint32_t)((int64_t)s->sums[band] / s->blocks) : 0);
}
