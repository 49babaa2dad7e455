/* A sample costs about a microjoule, so a long frame cannot be sampled finely all through. Two rises are
 * found coarsely. Each later one is sampled only around the time foreseen, and so more finely. */
#include "edges.h"

#include "energy.h"

enum {
	FINE_US = 2000,
	COARSE_US = 5000,
	LONGEST_LIT_US = 20000,   /* between samples: the shortest dark, of one beacon and one report, is longer */
	LONGEST_DARK_US = 257003, /* no round frame is a multiple of it */
	GOOD_US = 8000,
};

/* Samples until DOUT shows power, or shows none. The change was within *error of *at. */
static bool await(const struct wp_config *c, bool lit, wp_time step, wp_time deadline, wp_time *at, wp_time *error)
{
	wp_time began = wp_board_now(), before = began, longest = lit ? LONGEST_DARK_US : LONGEST_LIT_US;
	for (unsigned n = 1;; n++) {
		wp_board_sleep_until(before + step);
		wp_time now = wp_board_now();
		if ((wp_board_dout_mv() >= c->lit_mv) == lit) {
			*error = (now - before) >> 1;
			*at = before + *error;
			return true;
		}
		if (now > deadline || (n % 64 == 0 && wp_energy_stored(c) < WP_FLOOR_UJ))
			return false;
		before = now;
		if (step < (now - began) >> 7 && step < longest)
			step = (now - began) >> 7 < longest ? (now - began) >> 7 : longest;
	}
}

static bool find_period(const struct wp_config *c, struct wp_edges *e)
{
	wp_time first, first_error, fall, fall_error;
	if (!await(c, false, COARSE_US, INT64_MAX, &fall, &fall_error) ||
	    !await(c, true, COARSE_US, INT64_MAX, &first, &first_error) ||
	    !await(c, false, COARSE_US, INT64_MAX, &fall, &fall_error) ||
	    !await(c, true, COARSE_US, INT64_MAX, &e->rise, &e->rise_error))
		return false;
	e->period = e->rise - first;
	e->period_error = e->rise_error + first_error;
	e->dark = e->rise - fall + fall_error;
	return true;
}

/* Times the rise that is so many periods after the latest. */
static bool refine(const struct wp_config *c, struct wp_edges *e, wp_time periods, wp_time error)
{
	wp_time due = e->rise + periods * e->period, rise, rise_error;
	error += FINE_US; /* the transmitter's own jitter */
	wp_board_sleep_until(due - error);
	if (wp_board_dout_mv() >= c->lit_mv ||
	    !await(c, true, FINE_US + (error >> 5), due + error, &rise, &rise_error))
		return false;
	e->period = (rise - e->rise) / periods;
	e->period_error = (rise_error + e->rise_error) / periods + 1;
	e->rise = rise;
	e->rise_error = rise_error;
	return true;
}

bool wp_edges_foresee(const struct wp_config *c, struct wp_edges *e, wp_time *rise, wp_time *error)
{
	if (!e->period && !find_period(c, e))
		return false;
	for (;;) {
		/* The first rise whose dark has not begun, or else the one after the latest. */
		wp_time since = wp_board_now() - e->rise;
		wp_time periods = since <= 2 * e->rise_error + GOOD_US ? 1 : (since + e->dark) / e->period + 1;
		*rise = e->rise + periods * e->period;
		*error = e->rise_error + periods * e->period_error;
		if (*error <= GOOD_US)
			return true;
		if (*error >= e->dark || !refine(c, e, periods, *error)) {
			e->period = 0;
			return false;
		}
	}
}
