/* What outlasts a brown-out. The format is part of the air protocol's version 1: a later one must go on
 * from the same count. */
#ifndef WPMEC_STORE_H
#define WPMEC_STORE_H

#include <stdbool.h>
#include <stdint.h>

/* Counts a power-up, and sets *count to the number of those before it. No count is given twice. Returns
 * false if the memory takes no write, or the 24 bits are used up. */
bool wp_store_count(uint32_t *count);

/* How long before the power's rise the beacon came, in microseconds. Any value may come back. */
uint32_t wp_store_lead(void);
void wp_store_set_lead(uint32_t us);

#endif
