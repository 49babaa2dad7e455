/* A task gets its id when its first fragment is sent, so the numbered tasks are the front of the queue.
 * The gateway answers them in order and knows of no gaps: only the oldest of them may be finished here. */
#include "queue.h"

#include <string.h>

#include "job.h"

_Static_assert(WP_MAX_TASKS >= 1 && WP_MAX_TASKS <= 64, "the gateway keeps 64 tasks of a device");

enum { SPAN = 1024 }; /* a task begins within so many fragments of the oldest */

static struct {
	struct wp_task tasks[WP_MAX_TASKS];
	unsigned count, numbered;
	struct wp_ack ack; /* oldest is the id of tasks[0] */
	struct wp_held held;
	uint32_t done_bits;

	struct wp_job job;
	const struct wp_task *working; /* the job's task, or NULL */
} q;

static unsigned fragments_of(const struct wp_task *task)
{
	return task->size ? (task->size + WP_MAX_DATA - 1u) / WP_MAX_DATA : 1;
}

static unsigned fragment_size(const struct wp_task *task, unsigned index)
{
	unsigned left = task->size - index * WP_MAX_DATA;
	return left < WP_MAX_DATA ? left : WP_MAX_DATA;
}

/* Returns how far a fragment is past the first that the gateway lacks. */
static int ahead(unsigned sequence)
{
	return q.held.any ? (int16_t)(sequence - q.held.next) : INT16_MAX;
}

static bool is_held(int distance)
{
	return distance < 0 || (distance > 0 && distance <= 32 && q.held.bits >> (distance - 1) & 1);
}

/* Returns the bytes of a numbered task that the gateway lacks. An empty fragment counts as one. */
static unsigned lacking(const struct wp_task *task, unsigned id)
{
	int first = ahead(id), count = (int)fragments_of(task), i = first < 0 ? -first : 0;
	if (i >= count || !task->size)
		return !is_held(first + count - 1);
	unsigned bytes = task->size - (unsigned)i * WP_MAX_DATA;
	for (; i < count && first + i <= 32; i++)
		if (is_held(first + i))
			bytes -= fragment_size(task, (unsigned)i);
	return bytes;
}

/* Copies a part of a result, as far as there is room. */
static void keep(const struct wp_task *task, size_t at, const void *part, size_t size)
{
	if (at < task->room)
		memcpy(task->result + at, part, size < task->room - at ? size : task->room - at);
}

/* Takes a task out of the queue, and hands it back. size is that of the whole result. */
static void finish(unsigned i, bool failed, size_t size, bool offloaded)
{
	struct wp_task task = q.tasks[i];
	if (i < q.numbered) {
		q.ack = (struct wp_ack){.oldest = (uint16_t)(q.ack.oldest + fragments_of(&task))};
		q.numbered--;
	}
	if (q.working && q.working >= &q.tasks[i])
		q.working = q.working == &q.tasks[i] ? NULL : q.working - 1;
	for (q.count--; i < q.count; i++)
		q.tasks[i] = q.tasks[i + 1];
	if (!failed)
		q.done_bits += 8u * task.size;
	bool cut = size > task.room;
	wp_app_done(&task, failed ? WP_FAILED : cut ? WP_CUT : WP_OK, cut ? task.room : size, offloaded);
}

static void refuse(unsigned i, const char *why)
{
	keep(&q.tasks[i], 0, why, strlen(why));
	finish(i, true, strlen(why), false);
}

bool wp_queue_fill(void)
{
	if (q.count == WP_MAX_TASKS || !wp_app_next(&q.tasks[q.count]))
		return false;
	if (q.tasks[q.count++].size <= WP_MAX_TASK_SIZE)
		return true;
	refuse(q.count - 1, "the task is over 12288 bytes");
	return false;
}

static bool may_compute(const struct wp_task *task)
{
	if (task->kind < WP_SPECTRUM || task->kind > WP_HASHCHAIN)
		return false;
	return task >= &q.tasks[q.numbered] || (task == q.tasks && lacking(task, q.ack.oldest));
}

bool wp_queue_compute(void)
{
	if (!q.working || !may_compute(q.working)) {
		unsigned i = 0;
		while (i < q.count && !may_compute(&q.tasks[i]))
			i++;
		if (i == q.count)
			return wp_queue_fill();
		q.working = &q.tasks[i];
		if (!wp_job_begin(&q.job, q.working)) {
			refuse(i, "the data does not suit its kind");
			return true;
		}
	}
	if (wp_job_step(&q.job, q.working)) {
		keep(q.working, 0, q.job.result, WP_BUILTIN_RESULT);
		finish((unsigned)(q.working - q.tasks), false, WP_BUILTIN_RESULT, false);
	}
	return true;
}

void wp_queue_set_held(const struct wp_held *held)
{
	q.held = *held;
}

void wp_queue_rejoin(void)
{
	q.held.any = false;
	q.ack.pieces = 0;
}

bool wp_queue_fragment(uint32_t *cursor, struct wp_fragment *f)
{
	/* The cursor counts fragments from the oldest task's first. */
	for (unsigned i = 0, first = 0; i < q.count && first < SPAN; i++) {
		const struct wp_task *task = &q.tasks[i];
		unsigned count = fragments_of(task);
		while (*cursor < first + count) {
			unsigned index = (*cursor)++ - first;
			if (i < q.numbered && is_held(ahead(q.ack.oldest + first + index)))
				continue;
			if (i == q.numbered)
				q.numbered++;
			*f = (struct wp_fragment){
				.data = index ? task->data + index * WP_MAX_DATA : task->data,
				.size = (uint8_t)fragment_size(task, index),
				.task = (uint16_t)(q.ack.oldest + first),
				.index = (uint8_t)index,
				.last = (uint8_t)(count - 1),
				.kind = task->kind,
			};
			return true;
		}
		first += count;
	}
	return false;
}

bool wp_queue_awaits_result(void)
{
	return q.numbered;
}

void wp_queue_result(const struct wp_result *r)
{
	/* A first piece is always taken: the gateway may have had to compute the task again. */
	if (!q.numbered || r->task != q.ack.oldest || (r->index && r->index != q.ack.pieces))
		return;
	size_t at = (size_t)r->index * WP_MAX_DATA;
	keep(q.tasks, at, r->data, r->size);
	q.ack.pieces = (uint8_t)(r->index + 1);
	if (r->last)
		finish(0, r->failed, at + r->size, true);
}

struct wp_ack wp_queue_ack(void)
{
	return q.ack;
}

void wp_queue_report(struct wp_report *report)
{
	uint32_t bits = wp_app_waiting_bits();
	if (bits > WP_MAX_READING)
		bits = WP_MAX_READING;
	for (unsigned i = 0, id = q.ack.oldest; i < q.count; i++) {
		const struct wp_task *task = &q.tasks[i];
		if (i < q.numbered) {
			bits += 8 * lacking(task, id);
			id += fragments_of(task);
		} else if (task == q.working) { /* less the share that is computed, in 128ths */
			bits += 1 + task->size * (128 - q.job.step * 128 / q.job.steps) / 16;
		} else {
			bits += task->size ? 8u * task->size : 8;
		}
	}
	report->backlog_bits = bits < WP_MAX_READING ? bits : WP_MAX_READING;
	report->done_bits = q.done_bits;
	report->ack = q.ack;
	report->flags |= WP_HAS_BACKLOG | WP_HAS_DONE | WP_HAS_ACK;
}
