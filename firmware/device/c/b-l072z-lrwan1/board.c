/* Pins, the ADC, the data EEPROM and the harvester. */
#include "port.h"

enum {
	CHANNEL_CAPACITOR = 0,
	CHANNEL_DOUT = 3,
	DOUT_SETTLE_US = 50,
};

static uint32_t port_of(enum pin pin)
{
	return GPIOA_BASE + (uint32_t)pin / 16 * 0x400;
}

void pin_set_mode(enum pin pin, enum pin_mode mode)
{
	uint32_t port = port_of(pin), shift = (uint32_t)pin % 16 * 2;
	if (mode == PIN_SPI)
		GPIO_OSPEEDR(port) |= UINT32_C(2) << shift; /* 10 MHz */
	GPIO_MODER(port) = (GPIO_MODER(port) & ~(UINT32_C(3) << shift)) | (uint32_t)mode << shift;
}

void pin_write(enum pin pin, bool high)
{
	GPIO_BSRR(port_of(pin)) = BIT(pin % 16 + (high ? 0 : 16));
}

bool pin_read(enum pin pin)
{
	return GPIO_IDR(port_of(pin)) & BIT(pin % 16);
}

void board_start(void)
{
	/* Pins come out of reset analog, which draws the least, and with their output registers low. */
	RCC_IOPENR |= RCC_IOPENR_IOPAEN | RCC_IOPENR_IOPBEN | RCC_IOPENR_IOPCEN;
	RCC_APB2ENR |= RCC_APB2ENR_SYSCFGEN | RCC_APB2ENR_ADCEN | RCC_APB2ENR_SPI1EN;
	pin_set_mode(PIN_DSET, PIN_OUTPUT);
	pin_set_mode(PIN_CUT, PIN_OUTPUT);

	ADC_CFGR2 = ADC_CFGR2_CKMODE_0; /* 8 MHz: 22 us a reading */
	ADC_SMPR = ADC_SMPR_SMP;
	ADC_CR = ADC_CR_ADVREGEN;
	clock_spin_us(20);
	ADC_CR = ADC_CR_ADVREGEN | ADC_CR_ADCAL;
	while (ADC_CR & ADC_CR_ADCAL) {
	}
	ADC_CR = 0; /* the calibration outlasts the regulator */
}

void adc_sample(unsigned channel, uint16_t *samples, size_t count)
{
	ADC_CR = ADC_CR_ADVREGEN;
	clock_spin_us(10);
	ADC_ISR = ADC_ISR_ADRDY;
	ADC_CR = ADC_CR_ADVREGEN | ADC_CR_ADEN;
	while (!(ADC_ISR & ADC_ISR_ADRDY)) {
	}
	ADC_CHSELR = BIT(channel);
	while (count--) {
		ADC_CR |= ADC_CR_ADSTART;
		while (!(ADC_ISR & ADC_ISR_EOC)) {
		}
		*samples++ = (uint16_t)ADC_DR;
		while (ADC_CR & ADC_CR_ADSTART) {
		}
	}
	ADC_CR |= ADC_CR_ADDIS;
	while (ADC_CR & ADC_CR_ADEN) {
	}
	ADC_CR = 0;
}

static unsigned adc_read(unsigned channel)
{
	uint16_t reading;
	adc_sample(channel, &reading, 1);
	return reading;
}

/* The supply is regulated, so it is measured once, against the internal reference. That reference is
 * off in stop mode, and takes up to 3 ms to come back. */
static unsigned supply_mv(void)
{
	static unsigned mv;
	if (!mv) {
		ADC_CCR = ADC_CCR_VREFEN;
		while (!(PWR_CSR & PWR_CSR_VREFINTRDYF)) {
		}
		clock_spin_us(20);
		mv = 3000u * VREFINT_CAL / adc_read(ADC_CHANNEL_VREFINT);
		ADC_CCR = 0;
	}
	return mv;
}

static unsigned adc_read_mv(unsigned channel)
{
	return (supply_mv() * adc_read(channel) + 2048) / 4096;
}

unsigned wp_board_capacitor_mv(void)
{
	return adc_read_mv(CHANNEL_CAPACITOR);
}

unsigned wp_board_dout_mv(void)
{
	pin_write(PIN_DSET, true);
	clock_spin_us(DOUT_SETTLE_US);
	unsigned mv = adc_read_mv(CHANNEL_DOUT);
	pin_write(PIN_DSET, false);
	return mv;
}

void wp_board_power_off(void)
{
	pin_write(PIN_CUT, true);
	wp_board_sleep_until(wp_board_now() + 10000000); /* still here: the supply is USB, or RESET is not wired */
	restart();
}

uint32_t wp_board_load(unsigned word)
{
	return REG(DATA_EEPROM_BASE + 4 * word);
}

/* The chip erases the word by itself where it must. That takes 3 to 7 ms in all. */
void wp_board_store(unsigned word, uint32_t value)
{
	FLASH_PEKEYR = FLASH_PEKEY1;
	FLASH_PEKEYR = FLASH_PEKEY2;
	REG(DATA_EEPROM_BASE + 4 * word) = value;
	while (FLASH_SR & FLASH_SR_BSY) {
	}
	FLASH_PECR |= FLASH_PECR_PELOCK;
}
