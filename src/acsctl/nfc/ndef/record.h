/* The framing of NDEF records, and the abbreviations in URI records. */
#pragma once

#include "common/base/bytes.h"

enum {
    MESSAGE_BEGINS = 0x80,
    MESSAGE_ENDS = 0x40,
    CHUNK_FOLLOWS = 0x20,
    SHORT_RECORD = 0x10,
    HAS_ID = 0x08,
    TNF_MASK = 0x07,
};

/* The type name format: what a record's type is a name in. */
enum tnf {
    TNF_EMPTY,
    TNF_WELL_KNOWN,
    TNF_MIME,
    TNF_URI,
    TNF_EXTERNAL,
    TNF_UNKNOWN,
    TNF_UNCHANGED,
};

/* A record, or one chunk of one. It points into the message. */
struct ndef_record {
    uint8_t flags;
    struct bytes type;
    struct bytes id;
    struct bytes payload;
};

/* False if it runs past the end. */
bool ndef_take_record(struct cursor *message, struct ndef_record *record);
/* Sets SHORT_RECORD and HAS_ID as the sizes need. */
void ndef_put_record(struct buffer *out, const struct ndef_record *record);

/* Empty for 0 and for the codes that are reserved. */
const char *ndef_uri_prefix(uint8_t code);
/* The code of the longest prefix that the URI starts with. */
uint8_t ndef_uri_code(struct bytes uri);
