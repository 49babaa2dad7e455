#include "beacon.h"

wp_time wp_margin(wp_time after)
{
	return 250 + (after + 9999) / 10000;
}

bool wp_hear(const struct wp_key *key, wp_time from, wp_time until, struct wp_heard *heard)
{
	struct wp_beacon *b = &heard->beacon;
	uint8_t packet[WP_MAX_PACKET];
	wp_time began;
	for (size_t size; (size = wp_radio_receive(from, until, packet, &began));) {
		if (!wp_parse_beacon(b, packet, size))
			continue;
		heard->start = began - b->late - b->lane;
		heard->own = b->address == key->address;
		if (heard->own) {
			wp_radio_idle();
			heard->own = wp_verify(key, &b->stamp, packet, size);
		}
		return true;
	}
	return false;
}
