/* What a block means, in words. */
#pragma once

#include "acsctl/memory/blocks.h"

/* "page" on a type 2 tag, and otherwise "block". */
const char *block_noun(const struct tag *tag);
/* A JSON array of sentences about the block with that content. It is empty for plain data. */
json_t *block_explain(struct tag *tag, size_t block, struct bytes content);
/* Prints such sentences below a block's row. */
void explanation_print(const json_t *sentences);
