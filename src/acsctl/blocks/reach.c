#include "acsctl/blocks/reach.h"

#include "acsctl/blocks/explain.h"
#include "acsctl/memory/type5.h"
#include "common/card/card_name.h"

enum {
    NAME_JEWEL = 0x002F,
};

const struct tag_kind *blocks_kind_of(struct bytes atr)
{
    struct storage_card card;

    storage_card_parse(atr, &card);
    if (card.name == NAME_TOPAZ || card.name == NAME_JEWEL)
        return &topaz_kind;
    if (card.name == NAME_ULTRALIGHT_C)
        return &ultralight_c_kind;
    return tag_kind_of(atr);
}

bool blocks_are_offered(struct tag *tag, const struct felica_choice *felica)
{
    if (tag->opening != TAG_OPEN)
        return false;
    if (tag->kind == &type4_kind)
        return tag_fail(tag, BAD_TAG,
                        "the card has no blocks, and takes commands: see `acsctl apdu`");
    if (tag->kind == &type3_kind && !felica->service.is_given)
        return tag_fail(tag, BAD_INPUT,
                        "a FeliCa's blocks belong to services; name one with --service, as "
                        "`acsctl tag info` lists them");
    if (tag->kind != &type3_kind && felica->service.is_given)
        return tag_fail(tag, BAD_INPUT, "--service is for a FeliCa, not for this card: %s",
                        tag->name);
    return true;
}

static size_t block_count(const struct tag *tag)
{
    return tag->memory_size / tag->block_size;
}

/* A tag can tell of no more than 256 blocks, whatever it has. */
static bool reach_in_type5(struct tag *tag, size_t last)
{
    size_t reachable = type5_reachable_blocks(tag);

    if (block_count(tag) == SHORT_BLOCKS && last >= SHORT_BLOCKS && reachable > SHORT_BLOCKS)
        type5_count_blocks(tag, SHORT_BLOCKS, reachable);
    if (last >= reachable && block_count(tag) == reachable)
        return tag_fail(tag, NOT_ON_THIS_MODEL,
                        "this model reaches only blocks 0 to %zu of an ISO 15693 tag",
                        reachable - 1);
    return true;
}

bool blocks_reach(struct tag *tag, const struct felica_choice *felica, size_t last)
{
    if (tag->kind == &type3_kind && !felica_open_service(tag, felica, last + 1))
        return false;
    /* A type 5 tag's size also tells whether its last block is a counter. */
    if (last >= block_count(tag) || tag->kind == &type5_kind)
        tag_find_all_memory(tag);
    if (tag->kind == &type5_kind && !reach_in_type5(tag, last))
        return false;
    if (last >= block_count(tag))
        return tag_fail(tag, BAD_INPUT, "there is no %s %zu: this %s ends with %s %zu",
                        block_noun(tag), last, tag->name, block_noun(tag), block_count(tag) - 1);
    return !tag->lost;
}

void blocks_name_model(struct tag_visit *visit)
{
    struct tag *tag = visit->tag;

    if (tag->error.exit_code == NOT_ON_THIS_MODEL)
        tag_fail(tag, NOT_ON_THIS_MODEL, "%s: %s", visit->tap->device->info.model, tag->error.text);
}
