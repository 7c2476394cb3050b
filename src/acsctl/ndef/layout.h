/* What stands before a message in a tag's memory, whether the tag is real or a reader plays it. */
#pragma once

#include "common/base/bytes.h"

enum tlv_type {
    TLV_PADDING = 0x00,
    TLV_LOCK_CONTROL = 0x01,
    TLV_MEMORY_CONTROL = 0x02,
    TLV_MESSAGE = 0x03,
    TLV_PROPRIETARY = 0xFD,
    TLV_TERMINATOR = 0xFE,
};

enum {
    LONG_LENGTH_FOLLOWS = 0xFF,
    CONTAINER_MAGIC = 0xE1,
    VERSION_1_0 = 0x10,
    ATTRIBUTES_SIZE = 16,
};

/* The first block of a type 3 tag. */
struct type3_attributes {
    uint8_t version;
    uint8_t blocks_per_read;
    uint8_t blocks_per_write;
    uint16_t blocks;
    bool write_under_way;
    bool writable;
    uint32_t message_size;
};

/* The type and the length of a message's TLV. */
void ndef_put_tlv_head(struct buffer *out, size_t message_size);
/* For a type 2 tag with `data_size` bytes after it. */
void ndef_put_type2_container(struct buffer *out, size_t data_size);
void ndef_put_attributes(struct buffer *out, const struct type3_attributes *attributes);
/* False if the checksum is wrong. */
bool ndef_read_attributes(struct bytes block, struct type3_attributes *attributes);
