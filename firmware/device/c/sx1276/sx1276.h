/* The functions of wpmec/radio.h for an SX1276 in FSK mode. The board defines what is declared here. */
#ifndef WPMEC_SX1276_H
#define WPMEC_SX1276_H

#include "wpmec/radio.h"

struct wp_sx1276_config {
	uint32_t frequency_hz; /* these two are as under [radio] in the gateway's config */
	uint32_t bit_rate;
	int8_t dbm;       /* the device's tx_dbm there: -4 to 15 on RFO, 2 to 17 on PA_BOOST */
	bool boost;       /* the antenna is on PA_BOOST, as in every RFM95 */
	uint16_t tcxo_us; /* how long a switched oscillator takes to start, at most 5,000; 0 for a crystal */
};

extern const struct wp_sx1276_config wp_sx1276_config;

/* One SPI transfer, at 4 to 10 MHz: the address, then size bytes. It sends out, or zeros if that is NULL,
 * and keeps the replies in in, unless that is NULL. */
void wp_sx1276_transfer(uint8_t address, const uint8_t *out, uint8_t *in, size_t size);

/* Pulls the reset pin low, or lets it float. */
void wp_sx1276_reset(bool held);

/* Switches the oscillator's supply, where the board has such a switch. */
void wp_sx1276_oscillator(bool on);

/* Sets the antenna's switch, where the board has one. */
enum wp_antenna { WP_ANTENNA_OFF, WP_ANTENNA_RX, WP_ANTENNA_RFO, WP_ANTENNA_BOOST };
void wp_sx1276_antenna(enum wp_antenna path);

/* Sleeps until DIO0 is high, and returns true; or until the time, and returns false. */
bool wp_sx1276_wait(wp_time until);

#endif
