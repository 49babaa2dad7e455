/* Band energies of 16-bit samples. Package kinds, in Go, defines the arithmetic to the bit. */
#ifndef WPMEC_SPECTRUM_H
#define WPMEC_SPECTRUM_H

#include <stddef.h>
#include <stdint.h>

enum { WP_SPECTRUM_BLOCK = 128, WP_SPECTRUM_BANDS = 8 };

/* It begins as all zeros. */
struct wp_spectrum {
	uint64_t sums[WP_SPECTRUM_BANDS];
	uint32_t blocks;
};

/* Takes in an even number of bytes, at most WP_SPECTRUM_BLOCK; zeros fill the rest of the block. */
void wp_spectrum_block(struct wp_spectrum *s, const uint8_t *data, size_t size);

/* Writes each band's mean as 4 bytes. */
void wp_spectrum_end(const struct wp_spectrum *s, uint8_t *result);

#endif
