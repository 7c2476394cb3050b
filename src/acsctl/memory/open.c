/* Telling a tag's kind by its ATR, opening it and closing it. */
#include "acsctl/memory/tag.h"

#include "acsctl/memory/sectors.h"
#include "common/card/atr.h"
#include "common/card/card_name.h"

#include <stdlib.h>
#include <string.h>

enum {
    NAME_ULTRALIGHT_EV1 = 0x003D,
    NAME_FIRST_PICOPASS = 0x0017,
    NAME_LAST_PICOPASS = 0x0020,
    STANDARD_15693_4 = 0x0C,
};

static const struct tag_kind *storage_kind_of(struct storage_card card)
{
    if (classic_sector_count(card.name) > 0)
        return &classic_kind;
    if (card.name == NAME_ULTRALIGHT || card.name == NAME_ULTRALIGHT_C ||
        card.name == NAME_ULTRALIGHT_EV1)
        return &type2_kind;
    if (card.standard == STANDARD_FELICA)
        return &type3_kind;
    if (card.name >= NAME_FIRST_PICOPASS && card.name <= NAME_LAST_PICOPASS)
        return NULL;
    if (card.standard == STANDARD_15693_3 || card.standard == STANDARD_15693_4)
        return &type5_kind;
    return NULL;
}

const struct tag_kind *tag_kind_of(struct bytes atr)
{
    struct storage_card card;
    struct atr parsed;

    if (storage_card_parse(atr, &card))
        return storage_kind_of(card);
    atr_parse(atr, &parsed);
    if (bytes_equal(parsed.historical, INNOVATRON_HISTORICAL) ||
        bytes_equal(parsed.historical, CTS_HISTORICAL))
        return NULL;
    return &type4_kind;
}

static bool read_uid(struct tag *tag)
{
    struct buffer uid = BUFFER_OVER(tag->uid);

    if (!tag_command(tag, APDU_GET_UID))
        return false;
    put(&uid, bytes_head(tag->reply, MAX_UID_SIZE));
    tag->uid_size = uid.size;
    return true;
}

static enum tag_opening open_by_kind(struct tag *tag)
{
    bool has_uid = read_uid(tag);

    /* Memory can be read without the UID, but a tag that is reset is known again only by it. */
    if (!has_uid && (tag->kind == NULL || tag->kind->halts))
        return TAG_UNUSABLE;
    if (tag->kind == NULL) {
        tag_fail(tag, BAD_TAG, "acsctl cannot use a card of this kind as a tag: %s", tag->name);
        return TAG_UNUSABLE;
    }
    tag->details = allocate(1, tag->kind->details_size);
    return tag->kind->open(tag);
}

struct tag *tag_open_as(const struct tag_kind *kind, const struct tag_port *port, struct bytes atr,
                        const struct tag_keys *keys, enum tag_purpose purpose)
{
    struct tag *tag = allocate(sizeof(*tag), 1);
    struct storage_card card;

    storage_card_parse(atr, &card);
    tag->port = port;
    tag->keys = keys;
    tag->purpose = purpose;
    tag->blocks_per_write = 1;
    tag->kind = kind;
    tag->card_name = card.name;
    text_format(tag->name, sizeof(tag->name), "%s", card_describe(atr, true).text);
    tag->opening = open_by_kind(tag);
    return tag;
}

struct tag *tag_open(const struct tag_port *port, struct bytes atr, const struct tag_keys *keys,
                     enum tag_purpose purpose)
{
    return tag_open_as(tag_kind_of(atr), port, atr, keys, purpose);
}

void tag_close(struct tag *tag)
{
    struct error error = tag->error;

    if (tag->details == NULL)
        return;
    if (tag->kind->close != NULL)
        tag->kind->close(tag);
    /* The work is done, so a tag that leaves now is no failure. */
    tag->error = error;
    explicit_bzero(tag->details, tag->kind->details_size);
    free(tag->details);
    tag->details = NULL;
}

void tag_free(struct tag *tag)
{
    explicit_bzero(tag, sizeof(*tag));
    free(tag);
}
