#include "sx1276.h"

/* Registers of the FSK map. Wide ones have their high byte first. */
enum {
	REG_FIFO = 0x00,
	REG_OP_MODE = 0x01,
	REG_BIT_RATE = 0x02,
	REG_DEVIATION = 0x04,
	REG_FREQUENCY = 0x06,
	REG_PA_CONFIG = 0x09,
	REG_RX_CONFIG = 0x0D,
	REG_RX_BANDWIDTH = 0x12,
	REG_IMAGE_CAL = 0x3B,
	REG_IRQ_FLAGS1 = 0x3E,
	REG_IRQ_FLAGS2 = 0x3F,
	REG_VERSION = 0x42,
	REG_TCXO = 0x4B,
	WRITE = 0x80,
};

enum mode { SLEEP = 0, STANDBY = 1, TRANSMIT = 3, RECEIVE = 5 };

enum {
	PREAMBLE = 0x02, SYNC = 0x01,                        /* REG_IRQ_FLAGS1 */
	OVERRUN = 0x10, PAYLOAD_READY = 0x04, CRC_OK = 0x02, /* REG_IRQ_FLAGS2; writing OVERRUN empties the FIFO */
	RX_CONFIG = 0x0E, RX_RESTART = 0x40,                 /* automatic gain from the preamble on, no AFC */
	CAL_MANUAL = 0x02, CAL_START = 0x40, CAL_RUNNING = 0x20,
	TCXO_INPUT = 0x19,
};

enum {
	CRYSTAL_HZ = 32000000,
	HEAD_BYTES = 8,     /* preamble and sync word */
	FRAMING_BYTES = 11, /* and the length and the CRC */

	WAKE_US = 300,      /* from sleep to standby */
	LOAD_US = 300,      /* to fill the FIFO */
	TRANSMIT_US = 120,  /* from standby to the first bit */
	RECEIVE_US = 200,   /* from standby to a receiver that hears */
	MAX_LATE_US = 60,
	WORTH_US = 1000,    /* a shorter rest saves nothing */
};

/* What no setting changes. The gateway's driver has the same values. */
static const uint8_t fixed[][2] = {
	{0x0A, 0x29}, /* Gaussian shaping with BT = 1; a ramp of 40 us */
	{REG_RX_CONFIG, RX_CONFIG},
	{0x1F, 0xAA}, /* the preamble detector: 2 bytes, 10 chips of tolerance */
	{0x24, 0x07}, /* no clock output */
	{0x25, 0}, {0x26, 5}, /* the preamble's bytes */
	{0x27, 0x12}, {0x28, 0x2D}, {0x29, 0xD4}, {0x2A, 0x57}, /* the sync word; no restart by itself */
	{0x30, 0xD8}, /* variable length, whitening, CRC; DIO0 rises for a bad CRC too */
	{0x31, 0x40}, /* packet mode */
	{0x32, WP_MAX_PACKET},
	{0x35, 0x8F}, /* send as soon as the FIFO has a byte */
	{0x40, 0x00}, /* DIO0: payload ready, or sent */
};

static const struct wp_sx1276_config *const config = &wp_sx1276_config;
static enum mode mode;
static wp_time sent_by; /* while it transmits */

static uint8_t get(uint8_t reg)
{
	uint8_t value;
	wp_sx1276_transfer(reg, NULL, &value, 1);
	return value;
}

static void set(uint8_t reg, uint8_t value)
{
	wp_sx1276_transfer(reg | WRITE, &value, NULL, 1);
}

/* Writes a register of size bytes, and returns true if it reads the same. */
static bool set_checked(uint8_t reg, unsigned size, uint32_t value)
{
	bool same = true;
	for (; size--; reg++) {
		uint8_t byte = (uint8_t)(value >> 8 * size);
		set(reg, byte);
		same &= get(reg) == byte;
	}
	return same;
}

static void pause_us(uint32_t us)
{
	wp_board_sleep_until(wp_board_now() + us);
}

static void enter(enum mode next)
{
	set(REG_OP_MODE, (uint8_t)next);
	mode = next;
}

/* Returns a frequency in the synthesizer's steps of 32 MHz / 2^19 = 15625 / 256 Hz. */
static uint32_t steps(uint32_t hz)
{
	return hz / 15625 * 256 + (hz % 15625 * 256 + 15625 / 2) / 15625;
}

/* Returns REG_RX_BANDWIDTH for the narrowest filter that passes hz on one side, or the widest. */
static uint32_t bandwidth(uint32_t hz)
{
	for (unsigned exponent = 7; exponent; exponent--)
		for (unsigned mantissa = 3; mantissa--;)
			if (CRYSTAL_HZ / ((16 + 4 * mantissa) << (exponent + 2)) >= hz)
				return mantissa << 3 | exponent;
	return 1;
}

static bool set_up(void)
{
	uint32_t rate = config->bit_rate, deviation = rate < 200000 ? rate / 2 : 100000;
	int dbm = config->dbm, amplifier = config->boost ? 0x80 + dbm - 2 : dbm > 0 ? 0x70 + dbm : dbm + 4;
	bool ok = set_checked(REG_BIT_RATE, 2, (CRYSTAL_HZ + rate / 2) / rate);
	ok &= set_checked(REG_DEVIATION, 2, steps(deviation));
	ok &= set_checked(REG_FREQUENCY, 3, steps(config->frequency_hz));
	ok &= set_checked(REG_PA_CONFIG, 1, (uint32_t)amplifier);
	ok &= set_checked(REG_RX_BANDWIDTH, 1, bandwidth(deviation + rate / 2 + 20000)); /* crystals differ by 20 kHz */
	for (size_t i = 0; i < sizeof fixed / sizeof *fixed; i++)
		ok &= set_checked(fixed[i][0], 1, fixed[i][1]);
	return ok;
}

/* A reset tunes the receiver's image rejection for 434 MHz alone. */
static bool calibrate(void)
{
	enter(STANDBY);
	pause_us(WAKE_US);
	set(REG_IMAGE_CAL, CAL_MANUAL | CAL_START);
	for (unsigned tries = 0; tries < 4; tries++) {
		pause_us(11000);
		if (!(get(REG_IMAGE_CAL) & CAL_RUNNING))
			return true;
	}
	return false;
}

bool wp_radio_start(void)
{
	wp_sx1276_antenna(WP_ANTENNA_OFF);
	wp_sx1276_oscillator(true);
	wp_sx1276_reset(true);
	pause_us(1000u + config->tcxo_us);
	wp_sx1276_reset(false);
	pause_us(6000);
	enter(SLEEP);
	if (config->tcxo_us)
		set(REG_TCXO, TCXO_INPUT);
	uint8_t version = get(REG_VERSION);
	bool ok = version >= 0x11 && version <= 0x13 && set_up() && calibrate();
	enter(SLEEP);
	wp_sx1276_oscillator(false);
	return ok;
}

uint32_t wp_radio_airtime(size_t size)
{
	return (((uint32_t)size + FRAMING_BYTES) * 8000000 + config->bit_rate - 1) / config->bit_rate;
}

void wp_radio_idle(void)
{
	if (mode == TRANSMIT)
		wp_sx1276_wait(sent_by); /* a chip that hangs loses its carrier all the same */
	if (mode == TRANSMIT || mode == RECEIVE) {
		enter(STANDBY);
		wp_sx1276_antenna(WP_ANTENNA_OFF);
	}
}

void wp_radio_sleep(void)
{
	wp_radio_idle();
	if (mode != SLEEP) {
		enter(SLEEP);
		wp_sx1276_oscillator(false);
	}
}

/* Has the chip in standby, with an empty FIFO, by a time or as soon as can be. It sleeps until then if that pays. */
static void stand_by(wp_time at)
{
	wp_time wake = at - config->tcxo_us - WAKE_US;
	wp_radio_idle();
	if (wp_board_now() + WORTH_US < wake)
		wp_radio_sleep();
	if (mode == SLEEP) {
		wp_board_sleep_until(wake);
		wp_sx1276_oscillator(true);
		pause_us(config->tcxo_us);
		enter(STANDBY);
		pause_us(WAKE_US);
	}
	set(REG_IRQ_FLAGS2, OVERRUN);
}

bool wp_radio_send(wp_time at, const uint8_t *packet, size_t size)
{
	wp_time key_at = at - TRANSMIT_US;
	stand_by(key_at - LOAD_US - WAKE_US);
	set(REG_FIFO, (uint8_t)size);
	wp_sx1276_transfer(REG_FIFO | WRITE, packet, NULL, size);
	sent_by = at + wp_radio_airtime(size) + 200;
	wp_board_sleep_until(key_at);
	if (wp_board_now() > key_at + MAX_LATE_US)
		return false;
	enter(TRANSMIT);
	wp_sx1276_antenna(config->boost ? WP_ANTENNA_BOOST : WP_ANTENNA_RFO); /* the synthesizer locks first */
	return true;
}

/* Empties the FIFO into packet, and has the receiver look for the next. Returns 0 for a bad packet. */
static size_t collect(uint8_t *packet)
{
	size_t size = 0;
	if ((get(REG_IRQ_FLAGS2) & (OVERRUN | PAYLOAD_READY | CRC_OK)) == (PAYLOAD_READY | CRC_OK))
		size = get(REG_FIFO);
	if (size > WP_MAX_PACKET)
		size = 0;
	if (size)
		wp_sx1276_transfer(REG_FIFO, NULL, packet, size);
	wp_sx1276_transfer(REG_IRQ_FLAGS1 | WRITE, (const uint8_t[]){PREAMBLE | SYNC, OVERRUN}, NULL, 2);
	set(REG_RX_CONFIG, RX_CONFIG | RX_RESTART);
	return size;
}

size_t wp_radio_receive(wp_time from, wp_time until, uint8_t packet[WP_MAX_PACKET], wp_time *began)
{
	if (mode != RECEIVE || wp_board_now() + WORTH_US < from) {
		stand_by(from - RECEIVE_US - WAKE_US / 2);
		wp_board_sleep_until(from - RECEIVE_US);
		wp_sx1276_antenna(WP_ANTENNA_RX);
		enter(RECEIVE);
	}
	wp_time synced_by = until + wp_radio_airtime(0) * (HEAD_BYTES + 1) / FRAMING_BYTES;
	wp_time ended_by = until + wp_radio_airtime(WP_MAX_PACKET) + 100;
	while (wp_sx1276_wait(synced_by) || (get(REG_IRQ_FLAGS1) & SYNC && wp_sx1276_wait(ended_by))) {
		wp_time ended = wp_board_now();
		size_t size = collect(packet);
		if (size) {
			*began = ended - wp_radio_airtime(size);
			return size;
		}
		if (ended > synced_by) /* also if DIO0 is stuck high */
			break;
	}
	wp_radio_idle();
	return 0;
}
