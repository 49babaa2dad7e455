/* The parts of the B-L072Z-LRWAN1 port, and its pins. */
#ifndef PORT_H
#define PORT_H

#include <stdbool.h>
#include <stddef.h>

#include "stm32l072.h"
#include "wpmec/board.h"

#define PA(n) (n)
#define PB(n) (16 + (n))
#define PC(n) (32 + (n))

enum pin {
	/* To the P2110 board. Header A2 is avoided: Semtech lists its PA4 as the radio's DIO5. */
	PIN_CAPACITOR = PA(0), /* header A0, ADC channel 0 */
	PIN_DOUT = PA(3),      /* header D0, ADC channel 3 */
	PIN_DSET = PA(8),      /* header D7 */
	PIN_CUT = PA(9),       /* header D8, to RESET */

	/* Within the Murata module. */
	PIN_SCK = PB(3),
	PIN_MISO = PA(6),
	PIN_MOSI = PA(7),
	PIN_NSS = PA(15),
	PIN_RADIO_RESET = PC(0),
	PIN_DIO0 = PB(4),
	PIN_TCXO = PA(12),
	PIN_ANTENNA_RX = PA(1),
	PIN_ANTENNA_BOOST = PC(1),
	PIN_ANTENNA_RFO = PC(2),
};

/* PIN_SPI is alternate function 0, which is every pin's default. */
enum pin_mode { PIN_INPUT, PIN_OUTPUT, PIN_SPI, PIN_ANALOG };

void pin_set_mode(enum pin pin, enum pin_mode mode);
void pin_write(enum pin pin, bool high);
bool pin_read(enum pin pin);

/* Each is called once, in this order, before main. */
void clock_start(void);
void board_start(void);
void radio_bus_start(void);

/* Sleeps in stop mode until the time, or until DIO0 is high if that is asked for. Returns true for DIO0. */
bool clock_stop_until(wp_time until, bool or_dio0);

/* Spins for at least the given time. */
void clock_spin_us(unsigned us);

/* Takes readings of an ADC channel, 0 to 4095 of the supply, about 24 us apart. */
void adc_sample(unsigned channel, uint16_t *samples, size_t count);

_Noreturn void restart(void);

#endif
