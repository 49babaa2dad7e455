/* Addresses and bits are written out here, so that a slip in the port's own header shows. */
#include "mcu.h"
#include "pipe.h"

#define BIT(n) (UINT32_C(1) << (n))
#define REQUIRE(condition, what) ((condition) ? (void)0 : pipe_fail("the image %s", what))

enum { SUPPLY_MV = 3300, REFERENCE_MV = 1224, CRYSTAL_START_NS = 500000000, EEPROM = 0x08080000 };

static uint32_t rcc_cr = BIT(8), rcc_icscr = 5 << 13, rcc_cfgr, iopenr, apb2enr, apb1enr, ccipr, rcc_csr;
static uint32_t pwr_cr = 2 << 11, pecr = 7, pe_key, exticr2, imr, rtsr, iser, scr;
static uint32_t moder[3] = {0xEBFFFCFF, 0xFFFFFFFF, 0xFFFFFFFF}, ospeedr[3], pupdr[3], odr[3];
static uint32_t spi_cr1, adc_isr, adc_cr, adc_cfgr2, adc_smpr, adc_chselr, adc_dr, adc_ccr;
static uint32_t lptim_isr, lptim_ier, lptim_cr, lptim_cmp, lptim_arr = 1;
static int64_t counting_since, cmp_ready;

/* Registers that only hold what is written, with the clock that each needs. */
static const struct {
	uint32_t address, *value, *clocks, clock;
} plain[] = {
	{0x40021000, &rcc_cr, NULL, 0},           {0x40021004, &rcc_icscr, NULL, 0},
	{0x4002100C, &rcc_cfgr, NULL, 0},         {0x4002102C, &iopenr, NULL, 0},
	{0x40021034, &apb2enr, NULL, 0},          {0x40021038, &apb1enr, NULL, 0},
	{0x4002104C, &ccipr, NULL, 0},            {0x40021050, &rcc_csr, NULL, 0},
	{0x40007000, &pwr_cr, &apb1enr, BIT(28)}, {0x40022004, &pecr, NULL, 0},
	{0x4001000C, &exticr2, &apb2enr, BIT(0)}, {0x40010400, &imr, NULL, 0},
	{0x40010408, &rtsr, NULL, 0},             {0xE000ED10, &scr, NULL, 0},
	{0x40013000, &spi_cr1, &apb2enr, BIT(12)},
	{0x40012408, &adc_cr, &apb2enr, BIT(9)},  {0x40012410, &adc_cfgr2, &apb2enr, BIT(9)},
	{0x40012414, &adc_smpr, &apb2enr, BIT(9)}, {0x40012428, &adc_chselr, &apb2enr, BIT(9)},
	{0x40012708, &adc_ccr, &apb2enr, BIT(9)},
	{0x40007C08, &lptim_ier, &apb1enr, BIT(31)}, {0x40007C10, &lptim_cr, &apb1enr, BIT(31)},
	{0x40007C14, &lptim_cmp, &apb1enr, BIT(31)}, {0x40007C18, &lptim_arr, &apb1enr, BIT(31)},
};

static uint32_t *find(uint32_t address)
{
	uint32_t port = (address - 0x50000000) / 0x400;
	if (port < 3) {
		REQUIRE(iopenr & BIT(port), "uses a GPIO port without its clock");
		switch (address % 0x400) {
		case 0x00: return &moder[port];
		case 0x08: return &ospeedr[port];
		case 0x0C: return &pupdr[port];
		}
	}
	for (size_t i = 0; i < sizeof plain / sizeof *plain; i++) {
		if (plain[i].address == address) {
			REQUIRE(!plain[i].clocks || *plain[i].clocks & plain[i].clock, "uses a peripheral without its clock");
			return plain[i].value;
		}
	}
	pipe_fail("the image uses the unknown register %#x", address);
}

static unsigned mode_of(unsigned port, unsigned pin)
{
	return moder[port] >> 2 * pin & 3;
}

static bool drives(unsigned port, unsigned pin, unsigned level)
{
	return mode_of(port, pin) == 1 && (odr[port] >> pin & 1) == level;
}

/* The radio's emulator takes whole transfers. So a write is sent when NSS rises, and each byte that is
 * read is a transfer of its own, which is the same to the chip. */
static uint8_t transfer[80], spi_dr;
static size_t transferred;
static bool spi_full;

static void spi_send(uint8_t byte)
{
	REQUIRE((spi_cr1 & 0xFFC7) == 0x0344, "sends without SPI1 as an 8-bit master in mode 0");
	REQUIRE(mode_of(1, 3) == 2 && mode_of(0, 6) == 2 && mode_of(0, 7) == 2, "sends without the SPI pins");
	REQUIRE(drives(0, 15, 0) && !spi_full && transferred < sizeof transfer, "sends without NSS, or overruns");
	spi_dr = 0;
	if (transferred && !(transfer[0] & 0x80)) {
		uint8_t pair[2] = {transfer[0] ? (uint8_t)(transfer[0] + transferred - 1) : 0};
		pipe_call(PIPE_READ, pair, 2, pair, 2);
		spi_dr = pair[1];
	}
	transfer[transferred++] = byte;
	spi_full = true;
	pipe_cycles += 16u << (spi_cr1 >> 3 & 7);
}

static void pins_changed(void)
{
	if (transferred && !drives(0, 15, 0)) {
		if (transfer[0] & 0x80)
			pipe_post(PIPE_WRITE, transfer, transferred);
		transferred = 0;
	}
	int pins = drives(2, 0, 0) * PIPE_RADIO_RESET + drives(0, 12, 1) * PIPE_OSCILLATOR +
		   drives(0, 1, 1) * PIPE_ANTENNA_RX + drives(2, 2, 1) * PIPE_ANTENNA_RFO +
		   drives(2, 1, 1) * PIPE_ANTENNA_BOOST + drives(0, 8, 1) * PIPE_DSET + drives(0, 9, 1) * PIPE_CUT;
	pipe_set_pins(0xFF, (unsigned)pins);
}

static void adc_control(void)
{
	static bool calibrated;
	if (adc_cr & BIT(31)) {
		REQUIRE(!(adc_cr & BIT(0)), "calibrates an enabled ADC");
		calibrated = true;
	}
	if (adc_cr & BIT(2)) {
		REQUIRE(calibrated && adc_cr & BIT(0) && adc_cfgr2 >> 30, "converts before the ADC is ready");
		unsigned mv = REFERENCE_MV;
		static uint32_t noise;
		if (adc_chselr == BIT(0) || adc_chselr == BIT(3))
			mv = pipe_adc_mv(adc_chselr == BIT(3));
		else if (adc_chselr == BIT(2)) /* the example's sensor */
			mv = ((noise = noise * 1664525 + 1013904223) >> 16) % SUPPLY_MV;
		else
			REQUIRE(adc_chselr == BIT(17) && adc_ccr & BIT(22), "converts a channel that is not wired");
		adc_dr = (mv * 4095 + SUPPLY_MV / 2) / SUPPLY_MV;
		adc_isr |= BIT(2);
		pipe_cycles += 2 * 173;
	}
	if (adc_cr & BIT(1))
		adc_cr &= ~BIT(0);
	if (adc_cr & BIT(0))
		adc_isr |= BIT(0);
	adc_cr &= ~(BIT(31) | BIT(2) | BIT(1));
}

static int64_t ticks(void)
{
	return lptim_cr & BIT(2) ? (pipe_now() - counting_since) * 64 / 1953125 : 0;
}

void mcu_wait_for_interrupt(void)
{
	REQUIRE(scr & BIT(2) && !(pwr_cr & BIT(1)), "waits in another mode than stop");
	REQUIRE(rcc_cfgr & BIT(15), "would wake on the slow clock");
	REQUIRE(lptim_ier & BIT(0) && imr & BIT(29) && iser & BIT(13), "stops with no timer to wake it");
	REQUIRE(!(lptim_isr & BIT(0)) && pipe_now() >= cmp_ready, "stops before the timer is set");
	/* The flag rises a tick after the match. A compare value that is behind waits for the next turn. */
	int64_t wake = ticks() + (uint16_t)(lptim_cmp - (uint32_t)ticks()) + 1;
	bool or_dio0 = (exticr2 & 15) == 1 && imr & rtsr & BIT(4) && iser & BIT(7) && mode_of(1, 4) == 0;
	if (!pipe_sleep(counting_since + (wake * 1953125 + 63) / 64, or_dio0) || !or_dio0)
		lptim_isr |= BIT(0);
	pipe_cycles += 8 * PIPE_CPU_MHZ; /* waking takes 8 us */
}

uint32_t mcu_read(uint32_t address)
{
	if (address - EEPROM < 6144)
		return pipe_load((address - EEPROM) / 4);
	switch (address) {
	case 0x40021000: return rcc_cr | (rcc_cr & BIT(0)) << 2;
	case 0x4002100C: return rcc_cfgr | (rcc_cfgr & 3) << 2;
	case 0x40021050:
		if (rcc_csr & BIT(8) && !(rcc_csr & BIT(9))) {
			REQUIRE(!(rcc_icscr >> 13 & 7), "waits for the crystal at full speed");
			pipe_sleep(pipe_now() + CRYSTAL_START_NS, false);
			rcc_csr |= BIT(9);
		}
		return rcc_csr;
	case 0x40007004: return BIT(3);
	case 0x40022018: return 0;
	case 0x40007C00: return lptim_isr | (cmp_ready && pipe_now() >= cmp_ready ? BIT(3) : 0);
	case 0x40007C1C: return (uint32_t)(ticks() % (lptim_arr + 1));
	case 0x40013008: return BIT(1) | spi_full;
	case 0x4001300C: return spi_full = false, spi_dr;
	case 0x40012400: return adc_isr;
	case 0x40012440: return adc_isr &= ~BIT(2), adc_dr;
	case 0x50000410: return mode_of(1, 4) == 0 && pipe_sleep(0, false) ? BIT(4) : 0;
	}
	return *find(address);
}

/* Checks a write to a plain register, before it takes effect. */
static void check_write(uint32_t address, uint32_t value)
{
	switch (address) {
	case 0x40021050: REQUIRE(pwr_cr & BIT(8), "starts the crystal with its register locked"); break;
	case 0x4002100C:
		REQUIRE(rcc_cr & BIT(0) && (pwr_cr >> 11 & 3) == 1, "runs at 16 MHz without its clock or voltage");
		break;
	case 0x40007C08: REQUIRE(!(lptim_cr & BIT(0)), "writes IER while the timer is enabled"); break;
	case 0x40007C10:
		REQUIRE(rcc_csr & BIT(9) && (ccipr >> 18 & 3) == 3, "runs the timer without the crystal");
		REQUIRE(!(value & BIT(2)) || lptim_cr & BIT(0), "starts the timer before enabling it");
		counting_since = pipe_now();
		break;
	case 0x40007C14:
		REQUIRE(lptim_cr & BIT(0) && value < lptim_arr, "writes CMP while disabled, or not below ARR");
		REQUIRE(pipe_now() >= cmp_ready, "writes CMP again too soon");
		cmp_ready = counting_since + (ticks() + 3) * 1953125 / 64;
		break;
	case 0x40007C18:
		REQUIRE(lptim_cr & BIT(0), "writes ARR while the timer is disabled");
		lptim_isr |= BIT(4);
		break;
	}
}

void mcu_write(uint32_t address, uint32_t value)
{
	if (address - EEPROM < 6144) {
		REQUIRE(!(pecr & BIT(0)), "writes the EEPROM while it is locked");
		pipe_store((address - EEPROM) / 4, value);
		return;
	}
	switch (address) {
	case 0x4002200C:
		REQUIRE(pecr & BIT(0) && value == (pe_key ? 0x02030405 : 0x89ABCDEF), "gives a wrong unlock sequence");
		pecr &= ~pe_key;
		pe_key = !pe_key;
		return;
	case 0x40007C04:
		lptim_isr &= ~value;
		if (value & BIT(3) && pipe_now() >= cmp_ready)
			cmp_ready = 0;
		return;
	case 0x4001300C: spi_send((uint8_t)value); return;
	case 0x40012400: adc_isr &= ~value; return;
	case 0xE000E100: iser |= value; return;
	case 0x40010414:
	case 0xE000E280: return; /* no interrupt outlasts its WFI here */
	case 0xE000ED0C: pipe_fail("the image restarts");
	case 0x50000018:
	case 0x50000418:
	case 0x50000818: {
		uint32_t *pins = &odr[address >> 10 & 3];
		*pins = (*pins & ~(value >> 16)) | (value & 0xFFFF);
		pins_changed();
		return;
	}
	}
	check_write(address, value);
	*find(address) = value;
	if (address == 0x40012408)
		adc_control();
	if (address >> 28 == 5)
		pins_changed();
}
