#include "acsctl/commands/emulate_memory.h"

#include "acsctl/families/family.h"
#include "acsctl/nfc/tag_layout.h"
#include "acsctl/reader/escape.h"

enum {
    FELICA_BLOCKS = 9,
    FELICA_CAPACITY = FELICA_BLOCKS * 16,
    CONTAINER_SIZE = 4,
    /* The tag and three length bytes before a long message, and the terminator after it. */
    LONG_TLV_OVERHEAD = 5,
    /* The serial number and lock bytes that come before the capability container. */
    TYPE2_HEADER_SIZE = 12,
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
struct place {
    bool long_form;
    size_t address;
    size_t size;
};

/* Writes `piece`, or reads if it is empty. */
static bool access_memory(const struct emulated_tag *tag, struct place place, struct bytes piece,
                          struct buffer *data, struct error *error)
{
    uint8_t storage[REPLY_SIZE];
    struct buffer command = BUFFER_OVER(storage);
    bool writing = piece.size > 0;

    put(&command, BYTES(0xE0, 0, place.long_form, 0x60, (uint8_t)(4 + place.long_form + piece.size),
                        writing, tag->mode));
    if (place.long_form)
        put_u8(&command, (uint8_t)(place.address >> 8));
    put(&command, BYTES((uint8_t)place.address, (uint8_t)place.size));
    put(&command, piece);
    if (!escape_ask(tag->device, buffer_bytes(&command), writing ? 3 : place.size, data, error))
        return false;
    return !writing || bytes_equal(buffer_bytes(data), BYTES((uint8_t)place.size, 0x90, 0x00)) ||
           escape_odd_reply(tag->device, buffer_bytes(&command), buffer_bytes(data), error);
}

/* The manuals give two origins for the long form, so look for what has just been written. */
static bool find_origin(struct emulated_tag *tag, struct error *error)
{
    struct bytes written = bytes_head(buffer_bytes(&tag->memory), TYPE2_HEADER_SIZE);
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);

    for (tag->origin = 0; tag->origin <= TYPE2_HEADER_SIZE; tag->origin += TYPE2_HEADER_SIZE) {
        if (!access_memory(tag, (struct place){true, tag->origin, written.size}, NO_BYTES, &data,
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
    struct place place = {.long_form = at > UINT8_MAX,
                          .address = at > UINT8_MAX ? tag->origin + at : at,
                          .size = piece.size};
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);

    if (!access_memory(tag, place, piece, &data, error) ||
        !access_memory(tag, place, NO_BYTES, &data, error))
        return false;
    return bytes_equal(buffer_bytes(&data), piece) ||
           error_set(error, READER_FAILED, "the %s did not keep what was written at %zu",
                     tag->device->info.model, at);
}

bool emulated_tag_write(struct emulated_tag *tag, struct error *error)
{
    size_t step = family_table_of(tag->device->info.family)->tag_piece_size;

    for (size_t at = 0; at < tag->memory.size; at += step) {
        bool first_long_piece = at > UINT8_MAX && at - step <= UINT8_MAX;

        if (first_long_piece && !find_origin(tag, error))
            return false;
        if (!write_piece(tag, at, bytes_head(bytes_after(buffer_bytes(&tag->memory), at), step),
                         error))
            return false;
    }
    return true;
}
