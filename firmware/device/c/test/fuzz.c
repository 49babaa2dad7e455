/* A libFuzzer target. Its input is packets, each after a byte with its size. Whatever parses is acted on
 * as if its tag were right, so the queue of tasks is fuzzed with the parser. */
#include <stdlib.h>
#include <string.h>

#include "../core/queue.h"

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

static unsigned open_tasks, made;

bool wp_app_next(struct wp_task *task)
{
	static const uint16_t sizes[] = {0, 1, 48, 49, 200, 2000};
	uint16_t size = sizes[made % 6], room = (uint16_t)(made * 13 % 110);
	*task = (struct wp_task){calloc(size, 1), malloc(room), size, room, (uint8_t)(made++ % 5)};
	REQUIRE(++open_tasks <= WP_MAX_TASKS);
	return true;
}

uint32_t wp_app_waiting_bits(void)
{
	return 0;
}

void wp_app_done(const struct wp_task *task, enum wp_status status, size_t size, bool offloaded)
{
	REQUIRE(open_tasks-- && size <= task->room && (status != WP_CUT || size == task->room));
	REQUIRE(offloaded || (task->kind >= WP_SPECTRUM && task->kind <= WP_HASHCHAIN));
	free((void *)task->data);
	free(task->result);
}

static void obey(const struct wp_beacon *b, const struct wp_key *key)
{
	uint8_t packet[WP_MAX_PACKET];
	struct wp_report report = {0};
	struct wp_fragment f;
	uint32_t cursor = 0;
	REQUIRE(b->length && b->turn && b->hold && b->mode <= WP_OFFLOAD);
	wp_queue_fill();
	wp_queue_set_held(&b->held);
	wp_queue_report(&report);
	REQUIRE(report.backlog_bits <= open_tasks * (8 * 2000 + 1));
	wp_seal_report(packet, key, &b->stamp, &report);
	for (unsigned n = b->cpu_hz % 8; n-- && wp_queue_compute();) {
	}
	for (unsigned n = b->packets % 8; n-- && wp_queue_fragment(&cursor, &f);) {
		REQUIRE(f.index <= f.last && (f.index == f.last || f.size == WP_MAX_DATA));
		wp_seal_fragment(packet, key, &b->stamp, &f);
	}
}

/* Leaves the queue empty for the next input. */
static void drain(void)
{
	struct wp_fragment f;
	wp_queue_rejoin();
	while (open_tasks) {
		REQUIRE(wp_queue_fragment(&(uint32_t){0}, &f));
		wp_queue_result(&(struct wp_result){.task = f.task, .last = true, .data = (const uint8_t *)""});
	}
	made = 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t left)
{
	struct wp_key key;
	wp_key_set(&key, (const uint8_t[WP_KEY_SIZE]){0});
	while (left) {
		size_t size = *input < left ? *input : left - 1;
		uint8_t *packet = memcpy(malloc(size), input + 1, size);
		struct wp_beacon beacon;
		struct wp_result result;
		wp_verify(&key, &(struct wp_stamp){0}, packet, size);
		/* Sequence numbers are taken from the oldest task's, which earlier inputs have moved. */
		if (wp_parse_beacon(&beacon, packet, size)) {
			beacon.held.next = (uint16_t)(beacon.held.next + wp_queue_ack().oldest);
			obey(&beacon, &key);
		} else if (wp_parse_result(&result, packet, size)) {
			result.task = (uint16_t)(result.task + wp_queue_ack().oldest);
			wp_queue_result(&result);
		}
		free(packet);
		input += 1 + size;
		left -= 1 + size;
	}
	drain();
	return 0;
}
