/* The rises of the radiated power, which give a device without a clock the frame's rhythm. */
#ifndef WPMEC_EDGES_H
#define WPMEC_EDGES_H

#include "wpmec/device.h"

/* It begins as all zeros. */
struct wp_edges {
	wp_time rise, rise_error;     /* the latest; an error holds either way */
	wp_time period, period_error; /* a period of 0 is unknown */
	wp_time dark;                 /* how long the power was off before a rise */
};

/* Samples DOUT until it can say when the power will next rise, within *error of at most 8 ms. Returns
 * false if the capacitor runs low first, or the power does not keep its rhythm. */
bool wp_edges_foresee(const struct wp_config *config, struct wp_edges *edges, wp_time *rise, wp_time *error);

#endif
