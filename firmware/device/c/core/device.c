/* The device's life: find the beacon, begin a session, and follow the beacons until they are lost. */
#include "follow.h"
#include "search.h"
#include "store.h"

enum { MAX_JOINS = 255 };

/* Returns the first session of a new count. */
static uint32_t count_power_up(void)
{
	uint32_t count;
	if (!wp_store_count(&count)) /* a session that may have been used before would let replays in */
		wp_board_power_off();
	return count << 8;
}

void wp_run(const struct wp_config *config)
{
	static struct wp_key key;
	static struct wp_heard heard;
	wp_key_set(&key, config->key);
	for (uint32_t session = count_power_up(), lead;;) {
		if (!wp_radio_start())
			wp_board_power_off();
		if ((session & 0xFF) >= MAX_JOINS - 1) /* a join takes up to two numbers */
			session = count_power_up();
		wp_search(config, &key, &heard, &lead);
		if (++session == heard.beacon.stamp.session)
			session++;
		wp_follow(config, &key, session, &heard, lead);
	}
}
