/* Reading and changing the purse in a MIFARE Classic's value block. */
#pragma once

#include "acsctl/blocks/value_block.h"
#include "acsctl/memory/tag.h"

enum purse_operation {
    PURSE_SET,
    PURSE_ADD,
    PURSE_SUBTRACT,
    PURSE_COPY,
};

struct purse_change {
    enum purse_operation operation;
    /* The block that changes. */
    size_t block;
    /* For a copy, the block whose value it gets. For all else, the new value or the difference. */
    size_t source;
    int32_t amount;
    /* The consent to go below zero, or to overwrite what is no value. */
    bool force;
};

enum purse_outcome {
    /* It was refused, or there was nothing to do, or it is a dry run. */
    PURSE_NOT_SENT,
    PURSE_CHANGED,
    /* The change was sent, and the block has been read as it was before. */
    PURSE_UNCHANGED,
    PURSE_UNKNOWN,
};

struct purse_report {
    enum purse_outcome outcome;
    bool had_value;
    int32_t before;
    /* What the change gives if it takes. */
    int32_t wanted;
};

bool purse_read(struct tag *tag, size_t block, struct value_block *purse);
/* Sends the change at most once. True if the block holds what was wanted, or in a dry run would. */
bool purse_change(struct tag *tag, const struct purse_change *change, struct purse_report *report);
