#include "search.h"

#include "edges.h"
#include "energy.h"
#include "store.h"

enum {
	STRETCH_US = 40000,    /* listened to at a time, besides the clock's error */
	USUAL_LEAD_US = 27000, /* of a lone device, with the gateway's defaults */
	WAKE_US = 10000,
	MAX_TURN = 250, /* a gateway has no more devices on the air */
	MAINS_MV = 100, /* this far above full, the supply is not the harvester alone */
};

/* Sleeps until the capacitor can pay for a stretch, and for the samples that time it. */
static void recharge(const struct wp_config *c)
{
	int64_t need = 2 * WP_FLOOR_UJ + wp_energy_to_listen(c, 2 * STRETCH_US), most = wp_energy_capacity(c) / 8 * 7;
	wp_radio_sleep();
	for (wp_time nap = 250000; wp_energy_stored(c) < (need < most ? need : most); nap += nap < 4000000 ? nap >> 2 : 0)
		wp_board_sleep_until(wp_board_now() + nap);
}

/* What a hint says of the frames. Nothing vouches for it, so it decides only when to listen. */
struct rhythm {
	wp_time start; /* of the frame with this number */
	uint32_t frame, epoch, length, span, turn;
};

/* Listens for the device's own beacon, and keeps r fresh by the others. */
static bool scan(const struct wp_key *key, struct rhythm *r, wp_time from, wp_time until, struct wp_heard *h)
{
	while (wp_hear(key, from, until, h)) {
		if (h->own)
			return true;
		if (h->beacon.stamp.epoch == r->epoch) {
			r->start = h->start;
			r->frame = h->beacon.stamp.frame;
		}
	}
	return false;
}

/* Listens through the beacons of each turn, by the timing of the hint in h. */
static bool sweep(const struct wp_config *c, const struct wp_key *key, struct wp_heard *h)
{
	const struct wp_beacon *b = &h->beacon;
	struct rhythm r = {h->start, b->stamp.frame, b->stamp.epoch, b->length, b->report, b->turn};
	if (r.turn > MAX_TURN || r.span > r.length / 2)
		return false;
	wp_time now = wp_board_now(), end = r.start + r.span;
	if (scan(key, &r, now, end < now + STRETCH_US / 2 ? end : now + STRETCH_US / 2, h))
		return true;

	for (uint32_t turn = 1, first = r.frame; turn <= r.turn; turn++) {
		for (uint32_t from = 0; from < r.span; from += STRETCH_US) {
			recharge(c);
			wp_time frames = (wp_board_now() + WAKE_US + STRETCH_US - from - r.start) / r.length + 1;
			frames += ((first + turn) % r.turn + r.turn - (r.frame + (uint32_t)frames) % r.turn) % r.turn;
			wp_time wait = frames * r.length, margin = wp_margin(wait), start = r.start + wait;
			if (frames < 0 || margin > STRETCH_US / 2)
				return false;
			uint32_t until = r.span - from < STRETCH_US ? r.span : from + STRETCH_US;
			if (scan(key, &r, start + from - margin, start + until + margin, h))
				return true;
		}
	}
	return false;
}

void wp_search(const struct wp_config *c, const struct wp_key *key, struct wp_heard *h, uint32_t *lead)
{
	struct wp_edges edges = {0};
	wp_time known = wp_store_lead(), swept = 0, rise, error;
	bool blank = known == 0 || known == UINT32_MAX;
	if (blank)
		known = USUAL_LEAD_US;
	*lead = 0;
	for (unsigned tries = 0;;) {
		if (wp_board_capacitor_mv() > (unsigned)c->on_mv + MAINS_MV) { /* it can afford simply to listen */
			wp_time now = wp_board_now();
			if (wp_hear(key, now, now + STRETCH_US, h) && h->own)
				return;
			continue;
		}
		recharge(c);
		if (!wp_edges_foresee(c, &edges, &rise, &error))
			continue;

		/* Some tries go where the beacon was the last time, and the others ever further back into the dark. */
		wp_time back = known;
		if (tries++ & (blank ? 3 : 1) || known > edges.period) {
			swept = swept < edges.dark ? swept : 0;
			back = swept + STRETCH_US / 2;
			swept += STRETCH_US;
		}
		wp_time from = rise - back - STRETCH_US / 2 - error, until = rise - back + STRETCH_US / 2 + error;
		if (wp_hear(key, from, until, h) && (h->own || sweep(c, key, h)))
			break;
	}
	wp_time length = h->beacon.length, found = (rise - h->start - h->beacon.lane) % length;
	found += found < 0 ? length : 0;
	if (found < known - STRETCH_US / 2 || found > known + STRETCH_US / 2)
		*lead = (uint32_t)found;
}
