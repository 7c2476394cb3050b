#include "acsctl/blocks/explain.h"

#include "acsctl/blocks/reach.h"
#include "acsctl/blocks/value_block.h"
#include "acsctl/memory/access_bits.h"

#include <inttypes.h>
#include <string.h>

/* Something that a key may do, and which of the two may. */
struct right {
    const char *action;
    bool with_a;
    bool with_b;
};

const char *block_noun(const struct tag *tag)
{
    return tag->kind == &type2_kind || tag->kind == &ultralight_c_kind ? "page" : "block";
}

static const char *holder_of(const struct right *right)
{
    if (right->with_a)
        return right->with_b ? "either key" : "key A";
    return right->with_b ? "key B" : "no key";
}

/* Such as "either key may read; key B may write; no key may add, subtract". */
static struct text describe_rights(const struct right *rights, size_t count)
{
    static const char *const holders[] = {"either key", "key A", "key B", "no key"};
    struct text sentence = {""};

    for (size_t i = 0; i < COUNT_OF(holders); i++) {
        struct text actions = {""};

        FOR_EACH (right, rights, count) {
            if (strcmp(holder_of(right), holders[i]) == 0)
                text_list(&actions, right->action);
        }
        if (actions.text[0] != '\0')
            text_append(sentence.text, sizeof(sentence.text), "%s%s may %s",
                        sentence.text[0] != '\0' ? "; " : "", holders[i], actions.text);
    }
    return sentence;
}

static struct text describe_data_rights(const uint8_t *trailer, size_t block)
{
    static const char *const actions[BLOCK_RIGHTS] = {[RIGHT_TO_READ] = "read",
                                                      [RIGHT_TO_WRITE] = "write",
                                                      [RIGHT_TO_INCREMENT] = "add",
                                                      [RIGHT_TO_DECREMENT] = "subtract"};
    struct right rights[BLOCK_RIGHTS];

    for (enum block_right each = 0; each < BLOCK_RIGHTS; each++)
        rights[each] = (struct right){actions[each], block_allows(trailer, block, each, KEY_A),
                                      block_allows(trailer, block, each, KEY_B)};
    return describe_rights(rights, BLOCK_RIGHTS);
}

static struct text describe_trailer_rights(const uint8_t *trailer)
{
    static const char *const actions[TRAILER_RIGHTS] = {
        [RIGHT_TO_READ_ACCESS_BITS] = "read the access bits",
        [RIGHT_TO_WRITE_ACCESS_BITS] = "change the access bits",
        [RIGHT_TO_READ_KEY_B] = "read key B",
        [RIGHT_TO_WRITE_KEYS] = "change the keys"};
    struct right rights[TRAILER_RIGHTS];

    for (enum trailer_right each = 0; each < TRAILER_RIGHTS; each++)
        rights[each] = (struct right){actions[each], trailer_allows(trailer, each, KEY_A),
                                      trailer_allows(trailer, each, KEY_B)};
    return describe_rights(rights, TRAILER_RIGHTS);
}

/* Neighbours with the same condition share a sentence. */
static void explain_data_blocks(json_t *sentences, const uint8_t *trailer, size_t sector)
{
    size_t first = sector_data_start(sector);

    for (size_t last = first; last < sector_trailer(sector); last++) {
        if (last + 1 < sector_trailer(sector) &&
            access_condition(trailer, last + 1) == access_condition(trailer, first))
            continue;

        struct text blocks =
            first == last ? text_of("Block %zu", first) : text_of("Blocks %zu-%zu", first, last);

        json_array_append_new(sentences, json_sprintf("%s: %s.", blocks.text,
                                                      describe_data_rights(trailer, first).text));
        first = last + 1;
    }
}

static void explain_trailer(json_t *sentences, const uint8_t *trailer, size_t sector)
{
    const char *hidden = trailer_shows_key_b(trailer)
                             ? "Key A reads as zeros. Key B is mere data, and opens nothing."
                             : "Both keys read as zeros.";

    json_array_append_new(sentences, json_sprintf("The trailer of sector %zu. %s", sector, hidden));
    explain_data_blocks(sentences, trailer, sector);
    json_array_append_new(sentences,
                          json_sprintf("Trailer: %s.", describe_trailer_rights(trailer).text));
}

json_t *block_explain(struct tag *tag, size_t block, struct bytes content)
{
    enum block_role role = tag_block_role(tag, block);
    json_t *sentences = json_array();
    struct value_block purse;

    if (role == BLOCK_TRAILER)
        explain_trailer(sentences, content.data, sector_of(block));
    else if (role != BLOCK_USER_MEMORY)
        json_array_append_new(sentences, json_sprintf("It holds %s.", block_role_text(role)));
    else if (tag->kind == &classic_kind && value_block_parse(content, &purse))
        json_array_append_new(sentences,
                              json_sprintf("A value block that holds %" PRId32 ", with address %u.",
                                           purse.value, purse.address));
    return sentences;
}

void explanation_print(const json_t *sentences)
{
    FOR_EACH_ITEM (sentence, sentences) {
        print_wrapped("      ", json_string_value(sentence));
    }
}
