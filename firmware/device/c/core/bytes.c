#include "bytes.h"

uint32_t wp_get(const uint8_t *from, size_t size)
{
	uint32_t value = 0;
	while (size--)
		value = value << 8 | from[size];
	return value;
}

void wp_put(uint8_t *to, size_t size, uint32_t value)
{
	for (; size--; value >>= 8)
		*to++ = (uint8_t)value;
}
