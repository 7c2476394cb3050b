/* The message for each tag: the records of the command line, filled in from a row and a UID. */
#pragma once

#include "acsctl/batch/rows.h"
#include "acsctl/memory/tag.h"
#include "acsctl/ndef/records/compose.h"

struct messages {
    struct ndef_draft draft;
    bool fills_placeholders;
    /* There are none without --from. */
    struct rows rows;
    /* The one that was composed last. */
    struct buffer message;
};

/* The draft and the rows are still to be read. */
struct messages messages_new(bool fills_placeholders);
void messages_free(struct messages *messages);

/* Makes the message of every row from that one on, and prints what is wrong. */
enum exit_code messages_check(struct messages *messages, size_t first_row, bool is_for_good);
/* Of the cells that the messages use, so that other columns, and the file's form, may change. */
uint64_t messages_digest(struct messages *messages);
/* Replaces `message`. `remark` gets the error or, after a success, perhaps a warning. */
bool messages_compose(struct messages *messages, size_t row, struct bytes uid,
                      struct error *remark);
/* The same for a message that is about to be written, with the error or a warning in the tag. */
bool messages_compose_for(struct messages *messages, size_t row, struct bytes uid, struct tag *tag);
