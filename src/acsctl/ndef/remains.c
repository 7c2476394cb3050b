/*
 * Clearing what the new message has not covered of the old one, which may be a passphrase. This
 * comes after the write, so that a locked or worn block here does not keep the message off the tag.
 */
#include "acsctl/ndef/mapping.h"

/* As many blocks as one write takes. */
struct piece {
    size_t at;
    size_t size;
    /* A tag that hides unused memory is cleared unseen. */
    bool is_readable;
    uint8_t cleared[TAG_FRAME_SIZE];
};

static bool store_piece(struct ndef_tag *ndef, const struct piece *piece)
{
    struct tag *tag = ndef->tag;
    struct bytes cleared = {piece->cleared, piece->size};

    if (!ndef_block_is_writable(ndef, piece->at / tag->block_size))
        return false;
    if (ndef->lists_message)
        tag_list_block_change(tag, piece->at / tag->block_size, cleared);
    if (tag->dry_run)
        return true;
    if (!tag_begin_writing(tag))
        return false;
    if (!tag_store(tag, piece->at, cleared))
        return false;
    return !piece->is_readable || ndef_verify(ndef, piece->at, cleared);
}

static bool clear_piece(struct ndef_tag *ndef, struct piece *piece, size_t end)
{
    struct tag *tag = ndef->tag;

    if (ndef_usable_from(ndef, piece->at) >= piece->at + piece->size)
        return true;
    piece->is_readable = tag_load(tag, piece->at, piece->size);
    if (!piece->is_readable && !tag->kind->hides_unused_memory)
        return false;
    for (size_t at = piece->at; at < piece->at + piece->size; at++)
        piece->cleared[at - piece->at] = at < end && !ndef->is_reserved[at] ? 0 : tag->memory[at];
    if (piece->is_readable &&
        tag_holds(tag, piece->at, (struct bytes){piece->cleared, piece->size}))
        return true;
    return store_piece(ndef, piece);
}

static bool clear(struct ndef_tag *ndef, size_t start, size_t end)
{
    const struct tag *tag = ndef->tag;
    struct piece piece = {0};

    for (piece.at = start; piece.at < end; piece.at += piece.size) {
        size_t blocks_left = (end - piece.at + tag->block_size - 1) / tag->block_size;

        piece.size = smaller(blocks_left, tag->blocks_per_write) * tag->block_size;
        tag_progress(tag, "Clearing", piece.at, end);
        if (!clear_piece(ndef, &piece, end))
            return false;
    }
    return true;
}

bool ndef_clear_remains(struct ndef_tag *ndef, size_t start, size_t end)
{
    struct tag *tag = ndef->tag;

    if (clear(ndef, start, end))
        return true;
    if (!tag->lost && !tag->change_was_forbidden) {
        tag_warn(tag, "old bytes stay behind the message: %.200s", tag->error.text);
        return true;
    }
    text_append(tag->error.text, sizeof(tag->error.text),
                ", and old bytes stay behind its message until `acsctl tag erase --force`; %s",
                tag->was_changed ? "it holds the new message" : "nothing was written");
    return false;
}
