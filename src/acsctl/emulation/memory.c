#include "acsctl/emulation/emulation.h"

#include "acsctl/families/family.h"
#include "acsctl/ndef/ndef.h"
#include "acsctl/ndef/tlv.h"
#include "acsctl/reader/escape.h"

enum {
    FELICA_BLOCKS = 9,
    FELICA_CAPACITY = FELICA_BLOCKS * 16,
    CONTAINER_SIZE = 4,
    /* The tag and three length bytes before a long message, and the terminator after it. */
    LONG_TLV_OVERHEAD = 5,
    /* The serial number and lock bytes that come before the capability container. */
    TYPE2_HEADER_SIZE = 12,
    SHORT_FORM = 0x00,
    LONG_FORM = 0x01,
    READ_MEMORY = 0x00,
    WRITE_MEMORY = 0x01,
};

/* A type 2 tag if the message fits one, as every phone reads those; otherwise a FeliCa. */
bool emulated_tag_lay_out(struct emulated_tag *tag, struct bytes message)
{
    const struct family_table *table = family_table_of(tag->device->info.family);

    tag->mode = table->type2_mode;
    ndef_put_type2_container(&tag->memory, table->type2_size);
    ndef_put_tlv_head(&tag->memory, message.size);
    put(&tag->memory, message);
    put_u8(&tag->memory, TLV_TERMINATOR);
    if (!tag->memory.overflow && tag->memory.size <= CONTAINER_SIZE + table->type2_size)
        return true;
    tag->mode = FELICA_MODE;
    buffer_wipe(&tag->memory);
    ndef_put_attributes(&tag->memory,
                        &(struct type3_attributes){.version = VERSION_1_0,
                                                   .blocks_per_read = 1,
                                                   .blocks_per_write = 1,
                                                   .blocks = FELICA_BLOCKS,
                                                   .writable = true,
                                                   .message_size = (uint32_t)message.size});
    put(&tag->memory, message);
    return message.size <= FELICA_CAPACITY;
}

size_t emulated_tag_capacity(enum family_id family)
{
    size_t type2_size = family_table_of(family)->type2_size;

    return type2_size > UINT8_MAX ? type2_size - LONG_TLV_OVERHEAD : FELICA_CAPACITY;
}

/* Where a piece goes. The long form of the commands has two bytes for the address. */
struct range {
    bool long_form;
    size_t address;
    size_t size;
};

static struct range range_of(const struct emulated_tag *tag, size_t at, size_t size)
{
    return (struct range){at > UINT8_MAX, at > UINT8_MAX ? tag->origin + at : at, size};
}

/* Writes `piece`, or reads if it is empty. */
static bool access_memory(const struct emulated_tag *tag, struct range range, struct bytes piece,
                          struct buffer *data, struct error *error)
{
    struct buffer command = BUFFER_OF(REPLY_SIZE);
    bool writing = piece.size > 0;
    uint8_t form = range.long_form ? LONG_FORM : SHORT_FORM;
    size_t head_size = range.long_form ? 5 : 4;

    put(&command, BYTES(0xE0, 0, form, 0x60, (uint8_t)(head_size + piece.size),
                        writing ? WRITE_MEMORY : READ_MEMORY, tag->mode));
    if (range.long_form)
        put_u8(&command, (uint8_t)(range.address >> 8));
    put(&command, BYTES((uint8_t)range.address, (uint8_t)range.size));
    put(&command, piece);
    *error = (struct error){.exit_code = READER_FAILED};

    bool done =
        escape_ask(tag->device, buffer_bytes(&command), writing ? 3 : range.size, data, error) &&
        (!writing || bytes_equal(buffer_bytes(data), BYTES((uint8_t)range.size, 0x90, 0x00)));

    buffer_wipe(&command);
    /* The usual error would spell out the command and the reply, which can hold a passphrase. */
    if (!done && error->exit_code == READER_FAILED)
        error_set(error, READER_FAILED,
                  "the %s did not %s E0 00 %02X 60, which %s its tag at byte %zu",
                  tag->device->info.model, tag->device->silences > 0 ? "answer" : "carry out", form,
                  writing ? "writes" : "reads", range.address);
    return done;
}

/* The manuals give two origins for the long form, so look for the known start of `memory`. */
static bool find_origin(struct emulated_tag *tag, struct error *error)
{
    struct bytes written = bytes_head(buffer_bytes(&tag->memory), TYPE2_HEADER_SIZE);
    struct buffer data = BUFFER_OF(REPLY_SIZE);

    for (tag->origin = 0; tag->origin <= TYPE2_HEADER_SIZE; tag->origin += TYPE2_HEADER_SIZE) {
        if (!access_memory(tag, (struct range){true, tag->origin, written.size}, NO_BYTES, &data,
                           error))
            return false;
        if (bytes_equal(buffer_bytes(&data), written))
            return true;
    }
    return error_set(error, READER_FAILED, "the %s's tag memory is not where its manual says",
                     tag->device->info.model);
}

static bool write_piece(const struct emulated_tag *tag, size_t at, struct bytes piece,
                        struct error *error)
{
    struct range range = range_of(tag, at, piece.size);
    struct buffer data = BUFFER_OF(REPLY_SIZE);

    if (!access_memory(tag, range, piece, &data, error) ||
        !access_memory(tag, range, NO_BYTES, &data, error))
        return false;
    if (!bytes_equal(buffer_bytes(&data), piece))
        return error_set(error, READER_FAILED, "the %s did not keep what was written at %zu",
                         tag->device->info.model, at);
    return true;
}

static size_t memory_size_of(const struct family_table *table, uint8_t mode)
{
    if (mode == FELICA_MODE)
        return ATTRIBUTES_SIZE + FELICA_CAPACITY;
    return CONTAINER_SIZE + table->type2_size;
}

/* Only an address that needs the long form of the commands needs their origin. */
static bool reach(struct emulated_tag *tag, size_t at, struct error *error)
{
    if (at > UINT8_MAX && !tag->knows_origin)
        tag->knows_origin = find_origin(tag, error);
    return at <= UINT8_MAX || tag->knows_origin;
}

static bool write_memory(struct emulated_tag *tag, struct error *error)
{
    size_t step = family_table_of(tag->device->info.family)->tag_piece_size;

    for (size_t at = 0; at < tag->memory.size; at += step) {
        if (!reach(tag, at, error))
            return false;
        if (!write_piece(tag, at, bytes_head(bytes_after(buffer_bytes(&tag->memory), at), step),
                         error))
            return false;
    }
    return true;
}

/* Puts zeros after `memory`, up to the first piece that holds nothing else. */
static bool clear_rest(struct emulated_tag *tag, struct error *error)
{
    static const uint8_t zeros[UINT8_MAX];
    const struct family_table *table = family_table_of(tag->device->info.family);
    size_t end = memory_size_of(table, tag->mode);

    for (size_t at = tag->memory.size; at < end; at += table->tag_piece_size) {
        struct bytes blank = {zeros, smaller(table->tag_piece_size, end - at)};
        struct buffer data = BUFFER_OF(REPLY_SIZE);

        if (!reach(tag, at, error) ||
            !access_memory(tag, range_of(tag, at, blank.size), NO_BYTES, &data, error))
            return false;

        bool is_blank = bytes_equal(buffer_bytes(&data), blank);

        buffer_wipe(&data);
        if (is_blank)
            return true;
        if (!write_piece(tag, at, blank, error))
            return false;
    }
    return true;
}

/* What an earlier message has left, such as a passphrase, gets a warning but is no failure. */
bool emulated_tag_write(struct emulated_tag *tag, struct error *error)
{
    const struct family_table *table = family_table_of(tag->device->info.family);
    bool has_two_kinds = table->type2_size < FELICA_CAPACITY;
    struct emulated_tag other = {
        .device = tag->device, .mode = tag->mode == FELICA_MODE ? table->type2_mode : FELICA_MODE};
    struct error left_over;
    /* The other kind comes first, as no manual says that the two have memories of their own. */
    bool is_other_clear = !has_two_kinds || clear_rest(&other, &left_over);

    if (!write_memory(tag, error))
        return false;
    if (!clear_rest(tag, &left_over) || !is_other_clear)
        note("warning: what is left of an earlier message was not cleared: %s", left_over.text);
    return true;
}

static bool fetch_piece(struct tag *view, size_t piece, size_t count)
{
    struct emulated_tag *tag = view->details;
    size_t at = piece * view->block_size;
    size_t size = smaller(view->block_size, view->memory_size - at);
    struct buffer data = BUFFER_OF(REPLY_SIZE);

    (void)count;
    if (!reach(tag, at, &view->error))
        return false;
    if (!access_memory(tag, range_of(tag, at, size), NO_BYTES, &data, &view->error))
        return false;
    tag_learn(view, piece, buffer_bytes(&data));
    return true;
}

static bool find_message(struct ndef_tag *ndef, bool is_felica)
{
    struct tag *view = ndef->tag;
    struct type3_attributes attributes;

    if (!tag_load(view, 0, ATTRIBUTES_SIZE))
        return false;
    if (!is_felica && view->memory[0] == CONTAINER_MAGIC)
        return tlv_find(ndef, NULL);
    if (!is_felica || !ndef_read_attributes(tag_bytes(view, 0, ATTRIBUTES_SIZE), &attributes) ||
        attributes.version >> 4 != 1 || attributes.message_size > FELICA_CAPACITY)
        return tag_fail(view, BAD_TAG,
                        "the reader holds no tag; `acsctl emulate text TEXT` makes one");
    ndef->message_at = ATTRIBUTES_SIZE;
    ndef->message_size = attributes.write_under_way ? 0 : attributes.message_size;
    ndef->state = NDEF_FORMATTED;
    return true;
}

/* The reader's memory is viewed as a tag whose blocks are the pieces that one escape carries. */
json_t *emulated_tag_read(struct device *device, uint8_t mode, bool shows_passphrase,
                          struct error *error)
{
    static const struct tag_kind kind = {.fetch = fetch_piece};
    const struct family_table *table = family_table_of(device->info.family);
    bool is_felica = mode == FELICA_MODE;
    struct emulated_tag tag = {.device = device, .mode = mode};
    struct tag *view = allocate(sizeof(*view), 1);
    struct ndef_tag *ndef = allocate(sizeof(*ndef), 1);

    /* The origin is found by the start of the memory, which is read first. */
    tag.memory = (struct buffer){.data = view->memory, .size = TYPE2_HEADER_SIZE};
    view->kind = &kind;
    view->details = &tag;
    view->block_size = table->tag_piece_size;
    view->memory_size = memory_size_of(table, mode);
    ndef->tag = view;
    ndef->shows_passphrase = shows_passphrase;
    ndef->area_start = CONTAINER_SIZE;
    ndef->area_end = view->memory_size;

    json_t *records = find_message(ndef, is_felica) ? ndef_read_records(ndef) : NULL;

    *error = view->error;
    ndef_free(ndef);
    tag_free(view);
    return records;
}
