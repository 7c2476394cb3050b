/*
 * What identifies a card, whatever it holds. The functions that ask the card add members to a JSON
 * object, with null for what the reader or the card does not tell.
 */
#pragma once

#include "acsctl/memory/tag.h"

/* activation.c: "atqa", "sak", "ats" and "atqb", which the reader has kept from the tap. */

/* Sends the card nothing, and leaves the tag's `error` as it is unless the tag is lost. */
void activation_describe(struct tag *tag, json_t *result);
void activation_print(const json_t *result);

/* desfire.c: "desfire". */

/* Goes by the "atqa" too. Leaves a DESFire with no application selected. */
void desfire_describe(struct tag *tag, json_t *result);
void desfire_print(const json_t *result);

/* felica.c: "systems". */

enum {
    /* An IDm numbers its system with four bits. */
    MAX_FELICA_SYSTEMS = 16,
};

struct felica_systems {
    uint16_t codes[MAX_FELICA_SYSTEMS];
    size_t count;
};

static inline bool felica_service_needs_key(uint16_t code)
{
    return code % 2 == 0;
}

/* None if the FeliCa does not tell. */
struct felica_systems felica_list_systems(struct tag *tag);
void felica_describe(struct tag *tag, json_t *result);
void felica_print(const json_t *result);
