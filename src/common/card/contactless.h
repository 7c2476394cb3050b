/* ATRs for contactless cards, which have none of their own (PC/SC part 3, section 3.1.3.2.3). */
#pragma once

#include "common/base/bytes.h"

enum technology {
    TECH_ISO14443_3A,
    TECH_ISO14443_4A,
    TECH_ISO14443_4B,
    TECH_FELICA,
    TECH_ISO15693,
    TECH_PICOPASS_14443B,
    TECH_PICOPASS_15693,
    TECH_SRI,
    TECH_TOPAZ,
    TECH_INNOVATRON,
    TECH_CTS,
};

struct activation {
    enum technology technology;
    /* Only for TECH_ISO14443_3A: the card's select acknowledge. */
    uint8_t sak;
    /* The ATS from TL on, the ATQB from its 50 on, or an ISO 15693 UID with its E0 last. */
    struct bytes data;
    /* TECH_ISO14443_4B, from the answer to ATTRIB. */
    uint8_t mbli;
    /*
     * The PC/SC card name of a storage card, where the caller knows more than activation tells:
     * an Ultralight C from an Ultralight, say. A PicoPass needs it. Zero: work it out.
     */
    uint16_t card_name;
};

/* False when the data is malformed or too little. An ATS gives its first 15 historical bytes. */
bool contactless_atr_build(const struct activation *activation, struct buffer *atr);
