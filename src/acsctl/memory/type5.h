/* ISO 15693, which the NFC Forum calls type 5. */
#pragma once

#include "acsctl/memory/blocks.h"

enum {
    LEAST_TYPE5_BLOCK_SIZE = 4,
    /* As many as the tag's own commands can number with one byte. */
    SHORT_BLOCKS = 256,
};

struct type5 {
    /* Both commands are optional. */
    bool lacks_security_status;
    bool lacks_multiple_reads;
    /* The tag has told the size of its memory. Otherwise that starts as one block. */
    bool told_size;
};

/* How many blocks this reader's commands can address. */
size_t type5_reachable_blocks(const struct tag *tag);
/* Sets the size of the memory by probing it. */
void type5_count_blocks(struct tag *tag, size_t guess, size_t most);
/* The size of the memory without a counter at its end. */
size_t type5_user_size(const struct tag *tag);

/* False too if the tag does not tell. */
bool type5_is_locked(struct tag *tag, size_t block);
/* Whether the tag can lock each block, and tell that it has. */
bool type5_can_lock(struct tag *tag);
bool type5_lock_block(struct tag *tag, size_t block);
