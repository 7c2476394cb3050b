#include "acsctl/commands/tag_actions.h"

#include "acsctl/cli/suggestion.h"
#include "acsctl/commands/tag_dump.h"
#include "acsctl/nfc/ndef/show.h"
#include "acsctl/nfc/reading.h"
#include "acsctl/nfc/writing.h"

#include <limits.h>
#include <string.h>

json_t *tag_result(const struct tag *tag, const char *port)
{
    return json_pack("{s:o, s:o, s:s?}", "port", json_text(port), "uid",
                     tag->uid_size > 0 ? json_hex((struct bytes){tag->uid, tag->uid_size})
                                       : json_null(),
                     "type", tag->kind != NULL ? tag->kind->type : NULL);
}

static json_t *size_or_null(size_t size, bool known)
{
    return known ? json_integer((json_int_t)size) : json_null();
}

static bool inspect(struct tag *tag, const struct tag_job *job, json_t *result)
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
    json_object_set_new(result, "state", json_text(states[tag->state]));
    json_object_set_new(result, "capacity", size_or_null(tag->capacity, tag->capacity > 0));
    json_object_set_new(result, "used",
                        size_or_null(tag->message_size, tag->state == TAG_FORMATTED));
    json_object_set_new(result, "access", json_text(access));
    json_object_set_new(result, "note", json_text(tag->ndef_error.text));
    /* These two say nothing about the tag. */
    if (tag->ndef_error.exit_code == NOT_ON_THIS_MODEL ||
        tag->ndef_error.exit_code == READER_FAILED)
        return tag_fail(tag, tag->ndef_error.exit_code, "%s", tag->ndef_error.text);
    return !tag->lost;
}

static enum exit_code show_info(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    const char *type = member_text(result, "type", "");

    if (job->request->json) {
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

static bool read_records(struct tag *tag, const struct tag_job *job, json_t *result)
{
    json_t *records = tag_read_records(tag);

    (void)job;
    return records != NULL && json_object_set_new(result, "records", records) == 0;
}

static enum exit_code show_records(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    bool is_batch = job->is_batch;

    if (job->request->json) {
        print_json(json_incref(result));
        return DONE;
    }
    if (is_batch)
        print_line("%s", member_text(result, "uid", "-"));
    ndef_print(json_object_get(result, "records"), is_batch ? 2 : 0);
    if (tag->message_size == 0)
        note("the tag is empty");
    return DONE;
}

static bool write_message(struct tag *tag, const struct tag_job *job, json_t *result)
{
    const struct request *request = job->request;

    json_object_set_new(result, "name", json_text(tag->name));
    json_object_set_new(result, "capacity", size_or_null(tag->capacity, true));
    json_object_set_new(result, "used", size_or_null(job->message.size, true));
    json_object_set_new(result, "was_blank", json_boolean(tag->state == TAG_BLANK));
    json_object_set_new(result, "dry_run", json_boolean(request->dry_run));
    return tag_write_message(tag, buffer_bytes(&job->message), request->force, request->dry_run);
}

static enum exit_code show_written(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    bool dry_run = job->request->dry_run;
    const char *formatting = dry_run ? "would format it, and " : "formatted it, and ";
    char deed[64];

    if (job->message.size == 0)
        text_format(deed, sizeof(deed), "%s its message", dry_run ? "would erase" : "erased");
    else
        text_format(deed, sizeof(deed), "%s %zu of %zu bytes", dry_run ? "would write" : "wrote",
                    job->message.size, tag->capacity);
    if (job->request->json)
        print_json(json_incref(result));
    else
        print_line("%s %s: %s%s", tag->name, member_text(result, "uid", "-"),
                   tag->state == TAG_BLANK ? formatting : "", deed);
    return DONE;
}

static bool read_memory(struct tag *tag, const struct tag_job *job, json_t *result)
{
    bool complete = tag_read_memory(tag);

    (void)job;
    json_object_set_new(result, "name", json_text(tag->name));
    json_object_set_new(result, "complete", json_boolean(complete));
    return !tag->lost && memchr(tag->is_known, true, tag->memory_size) != NULL;
}

static enum exit_code show_memory(const struct tag *tag, const struct tag_job *job, json_t *result)
{
    enum exit_code exit_code =
        job->path != NULL ? dump_to_file(tag, job->path, job->request->force) : DONE;

    if (job->request->json) {
        dump_to_json(tag, result);
        print_json(json_incref(result));
    } else if (job->path == NULL) {
        dump_print(tag);
    }
    if (exit_code != DONE || json_is_true(json_object_get(result, "complete")))
        return exit_code;
    return fail(tag->error.exit_code, "the dump has gaps%s: %s",
                job->path != NULL ? ", which are zeros in the file" : "", tag->error.text);
}

static const struct tag_action actions[] = {
    {"info", "", 0, 0, FOR_INSPECTING, inspect, show_info},
    {"read", "", 0, 0, FOR_READING, read_records, show_records},
    {"write", " url URL|text TEXT|mime TYPE FILE|ndef FILE...", 1, INT_MAX, FOR_WRITING,
     write_message, show_written},
    {"erase", "", 0, 0, FOR_WRITING, write_message, show_written},
    {"dump", " [FILE]", 0, 1, FOR_INSPECTING, read_memory, show_memory},
};

const struct tag_action *tag_action_named(const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        if (text_same_name(actions[i].name, name))
            return &actions[i];
        suggestion_consider(&suggestion, actions[i].name);
    }
    note("expected info, read, write, erase or dump, not \"%s\"%s", EXCERPT(name), suggestion.hint);
    return NULL;
}
