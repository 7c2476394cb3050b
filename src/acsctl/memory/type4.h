/*
 * DESFire, phones and other ISO 14443-4 cards, which the NFC Forum calls type 4. Their memory is
 * one file, whose blocks are single bytes.
 */
#pragma once

#include "acsctl/memory/blocks.h"

struct type4_application {
    /* The whole SELECT command. */
    struct bytes select;
    /* P2 of SELECT for one of its files. */
    uint8_t file_option;
};

/* `application` must last as long as the tag. */
bool type4_select_application(struct tag *tag, const struct type4_application *application);
bool type4_select_file(struct tag *tag, uint16_t file);
/* Selects the same application and file once more. */
bool type4_select_again(struct tag *tag);
/* Leaves from 1 to `size` bytes of the selected file in `reply`. */
bool type4_read_file(struct tag *tag, size_t at, size_t size);
/* Makes the selected file the tag's memory. Until then it has none. */
void type4_use_file(struct tag *tag, size_t size, size_t bytes_per_read, size_t bytes_per_write);

/*
 * Adds to `error` how to reach the MIFARE Classic that the card emulates, if
 * its SAK tells of one.
 */
void type4_hint_at_classic(struct tag *tag);
