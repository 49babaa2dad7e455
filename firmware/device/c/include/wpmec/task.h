/* Tasks, and the three functions that the application defines. The core calls them between uses of the
 * radio. Each should return within 3 ms: a slower one can cost a packet, but never makes one late. */
#ifndef WPMEC_TASK_H
#define WPMEC_TASK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* How many tasks the core holds at a time, at 16 bytes of RAM each. */
#ifndef WP_MAX_TASKS
#define WP_MAX_TASKS 8
#endif

enum { WP_MAX_TASK_SIZE = 12288, WP_BUILTIN_RESULT = 32 };

/* The built-in kinds, which run on the device or on the gateway. Codes from 128 on name commands in the
 * gateway's config, and only run there. */
enum wp_kind {
	WP_SPECTRUM = 1,  /* 16-bit samples in, the energy of 8 bands out */
	WP_SHA256 = 2,    /* the digest of the data */
	WP_HASHCHAIN = 3, /* SHA-256, as many times over as the first 4 bytes say */
};

/* Both buffers are the application's. It must leave them alone until the task is done. */
struct wp_task {
	const uint8_t *data;
	uint8_t *result;
	uint16_t size; /* of the data: at most WP_MAX_TASK_SIZE */
	uint16_t room; /* for the result */
	uint8_t kind;
};

enum wp_status {
	WP_OK,
	WP_FAILED, /* the result is the text of an error, cut to the room, with no zero after it */
	WP_CUT,    /* the result was longer than the room: this is its beginning */
};

/* Fills in the next task, or returns false if there is none now. */
bool wp_app_next(struct wp_task *task);

/* Returns how many bits of work wait behind the tasks that the core holds; UINT32_MAX for no end. */
uint32_t wp_app_waiting_bits(void);

/* Hands a task back with size bytes of result: once for each task, not always in their order. */
void wp_app_done(const struct wp_task *task, enum wp_status status, size_t size, bool offloaded);

#endif
