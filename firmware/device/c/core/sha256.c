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

/* Mixes one block into h. It uses w as the message schedule, 16 words at a time. */
static void compress(uint32_t *h, uint32_t *w)
{
	uint32_t a = h[0], b = h[1], c = h[2], d = h[3], e = h[4], f = h[5], g = h[6], last = h[7];
	for (unsigned i = 0; i < 64; i++) {
		if (i >= 16) {
			uint32_t x = w[(i + 1) % 16], y = w[(i + 14) % 16];
			w[i % 16] += (ROTATE(x, 7) ^ ROTATE(x, 18) ^ x >> 3) + w[(i + 9) % 16] +
				     (ROTATE(y, 17) ^ ROTATE(y, 19) ^ y >> 10);
		}
		uint32_t t1 = last + (ROTATE(e, 6) ^ ROTATE(e, 11) ^ ROTATE(e, 25)) + (g ^ (e & (f ^ g))) +
			      constants[i] + w[i % 16];
		uint32_t t2 = (ROTATE(a, 2) ^ ROTATE(a, 13) ^ ROTATE(a, 22)) + ((a & b) | (c & (a | b)));
		last = g, g = f, f = e, e = d + t1;
		d = c, c = b, b = a, a = t1 + t2;
	}
	h[0] += a, h[1] += b, h[2] += c, h[3] += d, h[4] += e, h[5] += f, h[6] += g, h[7] += last;
}

/* Reads up to a block as big-endian words, with zeros after it. */
static void load(uint32_t *w, const uint8_t *data, size_t size)
{
	uint32_t word = 0;
	for (size_t i = 0; i < WP_SHA256_BLOCK; i++) {
		word = word << 8 | (i < size ? data[i] : 0u);
		w[i / 4] = word;
	}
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
	for (unsigned i = 0; i < WP_SHA256_SIZE; i++)
		digest[i] = (uint8_t)(s->h[i / 4] >> (24 - i % 4 * 8));
}
