/* SHA-256 (FIPS 180-4), a block at a time, so that a long message can be put aside and resumed. */
#ifndef WPMEC_SHA256_H
#define WPMEC_SHA256_H

#include <stddef.h>
#include <stdint.h>

enum { WP_SHA256_BLOCK = 64, WP_SHA256_SIZE = 32 };

struct wp_sha256 {
	uint32_t h[8];
	uint32_t size; /* bytes so far */
};

void wp_sha256_begin(struct wp_sha256 *s);

/* Takes in WP_SHA256_BLOCK bytes. */
void wp_sha256_block(struct wp_sha256 *s, const uint8_t *block);

/* Takes in the rest of the message, of any size, and writes the digest, which may overlap it. */
void wp_sha256_end(struct wp_sha256 *s, const uint8_t *rest, size_t size, uint8_t *digest);

#endif
