/* A built-in kind, computed in short steps, so that the work can be paced and can span frames. */
#ifndef WPMEC_JOB_H
#define WPMEC_JOB_H

#include "sha256.h"
#include "spectrum.h"
#include "wpmec/task.h"

struct wp_job {
	union {
		struct wp_sha256 hash;
		struct wp_spectrum spectrum;
	} state;
	uint8_t result[WP_BUILTIN_RESULT];
	uint32_t step, steps;
};

/* Prepares a job. It returns false if the kind is not built in, or refuses that data. */
bool wp_job_begin(struct wp_job *job, const struct wp_task *task);

/* Does the next step. It returns true after the last, with the result in place. */
bool wp_job_step(struct wp_job *job, const struct wp_task *task);

#endif
