/* Count n goes into word n % RING, so the words wear evenly, and a write that is cut never touches the
 * highest count. Its top byte is a check, which neither a blank word nor most damaged ones pass. One that
 * does pass can only make the count jump ahead. */
#include "store.h"

#include "wpmec/board.h"

enum { RING = WP_BOARD_WORDS - 1, LEAD_WORD = RING, MAX_COUNT = 0xFFFFFF };

static uint32_t word_for(uint32_t count)
{
	return ((count + (count >> 8) + (count >> 16)) ^ 0xA5) << 24 | count;
}

bool wp_store_count(uint32_t *count)
{
	uint32_t next = 0;
	for (unsigned i = 0; i < RING; i++) {
		uint32_t word = wp_board_load(i), n = word & MAX_COUNT;
		if (n >= next && word == word_for(n) && n % RING == i)
			next = n + 1;
	}
	for (unsigned tries = 0; tries < RING - 1 && next <= MAX_COUNT; tries++, next++) { /* past worn words */
		wp_board_store(next % RING, word_for(next));
		if (wp_board_load(next % RING) == word_for(next)) {
			*count = next;
			return true;
		}
	}
	return false;
}

uint32_t wp_store_lead(void)
{
	return wp_board_load(LEAD_WORD);
}

void wp_store_set_lead(uint32_t us)
{
	wp_board_store(LEAD_WORD, us);
}
