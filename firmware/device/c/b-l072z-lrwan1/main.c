/* An application to start from: it samples header D1, and has blocks of samples computed as fast as the
 * gateway allows. The Makefile sets the macros. */
#include <string.h>

#include "../sx1276/sx1276.h"
#include "port.h"
#include "wpmec/device.h"

_Static_assert(FREQUENCY_HZ >= 862000000 && FREQUENCY_HZ <= 1020000000, "FREQUENCY_HZ must be 862000000 to 1020000000");
_Static_assert(BIT_RATE >= 1200 && BIT_RATE <= 300000, "BIT_RATE must be 1200 to 300000");
_Static_assert(TX_DBM >= -4 && TX_DBM <= 14, "TX_DBM must be -4 to 14");
_Static_assert(CAPACITOR_MF >= 20 && CAPACITOR_MF <= 10000, "CAPACITOR_MF must be 20 to 10000");

enum { SENSOR_CHANNEL = 2, SAMPLES = 72 }; /* three full packets */

const struct wp_sx1276_config wp_sx1276_config = {
	.frequency_hz = FREQUENCY_HZ,
	.bit_rate = BIT_RATE,
	.dbm = TX_DBM,
	.tcxo_us = 5000,
};

/* Assumed, not measured: the gateway's default for a wired P2110. Put in the board's own. */
static const struct wp_dout_point dout[] = {
	{13, -1800}, {28, -1500}, {50, -1200}, {81, -900}, {125, -600},  {187, -300},
	{275, 0},    {399, 300},  {574, 600},  {821, 900}, {1169, 1200}, {1662, 1500},
};

/* The last page of flash, which identity.sh makes. */
extern const struct {
	char magic[4]; /* "wpk", and the format's version */
	uint8_t key[WP_KEY_SIZE];
} identity;

static const struct wp_config config = {
	.key = identity.key,
	.cpu_hz = 16000000,
	.capacitor_mf = CAPACITOR_MF,
	.on_mv = 1250,
	.off_mv = 1020,
	.listen_mw = 48,
	.lit_mv = 13,
	.dout = dout,
	.dout_points = sizeof dout / sizeof *dout,
};

static struct block {
	uint16_t samples[SAMPLES];
	uint8_t result[WP_BUILTIN_RESULT];
	bool busy;
} blocks[WP_MAX_TASKS];

bool wp_app_next(struct wp_task *task)
{
	for (struct block *b = blocks; b < blocks + WP_MAX_TASKS; b++) {
		if (b->busy)
			continue;
		b->busy = true;
		adc_sample(SENSOR_CHANNEL, b->samples, SAMPLES);
		*task = (struct wp_task){
			.kind = TASK_KIND,
			.data = (const uint8_t *)b->samples,
			.size = sizeof b->samples,
			.result = b->result,
			.room = sizeof b->result,
		};
		return true;
	}
	return false;
}

uint32_t wp_app_waiting_bits(void)
{
	return UINT32_MAX;
}

/* A real application would act on task->result here. */
void wp_app_done(const struct wp_task *task, enum wp_status status, size_t size, bool offloaded)
{
	(void)status, (void)size, (void)offloaded;
	for (struct block *b = blocks; b < blocks + WP_MAX_TASKS; b++)
		if (b->result == task->result)
			b->busy = false;
}

int main(void)
{
	if (memcmp(identity.magic, "wpk1", sizeof identity.magic) != 0)
		wp_board_power_off(); /* with no key, or one of a newer format, it stays off the air */
	wp_run(&config);
}
