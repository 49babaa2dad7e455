#include "follow.h"

#include "energy.h"
#include "pace.h"
#include "queue.h"
#include "store.h"

enum { MAX_MISSES = 8 };

static const struct wp_config *config;
static const struct wp_key *key;
static struct wp_heard *heard; /* the latest beacon */
static struct wp_stamp stamp;  /* its stamp, with the device's own session */
static uint32_t pitch;
static uint32_t packet_uj; /* about what a full packet takes to send, or a turn besides its wait */
static int16_t harvest;
static bool has_harvest;

static void send_report(bool obeys)
{
	uint8_t packet[WP_MAX_PACKET];
	uint32_t stored = wp_energy_stored(config);
	struct wp_report report = {
		.flags = (uint8_t)(WP_HAS_STORED | (obeys ? WP_OBEYS : 0) | (has_harvest ? WP_HAS_HARVEST : 0)),
		.stored_uj = stored < WP_MAX_READING ? stored : WP_MAX_READING,
		.harvest_centi_dbm = harvest,
	};
	wp_queue_report(&report);
	wp_radio_send(heard->start + heard->beacon.report, packet, wp_seal_report(packet, key, &stamp, &report));
	has_harvest = false;
}

static void measure_harvest(void)
{
	wp_board_sleep_until(heard->start + heard->beacon.power + wp_margin(heard->beacon.power) + WP_GAP_US);
	has_harvest = wp_energy_harvest(config, &harvest);
}

/* Each fragment is sealed while the one before it is on the air. */
static void send_fragments(void)
{
	uint8_t packet[WP_MAX_PACKET];
	struct wp_fragment fragment;
	uint32_t cursor = 0;
	wp_time at = heard->start + heard->beacon.slot;
	wp_pace_until(config, at);
	for (unsigned left = heard->beacon.packets; left; left--, at += pitch) {
		/* The packet on the air is not paid for yet, and the next turn must be left. */
		if (wp_energy_stored(config) < 3 * packet_uj || !wp_queue_fragment(&cursor, &fragment))
			break;
		wp_radio_send(at, packet, wp_seal_fragment(packet, key, &stamp, &fragment));
	}
	wp_radio_idle();
}

static void hear_results(void)
{
	uint8_t packet[WP_MAX_PACKET];
	struct wp_result result;
	bool any = false;
	wp_time due = heard->start + heard->beacon.reply, margin = wp_margin(heard->beacon.reply), began;
	wp_time ack_at = due + heard->beacon.replies * (wp_time)pitch + WP_TURNAROUND_US + margin;
	wp_pace_until(config, due - margin);
	for (unsigned left = heard->beacon.replies; left && wp_queue_awaits_result(); left--, due += pitch) {
		if (wp_energy_stored(config) < 2 * packet_uj)
			break;
		size_t size = wp_radio_receive(due - margin, due + WP_GAP_US + margin, packet, &began);
		if (!wp_parse_result(&result, packet, size))
			continue;
		if (left == 1) /* else the next may begin before the tag is checked */
			wp_radio_idle();
		if (wp_verify(key, &stamp, packet, size)) {
			wp_queue_result(&result);
			any = true;
		}
	}
	wp_radio_idle();
	if (any) {
		struct wp_ack ack = wp_queue_ack();
		wp_radio_send(ack_at, packet, wp_seal_ack(packet, key, &stamp, &ack));
		wp_radio_idle();
	}
}

/* Acts on the beacon that was just heard. One for another session is an invitation, and draws only a report. */
static void answer(void)
{
	const struct wp_beacon *b = &heard->beacon;
	bool obeys = b->stamp.session == stamp.session;
	stamp.frame = b->stamp.frame;
	if (obeys)
		wp_queue_set_held(&b->held);
	else
		wp_queue_rejoin();
	if (b->report)
		send_report(obeys);
	wp_radio_sleep();
	if (b->power)
		measure_harvest();

	wp_pace_set(obeys ? b->cpu_hz : 0, heard->start, heard->start + (wp_time)b->hold * b->length);
	if (obeys && b->packets)
		send_fragments();
	if (obeys && b->replies)
		hear_results();
}

/* Waits out the hold, and hears the next beacon. Returns false if the beacons are lost. */
static bool next_beacon(void)
{
	const struct wp_beacon *last = &heard->beacon;
	struct wp_heard next;
	for (uint32_t frames = last->hold, misses = 0; misses < MAX_MISSES; frames += last->turn) {
		wp_time wait = (wp_time)frames * last->length, margin = wp_margin(wait);
		wp_time from = heard->start + wait + last->lane - margin, until = from + 2 * margin + WP_MAX_LATE_US;
		int64_t cost = wp_energy_to_listen(config, until - from) + packet_uj;
		if (cost > wp_energy_capacity(config))
			break;
		wp_pace_until(config, from);
		if (wp_energy_stored(config) < cost) /* a brown-out would cost far more than this turn */
			continue;
		while (wp_hear(key, from, until, &next)) {
			const struct wp_stamp *s = &next.beacon.stamp;
			if (next.own && s->epoch == stamp.epoch && (int32_t)(s->frame - stamp.frame - frames) >= 0) {
				*heard = next;
				return true;
			}
		}
		misses++;
	}
	return false;
}

void wp_follow(const struct wp_config *c, const struct wp_key *k, uint32_t session, struct wp_heard *h, uint32_t lead)
{
	config = c;
	key = k;
	heard = h;
	pitch = wp_radio_airtime(WP_MAX_PACKET) + WP_GAP_US;
	packet_uj = (uint32_t)wp_energy_to_listen(c, 2 * pitch);
	stamp = (struct wp_stamp){.epoch = h->beacon.stamp.epoch, .session = session};
	do {
		answer();
		if (lead && heard->beacon.stamp.session == session) { /* not on a replay's word */
			wp_radio_sleep();
			wp_store_set_lead(lead);
			lead = 0;
		}
	} while (next_beacon());
}
