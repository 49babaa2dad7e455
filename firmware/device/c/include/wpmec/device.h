/* A batteryless wpmec device. The board defines the functions of board.h and radio.h, the application
 * those of task.h, and main calls wp_run. docs/firmware.md is the manual. */
#ifndef WPMEC_DEVICE_H
#define WPMEC_DEVICE_H

#include "board.h"
#include "radio.h"
#include "task.h"

enum { WP_KEY_SIZE = 16 };

/* The voltage on the harvester's DOUT at one received power. */
struct wp_dout_point {
	uint16_t mv;
	int16_t centi_dbm;
};

struct wp_config {
	const uint8_t *key; /* WP_KEY_SIZE bytes, as in the gateway's config */
	uint32_t cpu_hz;    /* the processor's clock while it runs; not 0 */

	uint16_t capacitor_mf; /* 1 to 10,000 */
	uint16_t on_mv;        /* the harvester's output turns on: the capacitor is full */
	uint16_t off_mv;       /* it turns off: a brown-out */
	uint16_t listen_mw;    /* what the capacitor gives while the receiver is on */
	uint16_t lit_mv;       /* DOUT from this level on means that power is radiated */

	/* Both columns rise. With fewer than two points, reports leave the harvest out. */
	const struct wp_dout_point *dout;
	uint8_t dout_points;
};

/* Runs the device until its supply fails. It keeps config. */
_Noreturn void wp_run(const struct wp_config *config);

#endif
