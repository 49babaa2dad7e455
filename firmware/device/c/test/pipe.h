/* A simulated device's calls to its surroundings, which tools/internal/cnode plays. Each call is a request
 * on standard output, and waits for the reply on standard input, so the two sides run in lock step.
 * A request that is posted gets no reply, and leaves with the next call.
 *
 *   request: op (1), size (2), processor cycles since the last request (4), payload
 *   reply:   the device's own clock in nanoseconds (8), size (2), payload
 *
 * Numbers are little-endian. A brown-out ends the process. */
#ifndef PIPE_H
#define PIPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PIPE_CPU_MHZ = 16, PIPE_MAX_PAYLOAD = 16384 };

enum pipe_op {
	PIPE_KEY = 'K',      /* -> the key (16) */
	PIPE_SLEEP = 'S',    /* until, in nanoseconds (8); also wake on DIO0 (1) -> DIO0 (1) */
	PIPE_READ = 'R',     /* the bytes of one SPI transfer -> as many */
	PIPE_WRITE = 'X',    /* posted: the same */
	PIPE_PINS = 'P',     /* posted: enum pipe_pin (1) */
	PIPE_ADC = 'A',      /* 0 for the capacitor, 1 for DOUT (1) -> millivolts (2) */
	PIPE_LOAD = 'L',     /* word (2) -> value (4) */
	PIPE_STORE = 'W',    /* word (2), value (4) */
	PIPE_TASK = 'T',     /* -> kind (1), room for the result (1), data; nothing if there is no task */
	PIPE_DONE = 'D',     /* posted: kind (1), offloaded (1), status (1), result size (1), result, data */
};

enum pipe_pin {
	PIPE_RADIO_RESET = 1, /* held in reset */
	PIPE_OSCILLATOR = 2,
	PIPE_ANTENNA_RX = 4,
	PIPE_ANTENNA_RFO = 8,
	PIPE_ANTENNA_BOOST = 16,
	PIPE_DSET = 32,
	PIPE_CUT = 64,
};

/* Cycles that have run since the last request. The caller adds to it. */
extern uint32_t pipe_cycles;

/* Returns the device's clock, in nanoseconds. */
int64_t pipe_now(void);

/* Makes one call, and returns the size of the reply. The two buffers may be the same. */
size_t pipe_call(enum pipe_op op, const void *request, size_t size, void *reply, size_t room);
void pipe_post(enum pipe_op op, const void *request, size_t size);

bool pipe_sleep(int64_t until_ns, bool or_dio0);
void pipe_set_pins(unsigned mask, unsigned levels);
unsigned pipe_adc_mv(bool dout);
uint32_t pipe_load(unsigned word);
void pipe_store(unsigned word, uint32_t value);
void pipe_done(uint8_t kind, bool offloaded, uint8_t status, const uint8_t *result, size_t result_size,
	       const uint8_t *data, size_t size);

/* Prints a message to standard error, and exits with status 1. */
_Noreturn void pipe_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
