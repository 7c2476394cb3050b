/* The framing of NDEF records, and the text within them. */
#pragma once

#include "common/base/bytes.h"

#include <jansson.h>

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

/* False if the record runs past the end of the message. */
bool ndef_take_record(struct cursor *message, struct ndef_record *record);
bool ndef_record_is(const struct ndef_record *record, enum tnf tnf, const char *type);

/* Appends a record, whose payload is `head` and `body`, to a message that may be empty. */
void ndef_add_record(struct buffer *message, enum tnf tnf, const char *type, struct bytes head,
                     struct bytes body);
/* Appends the records of a well-formed message. */
void ndef_add_message(struct buffer *message, struct bytes other);
/* A well-formed message up to the end of its last record. */
struct bytes ndef_without_padding(struct bytes message);

/* A type, an id or a language, which ought to be ASCII. Null if it is empty. */
json_t *ndef_name(struct bytes name);
/* The prefix and the text as one string, or NULL if the text is not UTF-8. */
json_t *ndef_string(const char *prefix, struct bytes text);
bool is_utf8(struct bytes text);
bool has_control_character(struct bytes text, const char *allowed);
