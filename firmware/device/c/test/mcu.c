/* Runs the example's image, an instruction at a time, with a Cortex-M0+'s cycle counts (ARMv6-M, no wait
 * states, the one-cycle multiplier). Usage: mcu FLASH DONE. FLASH is a file of all 192 KB, and DONE is the
 * address of wp_app_done, whose calls are passed on through the pipe. */
#include "mcu.h"

#include <stdio.h>
#include <stdlib.h>

#include "../core/bytes.h"
#include "pipe.h"

enum { SP = 13, LR, PC, FLASH = 0x08000000, RAM = 0x20000000, VREFINT_CAL = 0x1FF80078 };

static uint8_t flash[192 << 10], ram[20 << 10];
static uint32_t r[16], next; /* r[PC] is the instruction's address + 4 */
static bool n, z, c, v;

static uint8_t *memory(uint32_t address, uint32_t size)
{
	if (address - RAM <= sizeof ram - size)
		return ram + (address - RAM);
	return address - FLASH <= sizeof flash - size ? flash + (address - FLASH) : NULL;
}

static uint32_t load(uint32_t address, uint32_t size)
{
	const uint8_t *from = memory(address, size);
	if (address == VREFINT_CAL)
		return 1671; /* 1,224 mV of 3,000 */
	if (address % size || (!from && size != 4))
		pipe_fail("the image reads %u bytes at %#x, at %#x", size, address, r[PC] - 4);
	pipe_cycles++;
	return from ? wp_get(from, size) : mcu_read(address);
}

static void store(uint32_t address, uint32_t size, uint32_t value)
{
	uint8_t *to = memory(address, size);
	if (address % size || (to ? address < RAM : size != 4))
		pipe_fail("the image writes %u bytes at %#x, at %#x", size, address, r[PC] - 4);
	pipe_cycles++;
	if (to)
		wp_put(to, size, value);
	else
		mcu_write(address, value);
}

static uint32_t flags(uint32_t x)
{
	n = x >> 31;
	z = !x;
	return x;
}

static uint32_t add(uint32_t a, uint32_t b, bool carry)
{
	uint64_t sum = (uint64_t)a + b + carry;
	c = sum >> 32;
	v = (~(a ^ b) & (a ^ (uint32_t)sum)) >> 31;
	return flags((uint32_t)sum);
}

static uint32_t extend(uint32_t x, unsigned bits)
{
	return (uint32_t)((int32_t)(x << (32 - bits)) >> (32 - bits));
}

enum { LSL, LSR, ASR, ROR };

static uint32_t shift(unsigned how, uint32_t x, unsigned by)
{
	if (!by)
		return flags(x);
	by = how == ROR ? (by - 1) % 32 + 1 : by < 33 ? by : 33;
	if (how == LSL) {
		c = (uint64_t)x << by >> 32 & 1;
		return flags((uint32_t)((uint64_t)x << by));
	}
	uint64_t wide = (uint64_t)(how == ROR ? x : how == ASR && x >> 31 ? UINT32_MAX : 0) << 32 | x;
	c = wide >> (by - 1) & 1;
	return flags((uint32_t)(wide >> (by < 32 ? by : 32)));
}

static void jump(uint32_t to)
{
	next = to & ~1u;
	pipe_cycles++;
}

static bool holds(unsigned condition)
{
	const bool tests[] = {z, c, n, v, c && !z, n == v, n == v && !z};
	return tests[condition / 2] ^ (condition & 1);
}

static void compute(unsigned op, uint32_t *d, uint32_t m)
{
	switch (op) {
	case 0: *d = flags(*d & m); break;
	case 1: *d = flags(*d ^ m); break;
	case 2: case 3: case 4: *d = shift(op - 2, *d, m & 255); break;
	case 5: *d = add(*d, m, c); break;
	case 6: *d = add(*d, ~m, c); break;
	case 7: *d = shift(ROR, *d, m & 255); break;
	case 8: flags(*d & m); break;
	case 9: *d = add(0, ~m, true); break;
	case 10: add(*d, ~m, true); break;
	case 11: add(*d, m, false); break;
	case 12: *d = flags(*d | m); break;
	case 13: *d = flags(*d * m); break;
	case 14: *d = flags(*d & ~m); break;
	case 15: *d = flags(~m); break;
	}
}

/* ADD, CMP, MOV, BX and BLX, on any register. */
static void high(unsigned i)
{
	unsigned op = i >> 8 & 3, d = (i & 7) | (i >> 4 & 8);
	uint32_t m = r[i >> 3 & 15], value = op == 0 ? r[d] + m : m;
	if (op == 3 && i & 0x80)
		r[LR] = next | 1;
	if (op == 1)
		add(r[d], ~m, true);
	else if (op == 3 || d == PC)
		jump(value);
	else
		r[d] = value;
}

static void move(bool loads, uint32_t *reg, uint32_t address, uint32_t size)
{
	if (loads)
		*reg = load(address, size);
	else
		store(address, size, *reg);
}

static uint32_t move_many(bool loads, unsigned list, uint32_t address)
{
	for (; list; list &= list - 1, address += 4)
		move(loads, &r[__builtin_ctz(list)], address, 4);
	return address;
}

static void miscellaneous(unsigned i)
{
	uint32_t *d = &r[i & 7], m = r[i >> 3 & 7];
	if (i >> 8 == 0xB0) {
		r[SP] += i & 0x80 ? -(i & 0x7F) * 4 : (i & 0x7F) * 4;
	} else if (i >> 8 == 0xB2) {
		unsigned bits = i & 0x40 ? 8 : 16;
		*d = i & 0x80 ? m & ((1u << bits) - 1) : extend(m, bits);
	} else if (i >> 9 == 0x5A) {
		r[SP] -= 4 * (unsigned)__builtin_popcount(i & 0x1FF);
		move_many(false, (i & 255) | (i & 256) << (LR - 8), r[SP]);
	} else if (i >> 9 == 0x5E) {
		r[SP] = move_many(true, (i & 255) | (i & 256) << (PC - 8), r[SP]);
		if (i & 256)
			jump(r[PC]);
	} else if (i >> 6 == 0x2E8) {
		*d = __builtin_bswap32(m);
	} else if (i >> 6 == 0x2E9) {
		*d = (m >> 8 & 0x00FF00FF) | (m << 8 & 0xFF00FF00);
	} else if (i == 0xBF30) {
		mcu_wait_for_interrupt();
	} else if (i != 0xBF00 && i != 0xB672) { /* NOP, CPSID */
		pipe_fail("the image has the instruction %#x at %#x", i, r[PC] - 4);
	}
}

static uint32_t fetch(void)
{
	if (next - FLASH >= sizeof flash)
		pipe_fail("the image jumps to %#x", next);
	const uint8_t *at = flash + (next - FLASH);
	next += 2;
	pipe_cycles++;
	return at[0] | (uint32_t)at[1] << 8;
}

static void step(void)
{
	r[PC] = next + 4;
	uint32_t i = fetch(), *d = &r[i & 7], m = r[i >> 3 & 7], *top = &r[i >> 8 & 7], imm5 = i >> 6 & 31, imm8 = i & 255;
	bool loads = i >> 11 & 1;
	switch (i >> 11) {
	case 0: *d = shift(LSL, m, imm5); break;
	case 1: case 2: *d = shift(i >> 11, m, imm5 ? imm5 : 32); break;
	case 3: {
		uint32_t operand = i & 0x400 ? imm5 & 7 : r[imm5 & 7];
		*d = i & 0x200 ? add(m, ~operand, true) : add(m, operand, false);
		break;
	}
	case 4: *top = flags(imm8); break;
	case 5: add(*top, ~imm8, true); break;
	case 6: *top = add(*top, imm8, false); break;
	case 7: *top = add(*top, ~imm8, true); break;
	case 8: i & 0x400 ? high(i) : compute(imm5 & 15, d, m); break;
	case 9: *top = load((r[PC] & ~3u) + imm8 * 4, 4); break;
	case 10: case 11: {
		static const uint8_t sizes[] = {4, 2, 1, 1, 4, 2, 1, 2};
		unsigned op = i >> 9 & 7;
		move(op >= 3, d, m + r[imm5 & 7], sizes[op]);
		if (op % 4 == 3)
			*d = extend(*d, 8u * sizes[op]);
		break;
	}
	case 12: case 13: move(loads, d, m + imm5 * 4, 4); break;
	case 14: case 15: move(loads, d, m + imm5, 1); break;
	case 16: case 17: move(loads, d, m + imm5 * 2, 2); break;
	case 18: case 19: move(loads, top, r[SP] + imm8 * 4, 4); break;
	case 20: case 21: *top = (loads ? r[SP] : r[PC] & ~3u) + imm8 * 4; break;
	case 22: case 23: miscellaneous(i); break;
	case 24: case 25: {
		uint32_t end = move_many(loads, imm8, *top);
		if (!loads || !(imm8 >> (top - r) & 1))
			*top = end;
		break;
	}
	case 26: case 27:
		if (i >= 0xDE00)
			pipe_fail("the image traps at %#x", r[PC] - 4);
		if (holds(i >> 8 & 15))
			jump(r[PC] + extend(imm8, 8) * 2);
		break;
	case 28: jump(r[PC] + extend(i, 11) * 2); break;
	default: {
		uint32_t second = fetch();
		if (i >> 11 == 30 && second >> 11 == 31) { /* BL, within 4 MB */
			r[LR] = next | 1;
			jump(next + (extend(i, 11) << 12) + (second & 0x7FF) * 2);
		} else if (i != 0xF3BF) { /* a barrier */
			pipe_fail("the image has the instruction %#x %#x at %#x", i, second, r[PC] - 4);
		}
	}
	}
}

/* Passes on the arguments of wp_app_done. r[0] points to a struct wp_task. */
static void report_task(void)
{
	const uint8_t *task = memory(r[0], 16);
	uint32_t size = wp_get(task + 8, 2);
	pipe_done(task[12], r[3], (uint8_t)r[1], memory(wp_get(task + 4, 4), r[2]), r[2], memory(wp_get(task, 4), size), size);
}

int main(int argc, char **argv)
{
	FILE *file = argc == 3 ? fopen(argv[1], "rb") : NULL;
	if (!file || fread(flash, 1, sizeof flash, file) != sizeof flash)
		pipe_fail("usage: mcu FLASH DONE");
	uint32_t done = (uint32_t)strtoul(argv[2], NULL, 0) & ~1u;
	for (size_t i = 0; i < sizeof ram; i++)
		ram[i] = (uint8_t)rand();
	r[SP] = wp_get(flash, 4);
	for (jump(wp_get(flash + 4, 4));; step()) {
		if (next == done)
			report_task();
		if (pipe_cycles > 100000 * PIPE_CPU_MHZ) /* so that an endless loop, too, drains the capacitor */
			pipe_sleep(0, false);
	}
}
