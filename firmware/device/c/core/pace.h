/* Local work at a commanded mean clock: the processor runs at its own speed in short bursts, and sleeps
 * between them. Bursts are timed, so the application's callbacks within them count too. */
#ifndef WPMEC_PACE_H
#define WPMEC_PACE_H

#include "wpmec/device.h"

/* Sets the mean clock between two times. 0 stops the work. */
void wp_pace_set(uint32_t hz, wp_time from, wp_time until);

/* Spends the time before a use of the radio: takes tasks from the application, computes and sleeps. It
 * returns early enough for the radio to wake. */
void wp_pace_until(const struct wp_config *config, wp_time radio_at);

#endif
