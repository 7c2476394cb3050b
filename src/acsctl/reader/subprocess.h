/*
 * Work in the background, so that a slot that another program holds delays nothing else. Each task
 * is a child process: libpcsclite 1.9.9 can crash when one thread disconnects while another
 * releases a context. A task ends with acsctl at the latest.
 */
#pragma once

#include "common/base/clock.h"

#include <stddef.h>

struct task;

/* Runs `work` on a copy of the data, which holds no pointers and has at most PIPE_BUF bytes. */
struct task *task_start(void (*work)(void *data), const void *data, size_t size);
/* Whether the work has ended by the deadline. A deadline of 0 only asks. */
bool task_wait(const struct task *task, instant deadline);
/* Frees a task that has ended, and gives its data: as it was at the start, if it was killed. */
void task_take(struct task *task, void *data);
/* Frees the task, and lets its work run out unheeded. NULL is allowed. */
void task_drop(struct task *task);
