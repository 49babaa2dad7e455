/* A model of the B-L072Z-LRWAN1's STM32L072: mcu.c is the processor, mcu_peripherals.c the rest. */
#ifndef MCU_H
#define MCU_H

#include <stdint.h>

/* An access to a peripheral's register, or to a word of the data EEPROM. One that the reference manual
 * forbids, or that the model does not know, ends the process with a message. */
uint32_t mcu_read(uint32_t address);
void mcu_write(uint32_t address, uint32_t value);

/* Carries out WFI. */
void mcu_wait_for_interrupt(void);

#endif
