/*
 * Work in the background, so that a slot that another program holds delays nothing else. It takes a
 * process and not a thread, since libpcsclite 1.9.9 can crash when one thread disconnects while
 * another releases a context. A subprocess ends with acsctl, or with the tag session that it is in.
 */
#pragma once

#include "common/base/bytes.h"
#include "common/base/clock.h"

struct subprocess;

/* Runs `work` on the child's copy of the data, and then sends its first `size` bytes, if any. */
struct subprocess *subprocess_start(void (*work)(void *data), void *data, size_t size);
/* For `work`: sends the parent a message, which is not empty. Ends the child if nobody listens. */
void subprocess_send(struct bytes message);
/* For `work`: sleeps until then. Ends the child if it is dropped, so it must hold no connection. */
void subprocess_pause(instant until);

/* Whether a message has come, or the child has ended, by the deadline. 0 only asks. */
bool subprocess_wait(const struct subprocess *subprocess, instant deadline);
/* The same for any of several. NULL entries are allowed. */
bool subprocess_wait_any(const struct subprocess *const *each, size_t count, instant deadline);
/* After subprocess_wait: takes a message, which needs buffer_free. False if the child has ended. */
bool subprocess_receive(const struct subprocess *subprocess, struct buffer *message);
/*
 * After subprocess_wait: copies the child's data back, unless the child was killed, and drops the
 * subprocess.
 */
void subprocess_take(struct subprocess *subprocess, void *data);
/* Frees the subprocess, and lets its work run out unheeded. NULL is allowed. */
void subprocess_drop(struct subprocess *subprocess);
