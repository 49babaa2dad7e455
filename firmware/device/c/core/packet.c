#include "packet.h"

#include <string.h>

#include "bytes.h"

enum { BEACON = 0x11, REPORT, FRAGMENT, RESULT, ACK }; /* the first byte: version 1, and the type */
enum { TAG = 6, STAMP = 12, BEACON_HEAD = 34, RESULT_HEAD = 8 };
enum { LOCAL = 1, OFFLOAD = 2, HELD = 4, REPLY = 8 }; /* a beacon's flags */
enum { LAST = 1, FAILED = 2 };                        /* a result's */

static uint32_t take(const uint8_t **from, size_t size)
{
	*from += size;
	return wp_get(*from - size, size);
}

static uint8_t *put(uint8_t *to, size_t size, uint32_t value)
{
	wp_put(to, size, value);
	return to + size;
}

static void begin_padded(struct wp_sha256 *hash, const uint8_t *secret, uint8_t pad)
{
	uint8_t block[WP_SHA256_BLOCK];
	for (size_t i = 0; i < sizeof block; i++)
		block[i] = i < WP_KEY_SIZE ? secret[i] ^ pad : pad;
	wp_sha256_begin(hash);
	wp_sha256_block(hash, block);
}

/* RFC 2104. The digest may overlap the message. */
static void hmac(const struct wp_key *key, const uint8_t *message, size_t size, uint8_t *digest)
{
	struct wp_sha256 hash = key->inner;
	wp_sha256_end(&hash, message, size, digest);
	hash = key->outer;
	wp_sha256_end(&hash, digest, WP_SHA256_SIZE, digest);
}

void wp_key_set(struct wp_key *key, const uint8_t secret[WP_KEY_SIZE])
{
	uint8_t digest[WP_SHA256_SIZE];
	begin_padded(&key->inner, secret, 0x36);
	begin_padded(&key->outer, secret, 0x5C);
	hmac(key, (const uint8_t *)"address", 7, digest);
	key->address = (uint16_t)wp_get(digest, 2);
}

static void make_tag(const struct wp_key *key, const struct wp_stamp *stamp, const uint8_t *body, size_t size,
		     uint8_t *tag)
{
	uint8_t message[STAMP + WP_MAX_PACKET - TAG];
	memcpy(put(put(put(message, 4, stamp->epoch), 4, stamp->frame), 4, stamp->session), body, size);
	hmac(key, message, STAMP + size, message);
	memcpy(tag, message, TAG);
}

bool wp_verify(const struct wp_key *key, const struct wp_stamp *stamp, const uint8_t *packet, size_t size)
{
	if (size <= TAG || size > WP_MAX_PACKET)
		return false;
	uint8_t tag[TAG], differs = 0;
	make_tag(key, stamp, packet, size - TAG, tag);
	for (size_t i = 0; i < TAG; i++) /* in constant time */
		differs |= tag[i] ^ packet[size - TAG + i];
	return !differs;
}

bool wp_parse_beacon(struct wp_beacon *b, const uint8_t *packet, size_t size)
{
	if (size < BEACON_HEAD + TAG || packet[0] != BEACON)
		return false;
	unsigned flags = packet[BEACON_HEAD - 1], mode = flags & (LOCAL | OFFLOAD);
	size_t rest = (flags & LOCAL ? 4u : 0) + (flags & OFFLOAD ? 6u : 0) + (flags & HELD ? 6u : 0) +
		      (flags & REPLY ? 5u : 0);
	if (flags >= 2 * REPLY || mode == (LOCAL | OFFLOAD) || size != BEACON_HEAD + rest + TAG)
		return false;

	const uint8_t *p = packet + 1;
	*b = (struct wp_beacon){.mode = (uint8_t)mode, .held.any = flags & HELD};
	b->address = (uint16_t)take(&p, 2);
	b->stamp.epoch = take(&p, 4);
	b->stamp.frame = take(&p, 4);
	b->stamp.session = take(&p, 4);
	b->length = take(&p, 4);
	b->lane = take(&p, 3);
	b->late = 10 * take(&p, 1);
	b->turn = (uint16_t)take(&p, 2);
	b->hold = (uint16_t)take(&p, 2);
	b->report = take(&p, 3);
	b->power = take(&p, 3);
	p++;
	if (flags & LOCAL)
		b->cpu_hz = take(&p, 4);
	if (flags & OFFLOAD) {
		b->slot = take(&p, 4);
		b->packets = (uint16_t)take(&p, 2);
	}
	if (flags & HELD) {
		b->held.next = (uint16_t)take(&p, 2);
		b->held.bits = take(&p, 4);
	}
	if (flags & REPLY) {
		b->reply = take(&p, 4);
		b->replies = *p;
	}
	return b->length && b->turn && b->hold && (b->replies || !(flags & REPLY));
}

bool wp_parse_result(struct wp_result *r, const uint8_t *packet, size_t size)
{
	if (size < RESULT_HEAD + TAG || size > RESULT_HEAD + WP_MAX_DATA + TAG || packet[0] != RESULT)
		return false;
	unsigned flags = packet[7];
	r->task = (uint16_t)wp_get(packet + 4, 2);
	r->index = packet[6];
	r->last = flags & LAST;
	r->failed = flags & FAILED;
	r->data = packet + RESULT_HEAD;
	r->size = (uint8_t)(size - RESULT_HEAD - TAG);
	return flags < 2 * FAILED && (r->last || r->size == WP_MAX_DATA);
}

static uint8_t *begin(uint8_t *packet, uint8_t type, const struct wp_key *key, const struct wp_stamp *stamp)
{
	return put(put(put(packet, 1, type), 2, key->address), 1, stamp->frame);
}

static size_t finish(uint8_t *packet, uint8_t *end, const struct wp_key *key, const struct wp_stamp *stamp)
{
	size_t size = (size_t)(end - packet);
	make_tag(key, stamp, packet, size, end);
	return size + TAG;
}

static uint8_t *put_ack(uint8_t *to, const struct wp_ack *ack)
{
	return put(put(to, 2, ack->oldest), 1, ack->pieces);
}

size_t wp_seal_report(uint8_t *packet, const struct wp_key *key, const struct wp_stamp *stamp,
		      const struct wp_report *r)
{
	uint8_t *p = put(begin(packet, REPORT, key, stamp), 4, stamp->session);
	*p++ = r->flags;
	if (r->flags & WP_HAS_STORED)
		p = put(p, 3, r->stored_uj);
	if (r->flags & WP_HAS_HARVEST)
		p = put(p, 2, (uint16_t)r->harvest_centi_dbm);
	if (r->flags & WP_HAS_BACKLOG)
		p = put(p, 3, r->backlog_bits);
	if (r->flags & WP_HAS_DONE)
		p = put(p, 4, r->done_bits);
	if (r->flags & WP_HAS_ACK)
		p = put_ack(p, &r->ack);
	return finish(packet, p, key, stamp);
}

size_t wp_seal_fragment(uint8_t *packet, const struct wp_key *key, const struct wp_stamp *stamp,
			const struct wp_fragment *f)
{
	uint8_t *p = put(begin(packet, FRAGMENT, key, stamp), 2, f->task);
	*p++ = f->index;
	*p++ = f->last;
	*p++ = f->kind;
	if (f->size)
		memcpy(p, f->data, f->size);
	return finish(packet, p + f->size, key, stamp);
}

size_t wp_seal_ack(uint8_t *packet, const struct wp_key *key, const struct wp_stamp *stamp, const struct wp_ack *ack)
{
	return finish(packet, put_ack(begin(packet, ACK, key, stamp), ack), key, stamp);
}
