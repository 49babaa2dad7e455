/* The capacitor and the harvester. Energies are microjoules above the brown-out level. */
#ifndef WPMEC_ENERGY_H
#define WPMEC_ENERGY_H

#include "wpmec/device.h"

/* Local work and sampling stop here, so that a turn can still be paid for. The gateway plans to leave more. */
enum { WP_FLOOR_UJ = 1000 };

uint32_t wp_energy_stored(const struct wp_config *config);

/* Returns what a full capacitor holds. */
uint32_t wp_energy_capacity(const struct wp_config *config);

/* Returns the cost of listening for so long. */
int64_t wp_energy_to_listen(const struct wp_config *config, wp_time us);

/* Reads the received power. Returns false if it is below the config's table, or there is no table. */
bool wp_energy_harvest(const struct wp_config *config, int16_t *centi_dbm);

#endif
