/*
 * Work in the background, so that a slot that another program holds delays nothing else. Each task
 * is a child process: libpcsclite 1.9.9 can crash when one thread disconnects while another
 * releases a context. A task ends with acsctl at the latest.
 */
#pragma once

#include "common/base/clock.h"

#include <stddef.h>

struct subprocess;

/* Runs `work` on a copy of the data, which holds no pointers and has at most PIPE_BUF bytes. */
struct subprocess *subprocess_start(void (*work)(void *data), const void *data, size_t size);
/* Whether the work has ended by the deadline. A deadline of 0 only asks. */
bool subprocess_wait(const struct subprocess *subprocess, instant deadline);
/* Frees a task that has ended, and gives its data: as it was at the start, if it was killed. */
void subprocess_take(struct subprocess *subprocess, void *data);
/* Frees the task, and lets its work run out unheeded. NULL is allowed. */
void subprocess_drop(struct subprocess *subprocess);
