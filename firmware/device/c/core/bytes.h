/* Little-endian numbers at any alignment. */
#ifndef WPMEC_BYTES_H
#define WPMEC_BYTES_H

#include <stddef.h>
#include <stdint.h>

/* Reads a number of 1 to 4 bytes. */
uint32_t wp_get(const uint8_t *from, size_t size);

/* Writes the low 1 to 4 bytes of a number. */
void wp_put(uint8_t *to, size_t size, uint32_t value);

#endif
