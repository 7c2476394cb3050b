/* Whole CCID messages that a link has put together and nobody has asked for yet. */
#pragma once

#include "driver/link/link.h"

/* One that is all zeros is empty, so it needs no initialising. */
struct inbox {
    uint8_t storage[4096];
    size_t size;
};

/* False when it is full, which takes a reader that floods. */
bool inbox_push(struct inbox *inbox, struct bytes message);
/* False when it is empty. */
bool inbox_pop(struct inbox *inbox, struct buffer *message);
void inbox_clear(struct inbox *inbox);
