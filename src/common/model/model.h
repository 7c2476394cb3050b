/* What each reader is, as far as its class descriptor cannot say. */
#pragma once

#include "common/base/bytes.h"

enum {
    ACS_VENDOR_ID = 0x072f
};

/* Readers of one family share a manual. */
enum family_id {
    FAMILY_UNKNOWN,
    FAMILY_WALLETMATE2,
    FAMILY_ACR1555,
    FAMILY_AMR220,
    FAMILY_ACR1252,
    FAMILY_COUNT,
};

enum slot_role {
    ROLE_CONTACT,
    ROLE_CONTACTLESS,
    /* A socket with no card switch: only an ATR proves that it is occupied. */
    ROLE_SAM,
};

struct family {
    const char *name;
    enum slot_role first_slot;
    enum slot_role further_slots;
    /* Escape E0 00 00 35 00 names the technology of the card in the field. */
    bool tells_technology;
    /* P1 and P2 of the Get Data that gives ATQA, UID and SAK, or the ATQB. Zero: there is none. */
    uint16_t iso14443_data;
    /* Likewise for the activation data of the other technologies. */
    uint16_t other_data;
};

struct model {
    uint16_t product_id;
    const char *friendly_name;
    const char *name;
    enum family_id family;
};

/* Never NULL: a reader that is not in the table gets a model of FAMILY_UNKNOWN. */
const struct model *model_find(uint16_t vendor_id, uint16_t product_id);
/* NULL unless pcscd's name for the slot starts with a model's friendly name. */
const struct model *model_of_slot(const char *slot_name);
/* A reader shows such an id while it waits for new firmware. The driver leaves it alone. */
bool model_is_bootloader(uint16_t product_id);
/* FAMILY_UNKNOWN if there is none of that name. */
enum family_id family_named(const char *name);
const char *family_name(enum family_id family);
const struct family *model_family(const struct model *model);
/* `position` counts the slots of a device across its CCID interfaces. */
enum slot_role model_slot_role(const struct model *model, unsigned position);
const char *slot_role_name(enum slot_role role);
