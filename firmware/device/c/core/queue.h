/* The tasks that the core holds, on their way through either mode. */
#ifndef WPMEC_QUEUE_H
#define WPMEC_QUEUE_H

#include "packet.h"

/* Takes one task from the application. Returns false if it has none, or the queue is full. */
bool wp_queue_fill(void);

/* Does a step of local work. Returns false if there is none to do. */
bool wp_queue_compute(void);

/* Takes in what the latest beacon says that the gateway holds. */
void wp_queue_set_held(const struct wp_held *held);

/* Forgets what the gateway held, and any part of a result: the session is new. */
void wp_queue_rejoin(void);

/* Gives the fragments that the gateway lacks, oldest first. *cursor is 0 for the first. */
bool wp_queue_fragment(uint32_t *cursor, struct wp_fragment *fragment);

/* Returns true if a task has been sent, at least in part, and is not done. */
bool wp_queue_awaits_result(void);

/* Takes in a piece of a result, whose tag was verified. */
void wp_queue_result(const struct wp_result *result);

struct wp_ack wp_queue_ack(void);

/* Fills in the backlog, the finished bits and the ack. */
void wp_queue_report(struct wp_report *report);

#endif
