/* The wires between the processor and the SX1276, within the Murata module. */
#include "../sx1276/sx1276.h"
#include "port.h"

void radio_bus_start(void)
{
	static const enum pin outputs[] = {PIN_NSS, PIN_TCXO, PIN_ANTENNA_RX, PIN_ANTENNA_RFO, PIN_ANTENNA_BOOST};
	pin_write(PIN_NSS, true);
	for (size_t i = 0; i < sizeof outputs / sizeof *outputs; i++)
		pin_set_mode(outputs[i], PIN_OUTPUT);

	SPI_CR1 = SPI_CR1_MSTR | SPI_CR1_SSM | SPI_CR1_SSI; /* mode 0, at half the bus clock: 8 MHz */
	SPI_CR1 |= SPI_CR1_SPE;
	GPIO_PUPDR(GPIOA_BASE) |= UINT32_C(2) << 2 * PIN_MISO; /* a pull-down: it would float, and leak, between transfers */
	pin_set_mode(PIN_SCK, PIN_SPI);
	pin_set_mode(PIN_MISO, PIN_SPI);
	pin_set_mode(PIN_MOSI, PIN_SPI);

	pin_set_mode(PIN_DIO0, PIN_INPUT);
	SYSCFG_EXTICR2 = 1; /* line 4 is on port B */
	EXTI_RTSR |= BIT(PIN_DIO0 % 16);
	EXTI_IMR |= BIT(PIN_DIO0 % 16);
}

static inline __attribute__((always_inline)) uint8_t exchange(uint8_t byte)
{
	SPI_DR = byte;
	while (!(SPI_SR & SPI_SR_RXNE)) {
	}
	return (uint8_t)SPI_DR;
}

void wp_sx1276_transfer(uint8_t address, const uint8_t *out, uint8_t *in, size_t size)
{
	pin_write(PIN_NSS, false);
	exchange(address);
	for (size_t i = 0; i < size; i++) {
		uint8_t byte = exchange(out ? out[i] : 0);
		if (in)
			in[i] = byte;
	}
	pin_write(PIN_NSS, true);
}

void wp_sx1276_reset(bool held)
{
	pin_set_mode(PIN_RADIO_RESET, held ? PIN_OUTPUT : PIN_ANALOG);
}

void wp_sx1276_oscillator(bool on)
{
	pin_write(PIN_TCXO, on);
}

void wp_sx1276_antenna(enum wp_antenna path)
{
	pin_write(PIN_ANTENNA_RX, path == WP_ANTENNA_RX);
	pin_write(PIN_ANTENNA_RFO, path == WP_ANTENNA_RFO);
	pin_write(PIN_ANTENNA_BOOST, path == WP_ANTENNA_BOOST);
}

bool wp_sx1276_wait(wp_time until)
{
	return clock_stop_until(until, true);
}
