/* FeliCa, which the NFC Forum calls type 3. Its memory is the blocks of one service. */
#pragma once

#include "acsctl/memory/blocks.h"

enum {
    FELICA_BLOCK_SIZE = 16,
    IDM_SIZE = 8,
};

struct felica_service {
    /* The same blocks have one code for reading and one for writing. */
    uint16_t read_code;
    uint16_t write_code;
    size_t blocks;
    /* 0 counts as 1. */
    size_t blocks_per_read;
    size_t blocks_per_write;
};

/* Sends a whole frame. Leaves what follows the answer's length and code in `reply`. */
bool felica_exchange(struct tag *tag, struct bytes frame);
/* That of the system which commands go to. */
struct bytes felica_idm(const struct tag *tag);
/* Until this succeeds, commands go to the system that the reader has found. */
bool felica_select_system(struct tag *tag, uint16_t system);
/* Until this is called, the tag has no memory. What was read of another service is forgotten. */
void felica_use_service(struct tag *tag, const struct felica_service *service);
