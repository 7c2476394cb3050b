/* What acsctl needs from the system, whatever the command: memory, streams and signals. */
#pragma once

#include "common/base/bytes.h"

#include <signal.h>

/* These end the program if there is no memory. allocate zeroes, and adds room for one more item. */
void *allocate(size_t count, size_t size);
void *resize(void *memory, size_t count, size_t size);
/* A NUL follows the copy. */
void *duplicate(struct bytes bytes);
/* An empty buffer, for buffer_free. */
struct buffer buffer_new(size_t capacity);
void *require_memory(void *allocated);

/* The first thing that the program does. */
void runtime_start(void);
/* False if a write would have to wait, as for a pipe that nobody reads. */
bool is_ready_for_output(int descriptor);

/* Ctrl-C and its like: the signals by which a user, a supervisor or a pipe ends a program. */
void signals_that_end(sigset_t *signals);
/* Puts those off, over work that must not stop half way. */
void signals_block(sigset_t *before);
/* A signal that came meanwhile takes effect now. */
void signals_restore(const sigset_t *before);
