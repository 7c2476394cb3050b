#include "acsctl/commands/tag_job.h"

#include <limits.h>
#include <string.h>

#define LEFTOVERS_HIDE_MESSAGE                                                                     \
    "leftover bytes before the message keep an Android phone from finding it; writing the tag "    \
    "again mends that"

static json_t *size_or_null(size_t size, bool known)
{
    return known ? json_integer((json_int_t)size) : json_null();
}

static bool inspect(struct tag *tag, struct tag_job *job, json_t *result)
{
    static const char *const states[] = {[TAG_UNFORMATTED] = "unformatted",
                                         [TAG_BLANK] = "blank",
                                         [TAG_FORMATTED] = "formatted",
                                         [TAG_DAMAGED] = "damaged",
                                         [TAG_UNREADABLE] = "unreadable"};
    static const char *const accesses[] = {[ACCESS_WRITABLE] = "writable",
                                           [ACCESS_READ_ONLY] = "read-only",
                                           [ACCESS_PROTECTED] = "protected"};
    const char *access =
        tag->capacity > 0 || tag->state == TAG_UNREADABLE ? accesses[tag_write_access(tag)] : NULL;

    (void)job;
    json_object_set_new(result, "name", json_text(tag->name));
    json_object_set_new(result, "state",
                        json_text(states[tag->holds_other_data ? TAG_UNFORMATTED : tag->state]));
    json_object_set_new(result, "capacity", size_or_null(tag->capacity, tag->capacity > 0));
    json_object_set_new(result, "used",
                        size_or_null(tag->message_size, tag->state == TAG_FORMATTED));
    json_object_set_new(result, "access", json_text(access));
    json_object_set_new(result, "note", json_text(tag->ndef_error.text));
    if (tag->is_hidden_from_phones)
        tag_warn(tag, LEFTOVERS_HIDE_MESSAGE);
    /* These two failures are the reader's, and say nothing about the tag. */
    if (tag->ndef_error.exit_code == NOT_ON_THIS_MODEL ||
        tag->ndef_error.exit_code == READER_FAILED)
        return tag_fail(tag, tag->ndef_error.exit_code, "%s", tag->ndef_error.text);
    return !tag->lost;
}

static enum exit_code show_info(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    const char *type = member_text(result, "type", "");

    if (job->line->json) {
        print_json(json_incref(result));
        return DONE;
    }
    if (strlen(type) == 1)
        print_line("%s, NFC Forum type %s", tag->name, type);
    else
        print_line("%s", tag->name);
    print_line("  UID       %s", member_text(result, "uid", "unknown"));
    print_line("  State     %s", member_text(result, "state", ""));
    if (tag->capacity > 0)
        print_line("  Capacity  %zu bytes", tag->capacity);
    if (tag->state == TAG_FORMATTED)
        print_line("  Used      %zu bytes", tag->message_size);
    if (member_text(result, "access", NULL) != NULL)
        print_line("  Access    %s", member_text(result, "access", ""));
    if (tag->ndef_error.exit_code != DONE)
        print_line("  Note      %s", tag->ndef_error.text);
    return DONE;
}

static bool read_records(struct tag *tag, struct tag_job *job, json_t *result)
{
    buffer_free(&job->message);

    json_t *records = tag_read_message(tag, &job->message)
                          ? tag_parse_message(tag, buffer_bytes(&job->message))
                          : NULL;

    if (tag->is_hidden_from_phones)
        tag_warn(tag, LEFTOVERS_HIDE_MESSAGE);
    return records != NULL && json_object_set_new(result, "records", records) == 0;
}

static enum exit_code show_records(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    if (job->path != NULL && tag->message_size == 0)
        return fail(BAD_TAG, "the tag is empty, so there is no message to save");

    enum exit_code exit_code =
        job->path != NULL ? save_privately(ndef_without_padding(buffer_bytes(&job->message)),
                                           job->path, tag->force)
                          : DONE;

    if (job->line->json) {
        print_json(json_incref(result));
    } else if (job->path == NULL) {
        if (job->count > 1)
            print_line("%s", member_text(result, "uid", "-"));
        ndef_print(json_object_get(result, "records"), job->count > 1 ? 2 : 0);
        if (tag->message_size == 0)
            note("the tag is empty");
    }
    return exit_code;
}

static void begin_change(struct tag *tag, const struct tag_job *job, json_t *result)
{
    tag->changes = json_array();
    json_object_update_new(
        result, json_pack("{s:o, s:b, s:b, s:b, s:o}", "name", json_text(tag->name), "dry_run",
                          tag->dry_run, "locked", job->security == SECURITY_LOCK, "protected",
                          job->security == SECURITY_PROTECT, "changes", tag->changes));
}

/* An interrupted `write --lock` can leave a read-only tag that still needs its lock bits. */
static bool lacks_only_locks(struct tag *tag, const struct tag_job *job)
{
    struct buffer held = {0};
    bool same = job->security == SECURITY_LOCK && tag->access == ACCESS_READ_ONLY &&
                !tag->is_hidden_from_phones && tag_read_message(tag, &held) &&
                bytes_equal(buffer_bytes(&held), buffer_bytes(&job->message));

    buffer_free(&held);
    return same;
}

static bool write_message(struct tag *tag, struct tag_job *job, json_t *result)
{
    bool secures = job->security != SECURITY_UNCHANGED;

    begin_change(tag, job, result);
    /* What cannot be undone is foretold byte by byte. */
    tag->lists_message =
        tag->dry_run && (job->security == SECURITY_LOCK || tag->state == TAG_BLANK);
    if (!tag_job_compose(job, tag) || (secures && !tag_secure(tag, job->security, true)) ||
        (!lacks_only_locks(tag, job) && !tag_write_message(tag, buffer_bytes(&job->message))) ||
        (secures && !tag_secure(tag, job->security, false)))
        return false;
    json_object_set_new(result, "capacity", size_or_null(tag->capacity, true));
    json_object_set_new(result, "used", size_or_null(job->message.size, true));
    json_object_set_new(result, "was_blank", json_boolean(tag->state == TAG_BLANK));
    json_object_set_new(result, "note", json_text(tag->warning));
    return true;
}

static bool holds_good_message(struct tag *tag)
{
    json_auto_t *records = tag_read_records(tag);

    if (records == NULL)
        return false;
    if (tag->message_size == 0)
        return tag_fail(tag, REFUSED,
                        "the tag is empty, and would stay so for good; write it first");
    return !tag->is_hidden_from_phones || tag_fail(tag, REFUSED, LEFTOVERS_HIDE_MESSAGE);
}

static bool secure(struct tag *tag, struct tag_job *job, json_t *result)
{
    begin_change(tag, job, result);
    return tag_secure(tag, job->security, true) &&
           (job->security != SECURITY_LOCK || holds_good_message(tag)) &&
           tag_secure(tag, job->security, false);
}

static void describe_change(const struct tag *tag, const struct tag_job *job, char *text,
                            size_t capacity)
{
    static const char *const deeds[][2] = {
        [SECURITY_LOCK] = {"locked it for good", "would lock it for good"},
        [SECURITY_PROTECT] = {"set its password", "would set its password"},
        [SECURITY_UNPROTECT] = {"removed its password", "would remove its password"}};
    bool writes = job->action->work == write_message;

    if (writes && tag->state == TAG_BLANK)
        text_append(text, capacity, "%s it, and ", tag->dry_run ? "would format" : "formatted");
    if (writes && job->message.size == 0)
        text_append(text, capacity, "%s its message", tag->dry_run ? "would erase" : "erased");
    else if (writes)
        text_append(text, capacity, "%s %zu of %zu bytes", tag->dry_run ? "would write" : "wrote",
                    job->message.size, tag->capacity);
    if (job->security != SECURITY_UNCHANGED)
        text_append(text, capacity, "%s%s", writes ? ", and " : "",
                    deeds[job->security][tag->dry_run]);
}

static enum exit_code show_change(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    int row = (int)member_number(result, "row");
    char text[192] = "";

    if (job->line->json) {
        print_json(json_incref(result));
        return DONE;
    }
    describe_change(tag, job, text, sizeof(text));
    if (member_number(result, "of") > 0)
        text_append(text, sizeof(text), " (%s %d of %d)", row > 0 ? "row" : "tag",
                    row > 0 ? row : (int)member_number(result, "number"),
                    (int)member_number(result, "of"));
    print_line("%s %s: %s", tag->name, member_text(result, "uid", "-"), text);
    FOR_EACH_ITEM (change, tag->dry_run ? tag->changes : NULL) {
        print_line("%4d  %s -> %s", (int)member_number(change, "block"),
                   member_text(change, "from", ""), member_text(change, "to", ""));
    }
    return DONE;
}

static bool read_memory(struct tag *tag, struct tag_job *job, json_t *result)
{
    json_t *unknown = json_array();
    bool complete = tag_read_memory(tag, unknown);
    size_t count = json_array_size(unknown);

    (void)job;
    json_object_set_new(result, "name", json_text(tag->name));
    json_object_set_new(result, "complete", json_boolean(complete));
    json_object_set_new(result, "unknown_keys", unknown);
    if (count > 0)
        tag_warn(tag, "the dump has zeros for %s%s, which no tag gives away and --key can supply",
                 json_string_value(json_array_get(unknown, 0)),
                 count > 1 ? " and the other keys that --json names" : "");
    return !tag->lost && memchr(tag->is_known, true, tag->memory_size) != NULL;
}

static enum exit_code show_memory(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    enum exit_code exit_code =
        job->path != NULL
            ? save_privately(tag_bytes(tag, 0, tag->memory_size), job->path, tag->force)
            : DONE;
    bool has_holes = memchr(tag->is_known, false, tag->memory_size) != NULL;

    if (job->line->json) {
        dump_to_json(tag, result);
        print_json(json_incref(result));
    } else if (job->path == NULL) {
        dump_print(tag);
    }
    if (exit_code != DONE || json_is_true(json_object_get(result, "complete")))
        return exit_code;
    return fail(tag->error.exit_code, "the dump has gaps%s: %s",
                job->path != NULL && has_holes ? ", which are zeros in the file" : "",
                tag->error.text);
}

const struct tag_action tag_actions[] = {
    {"info", "", "show its kind, UID, capacity and access", 0, 0, FOR_INSPECTING,
     SECURITY_UNCHANGED, inspect, show_info},
    {"read", " [FILE]", "show its records, or save its message", 0, 1, FOR_READING,
     SECURITY_UNCHANGED, read_records, show_records},
    {"write", " RECORD...", "replace its message", 1, INT_MAX, FOR_WRITING, SECURITY_UNCHANGED,
     write_message, show_change},
    {"erase", "", "make its message empty", 0, 0, FOR_WRITING, SECURITY_UNCHANGED, write_message,
     show_change},
    {"dump", " [FILE]", "show or save all its memory", 0, 1, FOR_INSPECTING, SECURITY_UNCHANGED,
     read_memory, show_memory},
    {"lock", "", "make it read-only for good; needs --force", 0, 0, FOR_WRITING, SECURITY_LOCK,
     secure, show_change},
    {"protect", "", "make --key its password for writing", 0, 0, FOR_WRITING, SECURITY_PROTECT,
     secure, show_change},
    {"unprotect", "", "remove its password, which is --key", 0, 0, FOR_WRITING, SECURITY_UNPROTECT,
     secure, show_change},
    {0},
};
