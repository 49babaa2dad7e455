#include "job.h"

#include <string.h>

#include "bytes.h"

#define MAX_ROUNDS (UINT32_C(1) << 24)

bool wp_job_begin(struct wp_job *job, const struct wp_task *task)
{
	memset(job, 0, sizeof *job);
	if (task->kind == WP_SPECTRUM) { /* a step for each block, and one for the means */
		job->steps = (task->size + WP_SPECTRUM_BLOCK - 1u) / WP_SPECTRUM_BLOCK + 1;
		return task->size % 2 == 0;
	}
	uint32_t rounds = task->kind == WP_SHA256;
	if (task->kind == WP_HASHCHAIN && task->size >= 4)
		rounds = wp_get(task->data, 4);
	wp_sha256_begin(&job->state.hash);
	job->steps = task->size / WP_SHA256_BLOCK + rounds; /* a step for each whole block, and for each digest */
	return rounds >= 1 && rounds <= MAX_ROUNDS;
}

static void spectrum_step(struct wp_job *job, const struct wp_task *task)
{
	size_t done = job->step * WP_SPECTRUM_BLOCK;
	if (done >= task->size) {
		wp_spectrum_end(&job->state.spectrum, job->result);
		return;
	}
	size_t left = task->size - done;
	wp_spectrum_block(&job->state.spectrum, task->data + done, left < WP_SPECTRUM_BLOCK ? left : WP_SPECTRUM_BLOCK);
}

static void hash_step(struct wp_job *job, const struct wp_task *task)
{
	struct wp_sha256 *hash = &job->state.hash;
	uint32_t blocks = task->size / WP_SHA256_BLOCK;
	if (job->step < blocks) {
		wp_sha256_block(hash, task->data + hash->size);
	} else if (job->step == blocks) {
		wp_sha256_end(hash, blocks ? task->data + hash->size : task->data, task->size - hash->size, job->result);
	} else {
		wp_sha256_begin(hash);
		wp_sha256_end(hash, job->result, WP_SHA256_SIZE, job->result);
	}
}

bool wp_job_step(struct wp_job *job, const struct wp_task *task)
{
	if (task->kind == WP_SPECTRUM)
		spectrum_step(job, task);
	else
		hash_step(job, task);
	return ++job->step == job->steps;
}
