/* What the core needs of a radio. sx1276/ defines these functions for Semtech's SX1276.
 *
 * The radio sleeps while it waits for a time, and may take up to 6 ms to wake. Every time is that of a
 * packet's first bit of preamble. */
#ifndef WPMEC_RADIO_H
#define WPMEC_RADIO_H

#include <stdbool.h>
#include <stddef.h>

#include "board.h"

enum { WP_MAX_PACKET = 63 };

/* Resets the radio, sets it up, and leaves it asleep. Returns false if it does not answer. */
bool wp_radio_start(void);

/* Returns how long a packet of so many bytes is on the air, in microseconds, rounded up. */
uint32_t wp_radio_airtime(size_t size);

/* Waits, begins to send a packet at the given time, and returns while it is on the air. If it is too late
 * to begin within 60 us of that time, it sends nothing and returns false. */
bool wp_radio_send(wp_time at, const uint8_t *packet, size_t size);

/* Returns the size of the first packet with a good CRC that begins between two times, and sets *began.
 * The receiver then stays on. Returns 0 if there is none. */
size_t wp_radio_receive(wp_time from, wp_time until, uint8_t packet[WP_MAX_PACKET], wp_time *began);

/* Both let a packet that is being sent end, and turn the receiver off. An idle radio is ready within 0.3 ms. */
void wp_radio_idle(void);
void wp_radio_sleep(void);

#endif
