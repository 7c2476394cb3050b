/* Which blocks the commands can reach on a card. */
#pragma once

#include "acsctl/blocks/felica.h"
#include "acsctl/taps/tag_job.h"

/* The options of the actions of `acsctl block`. */
struct block_options {
    struct tag_options tag;
    struct felica_choice felica;
};

#define BLOCK_OPTIONS(options) TAG_OPTIONS((options).tag), FELICA_OPTIONS((options).felica)

/* These two kinds serve only `acsctl block`. Each is in the file of its name. */
extern const struct tag_kind topaz_kind;
extern const struct tag_kind ultralight_c_kind;

/* As tag_kind_of, with those two. */
const struct tag_kind *blocks_kind_of(struct bytes atr);
/* Whether the card has blocks, and these options suit it. */
bool blocks_are_offered(struct tag *tag, const struct felica_choice *felica);
/* Makes the blocks up to the `last` part of the tag's memory, or says why they are not. */
bool blocks_reach(struct tag *tag, const struct felica_choice *felica, size_t last);
/* Puts the reader's model before an error that says "this model". */
void blocks_name_model(struct tag_visit *visit);
