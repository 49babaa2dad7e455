/* One session: doing as the beacons say. */
#ifndef WPMEC_FOLLOW_H
#define WPMEC_FOLLOW_H

#include "beacon.h"

/* Answers the invitation that was just heard, and returns when the beacons are lost. A lead other than 0
 * is stored once the gateway has taken up the session. */
void wp_follow(const struct wp_config *config, const struct wp_key *key, uint32_t session, struct wp_heard *heard,
	       uint32_t lead);

#endif
