#include "pipe.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../core/bytes.h"

uint32_t pipe_cycles;
static int64_t clock_ns;

void pipe_fail(const char *format, ...)
{
	va_list args;
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(1);
}

int64_t pipe_now(void)
{
	return clock_ns + (int64_t)pipe_cycles * 1000 / PIPE_CPU_MHZ;
}

void pipe_post(enum pipe_op op, const void *request, size_t size)
{
	uint8_t head[7] = {(uint8_t)op};
	wp_put(head + 1, 2, (uint32_t)size);
	wp_put(head + 3, 4, pipe_cycles);
	fwrite(head, 1, sizeof head, stdout);
	if (size)
		fwrite(request, 1, size, stdout);
	clock_ns = pipe_now();
	pipe_cycles = 0;
}

size_t pipe_call(enum pipe_op op, const void *request, size_t size, void *reply, size_t room)
{
	uint8_t head[10];
	pipe_post(op, request, size);
	if (fflush(stdout) || fread(head, 1, sizeof head, stdin) != sizeof head)
		_Exit(0); /* the supply is gone */
	clock_ns = (int64_t)wp_get(head + 4, 4) << 32 | wp_get(head, 4);
	size = wp_get(head + 8, 2);
	if (size > room || (size && fread(reply, 1, size, stdin) != size))
		pipe_fail("the reply to '%c' has %zu bytes, and room for %zu", op, size, room);
	return size;
}

bool pipe_sleep(int64_t until_ns, bool or_dio0)
{
	uint8_t message[9] = {[8] = or_dio0};
	wp_put(message, 4, (uint32_t)until_ns);
	wp_put(message + 4, 4, (uint32_t)(until_ns >> 32));
	pipe_call(PIPE_SLEEP, message, sizeof message, message, 1);
	return message[0];
}

void pipe_set_pins(unsigned mask, unsigned levels)
{
	static uint8_t pins;
	uint8_t next = (uint8_t)((pins & ~mask) | (levels & mask));
	if (next != pins)
		pipe_post(PIPE_PINS, &next, 1);
	pins = next;
}

unsigned pipe_adc_mv(bool dout)
{
	uint8_t message[2] = {dout};
	pipe_call(PIPE_ADC, message, 1, message, 2);
	return wp_get(message, 2);
}

uint32_t pipe_load(unsigned word)
{
	uint8_t message[4];
	wp_put(message, 2, word);
	pipe_call(PIPE_LOAD, message, 2, message, 4);
	return wp_get(message, 4);
}

void pipe_store(unsigned word, uint32_t value)
{
	uint8_t message[6];
	wp_put(message, 2, word);
	wp_put(message + 2, 4, value);
	pipe_call(PIPE_STORE, message, sizeof message, NULL, 0);
}

void pipe_done(uint8_t kind, bool offloaded, uint8_t status, const uint8_t *result, size_t result_size,
	       const uint8_t *data, size_t size)
{
	uint8_t message[PIPE_MAX_PAYLOAD] = {kind, offloaded, status, (uint8_t)result_size};
	if (4 + result_size + size > sizeof message)
		pipe_fail("a task of %zu bytes does not fit a message", size);
	memcpy(message + 4, result, result_size);
	memcpy(message + 4 + result_size, data, size);
	pipe_post(PIPE_DONE, message, 4 + result_size + size);
}
