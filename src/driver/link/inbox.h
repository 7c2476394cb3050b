/* What a serial or Bluetooth link has received. */
#pragma once

#include "driver/link/link.h"

/* Whole CCID messages that nobody has asked for yet. An inbox that is all zeros is empty. */
struct inbox {
    uint8_t storage[4096];
    size_t size;
};

/* False when it is full, which takes a reader that floods. */
bool inbox_push(struct inbox *inbox, struct bytes message);
/* False when it is empty. */
bool inbox_pop(struct inbox *inbox, struct buffer *message);
void inbox_clear(struct inbox *inbox);

/* The first bytes that came during an attempt to connect, to show if that attempt fails. */
struct sample {
    uint8_t first[24];
    /* How many bytes came in all. */
    size_t count;
};

void sample_add(struct sample *sample, struct bytes bytes);
/*
 * Advises that bytes came which were not understood, and returns ST_BAD_REPLY. A link that has
 * worked before may be getting a card's late reply, so its bytes are counted but not shown.
 */
enum status sample_advise(const struct sample *sample, struct link *link, const char *where,
                          bool has_worked);
