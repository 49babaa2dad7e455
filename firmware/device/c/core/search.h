/* Finding the beacon without a clock: steps 1 to 4 of "Joining" in docs/air.md. */
#ifndef WPMEC_SEARCH_H
#define WPMEC_SEARCH_H

#include "beacon.h"

/* Returns when it has just heard a beacon with this device's tag. *lead is then how long before the
 * power's rise that came, or 0 if there is nothing new to store. */
void wp_search(const struct wp_config *config, const struct wp_key *key, struct wp_heard *own, uint32_t *lead);

#endif
