/* The packets of docs/air.md. A device reads beacons and results, and writes the other three. */
#ifndef WPMEC_PACKET_H
#define WPMEC_PACKET_H

#include "sha256.h"
#include "wpmec/device.h"

enum { WP_MAX_DATA = 48, WP_MAX_READING = 0xFFFFFF };

/* HMAC-SHA-256 with the key's two blocks done, which halves the cost of a tag. */
struct wp_key {
	struct wp_sha256 inner, outer;
	uint16_t address;
};

struct wp_stamp {
	uint32_t epoch, frame, session;
};

struct wp_held {
	uint32_t bits; /* bit i: the gateway has fragment next + 1 + i */
	uint16_t next; /* it lacks this one, and needs none before it */
	bool any;      /* false: it has none */
};

enum wp_mode { WP_SLEEP, WP_LOCAL, WP_OFFLOAD };

/* Times are microseconds from the frame's start. A field that is not on the air is 0. */
struct wp_beacon {
	struct wp_stamp stamp;
	uint32_t length, lane, late, report, power, cpu_hz, slot, reply;
	struct wp_held held;
	uint16_t address, turn, hold, packets;
	uint8_t mode, replies;
};

struct wp_result {
	const uint8_t *data; /* within the packet */
	uint16_t task;
	uint8_t index, size;
	bool last, failed;
};

struct wp_ack {
	uint16_t oldest;
	uint8_t pieces;
};

enum wp_report_flag {
	WP_OBEYS = 1,
	WP_HAS_STORED = 2,
	WP_HAS_HARVEST = 4,
	WP_HAS_BACKLOG = 8,
	WP_HAS_DONE = 16,
	WP_HAS_ACK = 32,
};

struct wp_report {
	uint32_t stored_uj, backlog_bits; /* at most WP_MAX_READING */
	uint32_t done_bits;
	struct wp_ack ack;
	int16_t harvest_centi_dbm;
	uint8_t flags;
};

struct wp_fragment {
	const uint8_t *data;
	uint16_t task;
	uint8_t index, last, kind, size;
};

void wp_key_set(struct wp_key *key, const uint8_t secret[WP_KEY_SIZE]);

/* These check a packet's form, and not its tag. They return false for any other packet. */
bool wp_parse_beacon(struct wp_beacon *beacon, const uint8_t *packet, size_t size);
bool wp_parse_result(struct wp_result *result, const uint8_t *packet, size_t size);

/* Returns true if the packet was sealed with this key and this stamp. */
bool wp_verify(const struct wp_key *key, const struct wp_stamp *stamp, const uint8_t *packet, size_t size);

/* These write a packet with its tag, of at most WP_MAX_PACKET bytes, and return its size. */
size_t wp_seal_report(uint8_t *packet, const struct wp_key *, const struct wp_stamp *, const struct wp_report *);
size_t wp_seal_fragment(uint8_t *packet, const struct wp_key *, const struct wp_stamp *, const struct wp_fragment *);
size_t wp_seal_ack(uint8_t *packet, const struct wp_key *, const struct wp_stamp *, const struct wp_ack *);

#endif
