/* From an NDEF message, which may be a stranger's, to the records of acsctl(1). */
#include "acsctl/ndef/records/kinds.h"

enum {
    /* The message itself, and smart posters within each other. */
    MAX_DEPTH = 4
};

/* One message that is being read. */
struct level {
    struct cursor rest;
    json_t *records;
    bool ended;
    /* The present record's payload, with its chunks joined. The next level points into it. */
    struct buffer payload;
};

static struct level level_over(struct bytes message, json_t *records)
{
    return (struct level){.rest = cursor_over(message),
                          .records = records,
                          .ended = message.size == 0,
                          .payload = buffer_new(message.size)};
}

static const char *take_chunks(struct level *level, struct ndef_record *record)
{
    struct ndef_record chunk = *record;

    level->payload.size = 0;
    put(&level->payload, chunk.payload);
    while (chunk.flags & CHUNK_FOLLOWS) {
        if (chunk.flags & MESSAGE_ENDS || !ndef_take_record(&level->rest, &chunk))
            return "a chunked record lacks its end";
        if ((chunk.flags & (MESSAGE_BEGINS | HAS_ID | TNF_MASK)) != TNF_UNCHANGED ||
            chunk.type.size > 0)
            return "another record begins within a chunked one";
        put(&level->payload, chunk.payload);
    }
    level->ended = (chunk.flags & MESSAGE_ENDS) != 0;
    record->payload = buffer_bytes(&level->payload);
    return NULL;
}

static const char *take_whole_record(struct level *level, struct ndef_record *record)
{
    bool is_first = json_array_size(level->records) == 0;

    if (level->rest.rest.size == 0)
        return "no record is marked as the last";
    if (!ndef_take_record(&level->rest, record))
        return "a record is longer than the message";
    if (((record->flags & MESSAGE_BEGINS) != 0) != is_first)
        return is_first ? "the first record is not marked as such"
                        : "two records are marked as the first";
    if ((record->flags & TNF_MASK) == TNF_UNCHANGED)
        return "a chunk belongs to no record";
    return take_chunks(level, record);
}

static json_t *record_json(const struct ndef_record *record)
{
    static const char *const plain_kinds[TNF_MASK + 1] = {
        [TNF_EMPTY] = "empty", [TNF_MIME] = "mime", [TNF_EXTERNAL] = "external"};
    int tnf = record->flags & TNF_MASK;
    json_t *object =
        json_pack("{s:s}", "kind", plain_kinds[tnf] != NULL ? plain_kinds[tnf] : "other");

    FOR_EACH_KIND (kind) {
        if (kind->decode != NULL)
            kind->decode(record, object);
    }
    json_object_set_new(object, "tnf", json_integer(tnf));
    json_object_set_new(object, "type", ndef_name(record->type));
    json_object_set_new(object, "id", ndef_name(record->id));
    json_object_set_new(object, "payload", json_hex(record->payload));
    return object;
}

json_t *ndef_parse(struct bytes message, bool shows_passphrase, const char **reason)
{
    json_t *records = json_array();
    struct level levels[MAX_DEPTH] = {level_over(message, records)};
    size_t depth = 1;

    *reason = NULL;
    while (depth > 0) {
        struct level *level = &levels[depth - 1];
        struct ndef_record record = {0};

        if (level->ended || *reason != NULL) {
            buffer_free(&level->payload);
            depth--;
            continue;
        }
        *reason = take_whole_record(level, &record);
        if (*reason != NULL)
            continue;

        json_t *object = record_json(&record);
        json_t *inner = json_object_get(object, "records");

        if (!shows_passphrase)
            json_object_del(object, "passphrase");
        json_array_append_new(level->records, object);
        if (inner != NULL && depth == MAX_DEPTH)
            *reason = "smart posters are nested too deeply";
        else if (inner != NULL)
            levels[depth++] = level_over(record.payload, inner);
    }
    if (*reason == NULL)
        return records;
    json_decref(records);
    return NULL;
}
