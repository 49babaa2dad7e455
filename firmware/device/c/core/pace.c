#include "pace.h"

#include "energy.h"
#include "queue.h"

enum {
	BURST_US = 8000,
	QUIET_US = 10000,  /* for a step or a callback that has just begun, and for the radio to wake */
	FILL_US = 6000,    /* for the application's newest tasks to get into the next report */
	RETRY_US = 250000, /* after a burst that lacked work or energy */
};

static struct {
	uint32_t hz;
	wp_time next, until; /* the work that was done is paid for up to next */
} pace;

void wp_pace_set(uint32_t hz, wp_time from, wp_time until)
{
	pace.hz = hz;
	pace.next = from;
	pace.until = until;
}

static void burst(const struct wp_config *c, wp_time deadline)
{
	wp_time began = wp_board_now(), length = BURST_US, left = pace.until - pace.next;
	if (left < (int64_t)BURST_US * c->cpu_hz / pace.hz) /* the last burst is shorter */
		length = left * pace.hz / c->cpu_hz;
	if (deadline > began + length)
		deadline = began + length;

	bool busy = wp_energy_stored(c) >= WP_FLOOR_UJ;
	while (busy && (busy = wp_queue_compute()) && wp_board_now() < deadline) {
	}
	wp_time now = wp_board_now();
	pace.next += (now - began + 1) * c->cpu_hz / pace.hz;
	if (!busy && pace.next < now + RETRY_US)
		pace.next = now + RETRY_US;
}

static void fill(const struct wp_config *c, wp_time deadline)
{
	if (wp_board_now() < deadline && wp_energy_stored(c) >= WP_FLOOR_UJ)
		while (wp_queue_fill() && wp_board_now() < deadline) {
		}
}

void wp_pace_until(const struct wp_config *c, wp_time radio_at)
{
	wp_time deadline = radio_at - QUIET_US;
	if (wp_board_now() >= deadline)
		return;
	wp_radio_sleep();
	fill(c, deadline);
	while (pace.hz && pace.next < pace.until && pace.next < deadline && wp_board_now() < deadline) {
		wp_board_sleep_until(pace.next);
		burst(c, deadline);
	}
	wp_board_sleep_until(deadline - FILL_US);
	fill(c, deadline);
}
