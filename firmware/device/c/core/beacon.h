/* Hearing beacons, and the times of docs/air.md that depend on them. */
#ifndef WPMEC_BEACON_H
#define WPMEC_BEACON_H

#include "packet.h"

enum { WP_MAX_LATE_US = 1500, WP_GAP_US = 1000, WP_TURNAROUND_US = 4000 };

struct wp_heard {
	struct wp_beacon beacon;
	wp_time start; /* of its frame */
	bool own;      /* its tag is right for this device's key; else it is only a hint */
};

/* Returns how far the clock may be off, either way, so long after a beacon has set it. */
wp_time wp_margin(wp_time after);

/* Finds the first beacon, whoever's it is, that begins between two times. Returns false if there is none.
 * The receiver stays on after another device's beacon. */
bool wp_hear(const struct wp_key *key, wp_time from, wp_time until, struct wp_heard *heard);

#endif
