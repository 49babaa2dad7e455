#include "sha256.h"

#include <string.h>

/* The fractions of the square roots of the first 8 primes, and of the cube roots of the first 64. */
static const uint32_t initial[8] = {
	0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};
static const uint32_t constants[64] = {
	0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
	0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
	0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
	0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
	0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
	0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
	0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
	0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

#define ROTATE(x, n) ((x) >> (n) | (x) << (32 - (n)))

/* Replaces 16 words of the message schedule by the next 16. */
static void extend(uint32_t *w)
{
	for (unsigned i = 0; i < 16; i++) {
		uint32_t x = w[(i + 1) % 16], sum = w[i] + (ROTATE(ROTATE(x, 11) ^ x, 7) ^ x >> 3);
		x = w[(i + 14) % 16];
		w[i] = sum + (ROTATE(ROTATE(x, 2) ^ x, 17) ^ x >> 10) + w[(i + 9) % 16];
	}
}

/* Mixes one block into state, and uses up w. A Cortex-M0+ has too few registers for the eight working
 * variables, so they are a window that slides along an array: v[0] is the standard's h, and v[7] its a. */
static void compress(uint32_t *state, uint32_t *w)
{
	uint32_t line[8 + 8];
	for (unsigned i = 0; i < 8; i++)
		line[15 - i] = state[i];
	for (unsigned round = 0; round < 64; round += 8) {
		if (round && round % 16 == 0)
			extend(w);
		const uint32_t *k = constants + round, *m = w + round % 16;
		/* Written out, as a loop would become a call of memcpy, which may move a byte at a time. */
		line[0] = line[8], line[1] = line[9], line[2] = line[10], line[3] = line[11];
		line[4] = line[12], line[5] = line[13], line[6] = line[14], line[7] = line[15];
		for (uint32_t *v = line; v != line + 8; v++) {
			uint32_t x = v[3], t = ROTATE(ROTATE(ROTATE(x, 14) ^ x, 5) ^ x, 6);
			t += v[1] ^ (x & (v[2] ^ v[1]));
			t += v[0] + *k++ + *m++;
			v[4] += t;
			x = v[7];
			t += ROTATE(ROTATE(ROTATE(x, 9) ^ x, 11) ^ x, 2);
			v[8] = t + (v[6] ^ ((x ^ v[6]) & (v[6] ^ v[5])));
		}
	}
	for (unsigned i = 0; i < 8; i++)
		state[i] += line[15 - i];
}

/* Reads up to a block as big-endian words, with zeros after it. */
static void load(uint32_t *w, const uint8_t *data, size_t size)
{
	uint32_t *end = w + 16;
	for (; size >= 4; size -= 4, data += 4)
		*w++ = (((uint32_t)data[0] << 8 | data[1]) << 8 | data[2]) << 8 | data[3];
	for (uint32_t *rest = w; rest != end; rest++)
		*rest = 0;
	for (size_t i = 0; i < size; i++)
		*w |= (uint32_t)data[i] << (24 - 8 * i);
}

void wp_sha256_begin(struct wp_sha256 *s)
{
	memcpy(s->h, initial, sizeof initial);
	s->size = 0;
}

void wp_sha256_block(struct wp_sha256 *s, const uint8_t *block)
{
	uint32_t w[16];
	load(w, block, WP_SHA256_BLOCK);
	compress(s->h, w);
	s->size += WP_SHA256_BLOCK;
}

void wp_sha256_end(struct wp_sha256 *s, const uint8_t *rest, size_t size, uint8_t *digest)
{
	uint32_t w[16], total = s->size + (uint32_t)size;
	for (; size >= WP_SHA256_BLOCK; size -= WP_SHA256_BLOCK, rest += WP_SHA256_BLOCK) {
		load(w, rest, WP_SHA256_BLOCK);
		compress(s->h, w);
	}
	load(w, rest, size);
	w[size / 4] |= UINT32_C(0x80000000) >> (size % 4 * 8);
	if (size >= WP_SHA256_BLOCK - 8) { /* no room for the length */
		compress(s->h, w);
		load(w, rest, 0);
	}
	w[14] = total >> 29;
	w[15] = total << 3;
	compress(s->h, w);
	for (unsigned i = 0; i < 8; i++, digest += 4) {
		uint32_t word = s->h[i];
		digest[0] = (uint8_t)(word >> 24);
		digest[1] = (uint8_t)(word >> 16);
		digest[2] = (uint8_t)(word >> 8);
		digest[3] = (uint8_t)word;
	}
}
