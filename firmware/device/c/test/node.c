/* The core and the SX1276 port on the host, with the example board's timer and oscillator. The pipe is
 * their board and their application. */
#include <stdlib.h>
#include <string.h>

#include "../core/sha256.h"
#include "../core/spectrum.h"
#include "../sx1276/sx1276.h"
#include "pipe.h"
#include "wpmec/device.h"

/* About what a Cortex-M0+ takes. */
enum { HASH_CYCLES = 8300, SPECTRUM_CYCLES = 22000, CALL_CYCLES = 100, BYTE_CYCLES = 35, ADC_CYCLES = 1000 };

const struct wp_sx1276_config wp_sx1276_config = {915000000, 100000, 7, false, 5000};

void __real_wp_sha256_block(struct wp_sha256 *s, const uint8_t *block);
void __real_wp_sha256_end(struct wp_sha256 *s, const uint8_t *rest, size_t size, uint8_t *digest);
void __real_wp_spectrum_block(struct wp_spectrum *s, const uint8_t *data, size_t size);

void __wrap_wp_sha256_block(struct wp_sha256 *s, const uint8_t *block)
{
	pipe_cycles += HASH_CYCLES;
	__real_wp_sha256_block(s, block);
}

void __wrap_wp_sha256_end(struct wp_sha256 *s, const uint8_t *rest, size_t size, uint8_t *digest)
{
	pipe_cycles += (uint32_t)(size + 8 + WP_SHA256_BLOCK) / WP_SHA256_BLOCK * HASH_CYCLES;
	__real_wp_sha256_end(s, rest, size, digest);
}

void __wrap_wp_spectrum_block(struct wp_spectrum *s, const uint8_t *data, size_t size)
{
	pipe_cycles += SPECTRUM_CYCLES;
	__real_wp_spectrum_block(s, data, size);
}

/* The timer counts at 32,768 Hz: 64 ticks in 1,953,125 ns. */
wp_time wp_board_now(void)
{
	pipe_cycles += CALL_CYCLES;
	return pipe_now() * 64 / 1953125 * 15625 / 512;
}

bool wp_sx1276_wait(wp_time until)
{
	return pipe_sleep(((until * 512 + 15624) / 15625 * 1953125 + 63) / 64, true);
}

void wp_board_sleep_until(wp_time until)
{
	if (wp_board_now() < until)
		pipe_sleep(((until * 512 + 15624) / 15625 * 1953125 + 63) / 64, false);
}

uint32_t wp_board_load(unsigned word)
{
	return pipe_load(word);
}

void wp_board_store(unsigned word, uint32_t value)
{
	pipe_store(word, value);
}

unsigned wp_board_capacitor_mv(void)
{
	pipe_cycles += ADC_CYCLES;
	return pipe_adc_mv(false);
}

unsigned wp_board_dout_mv(void)
{
	pipe_cycles += ADC_CYCLES;
	pipe_set_pins(PIPE_DSET, PIPE_DSET);
	pipe_cycles += 2 * ADC_CYCLES;
	unsigned mv = pipe_adc_mv(true);
	pipe_set_pins(PIPE_DSET, 0);
	return mv;
}

void wp_board_power_off(void)
{
	pipe_set_pins(PIPE_CUT, PIPE_CUT);
	pipe_sleep(0, false);
	pipe_fail("the supply stays on");
}

void wp_sx1276_transfer(uint8_t address, const uint8_t *out, uint8_t *in, size_t size)
{
	uint8_t bytes[1 + WP_MAX_PACKET] = {address};
	if (out)
		memcpy(bytes + 1, out, size);
	pipe_cycles += CALL_CYCLES + (uint32_t)size * BYTE_CYCLES;
	if (in) {
		pipe_call(PIPE_READ, bytes, 1 + size, bytes, 1 + size);
		memcpy(in, bytes + 1, size);
	} else {
		pipe_post(PIPE_WRITE, bytes, 1 + size);
	}
}

void wp_sx1276_reset(bool held)
{
	pipe_set_pins(PIPE_RADIO_RESET, held ? PIPE_RADIO_RESET : 0);
}

void wp_sx1276_oscillator(bool on)
{
	pipe_set_pins(PIPE_OSCILLATOR, on ? PIPE_OSCILLATOR : 0);
}

void wp_sx1276_antenna(enum wp_antenna path)
{
	static const unsigned pins[] = {0, PIPE_ANTENNA_RX, PIPE_ANTENNA_RFO, PIPE_ANTENNA_BOOST};
	pipe_set_pins(PIPE_ANTENNA_RX | PIPE_ANTENNA_RFO | PIPE_ANTENNA_BOOST, pins[path]);
}

/* Buffers are of the exact size, and freed when the task is done, so that the sanitizer sees any stray use. */
bool wp_app_next(struct wp_task *task)
{
	static uint8_t reply[PIPE_MAX_PAYLOAD];
	size_t size = pipe_call(PIPE_TASK, NULL, 0, reply, sizeof reply);
	if (!size)
		return false;
	*task = (struct wp_task){
		.kind = reply[0],
		.room = reply[1],
		.result = malloc(reply[1]),
		.size = (uint16_t)(size - 2),
		.data = memcpy(malloc(size - 2), reply + 2, size - 2),
	};
	return true;
}

uint32_t wp_app_waiting_bits(void)
{
	return 0;
}

void wp_app_done(const struct wp_task *task, enum wp_status status, size_t size, bool offloaded)
{
	pipe_done(task->kind, offloaded, (uint8_t)status, task->result, size, task->data, task->size);
	free(task->result);
	free((void *)task->data);
}

int main(void)
{
	static const struct wp_dout_point dout[] = {
		{13, -1800}, {28, -1500}, {50, -1200}, {81, -900}, {125, -600},  {187, -300},
		{275, 0},    {399, 300},  {574, 600},  {821, 900}, {1169, 1200}, {1662, 1500},
	};
	static uint8_t key[WP_KEY_SIZE];
	static const struct wp_config config = {
		.key = key, .cpu_hz = PIPE_CPU_MHZ * 1000000, .capacitor_mf = 50, .on_mv = 1250, .off_mv = 1020,
		.listen_mw = 48, .lit_mv = 13, .dout = dout, .dout_points = sizeof dout / sizeof *dout,
	};
	pipe_call(PIPE_KEY, NULL, 0, key, sizeof key);
	wp_run(&config);
}
