/* Opening a tag, and reading it. */
#include "acsctl/nfc/nfc.h"

#include "acsctl/nfc/ndef/kinds.h"
#include "acsctl/nfc/tlv.h"
#include "common/card/atr.h"
#include "common/card/card_name.h"

#include <stdlib.h>
#include <string.h>

enum {
    NAME_ULTRALIGHT_EV1 = 0x003D,
    NAME_FIRST_PICOPASS = 0x0017,
    NAME_LAST_PICOPASS = 0x0020,
};

const struct tag_kind *tag_kind_of(struct bytes atr, uint16_t *card_name)
{
    struct storage_card card;
    bool is_storage = storage_card_parse(atr, &card);
    uint16_t name = *card_name = card.name;
    struct atr parsed;

    atr_parse(atr, &parsed);
    if (bytes_equal(parsed.historical, INNOVATRON_HISTORICAL) ||
        bytes_equal(parsed.historical, CTS_HISTORICAL))
        return NULL;
    if (!is_storage)
        return &type4_kind;

    if (name == NAME_CLASSIC_1K || name == NAME_CLASSIC_4K || name == NAME_MINI)
        return &classic_kind;
    if (name == NAME_ULTRALIGHT || name == NAME_ULTRALIGHT_C || name == NAME_ULTRALIGHT_EV1)
        return &type2_kind;
    if (card.standard == STANDARD_FELICA)
        return &type3_kind;
    if (name >= NAME_FIRST_PICOPASS && name <= NAME_LAST_PICOPASS)
        return NULL;
    return card.standard == STANDARD_15693_3 || card.standard == STANDARD_15693_3 + 1 ? &type5_kind
                                                                                      : NULL;
}

static bool open_by_kind(struct tag *tag)
{
    /* A message can be had without the UID, but a tag that is reset is known again only by it. */
    if (!tag_read_uid(tag) && (tag->kind == NULL || tag->kind->halts))
        return false;
    if (tag->kind == NULL)
        return tag_fail(tag, BAD_TAG, "acsctl cannot use a card of this kind as a tag: %s",
                        tag->name);
    tag->details = allocate(1, tag->kind->details_size);
    if (!tag->kind->open(tag))
        return false;
    /* The walk through the TLVs has checked the length already. */
    if (tag->message_size <= tag->capacity || tag->kind->lay_out == tlv_lay_out)
        return true;
    tag->state = TAG_DAMAGED;
    tag->message_size = 0;
    return tag_fail(tag, BAD_TAG, "the tag's message is longer than the %zu bytes that can be read",
                    tag->capacity);
}

struct tag *tag_open(const struct tag_port *port, struct bytes atr, const struct tag_keys *keys,
                     enum tag_purpose purpose)
{
    struct tag *tag = allocate(sizeof(*tag), 1);

    tag->port = port;
    tag->keys = keys;
    tag->purpose = purpose;
    tag->blocks_per_write = 1;
    tag->kind = tag_kind_of(atr, &tag->card_name);
    text_format(tag->name, sizeof(tag->name), "%s", card_describe(atr, true).text);
    if (!open_by_kind(tag))
        tag->ndef_error = tag->error;
    return tag;
}

void tag_close(struct tag *tag)
{
    struct error error = tag->error;

    if (tag->details != NULL && tag->kind->close != NULL)
        tag->kind->close(tag);
    /* The work is done, so a tag that leaves now is no failure. */
    tag->error = error;
    free(tag->details);
    tag->details = NULL;
}

void tag_free(struct tag *tag)
{
    explicit_bzero(tag, sizeof(*tag));
    free(tag);
}

bool tag_read_message(struct tag *tag, struct buffer *message)
{
    *message = buffer_new(tag->message_size);
    if (tag->state != TAG_FORMATTED) {
        tag->error = tag->ndef_error;
        return false;
    }
    for (size_t at = tag->message_at; message->size < message->capacity; at++) {
        while (at < tag->area_end && tag->is_reserved[at])
            at++;
        if (!tag_fetch(tag, at, message->capacity - message->size))
            return false;
        put_u8(message, tag->memory[at]);
        tag_progress(tag, "Reading", message->size, message->capacity);
    }
    return true;
}

json_t *tag_parse_message(struct tag *tag, struct bytes message)
{
    const char *reason = NULL;
    json_t *records = ndef_parse(message, &reason);

    if (reason != NULL)
        tag_fail(tag, BAD_TAG, "the tag's message is malformed: %s", reason);
    return records;
}

json_t *tag_read_records(struct tag *tag)
{
    struct buffer message;
    json_t *records =
        tag_read_message(tag, &message) ? tag_parse_message(tag, buffer_bytes(&message)) : NULL;

    buffer_free(&message);
    return records;
}

static bool load_memory(struct tag *tag)
{
    struct error first = {.exit_code = DONE};

    if (tag->kind->hides_unused_memory && !tag_load(tag, tag->message_at, tag->message_size))
        return false;
    for (size_t at = 0; at < tag->memory_size && !tag->lost; at += tag->block_size) {
        tag_progress(tag, "Reading", at, tag->memory_size);
        if (tag_fetch(tag, at, tag->memory_size - at))
            continue;
        if (tag->kind->hides_unused_memory)
            tag->memory_size = at;
        else if (first.exit_code == DONE)
            first = tag->error;
        /* Only a Classic has parts that open again after one that does not. */
        if (tag->kind != &classic_kind)
            break;
    }
    if (first.exit_code == DONE)
        return !tag->lost;
    if (!tag->lost)
        tag->error = tag->state == TAG_UNREADABLE ? tag->ndef_error : first;
    return false;
}

bool tag_read_memory(struct tag *tag, json_t *unknown_keys)
{
    if (tag->memory_size == 0) {
        tag->error = tag->ndef_error;
        return false;
    }
    if (tag->kind->find_all_memory != NULL)
        tag->kind->find_all_memory(tag);

    bool is_whole = load_memory(tag);
    struct error gap = tag->error;

    if (tag->kind->add_keys != NULL)
        tag->kind->add_keys(tag, unknown_keys);
    if (!tag->lost)
        tag->error = gap;
    return is_whole && (!tag->has_memory_out_of_reach ||
                        tag_fail(tag, REFUSED, "acsctl cannot reach the memory after byte %zu",
                                 tag->memory_size - 1));
}

enum tag_access tag_write_access(struct tag *tag)
{
    if (tag->state == TAG_UNREADABLE)
        return ACCESS_PROTECTED;
    if (tag->access != ACCESS_WRITABLE || tag->capacity == 0 || tag->kind->block_access == NULL)
        return tag->access;
    return tag->kind->block_access(tag, tag->head_at / tag->block_size);
}
