/* acsctl tag info. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/identity/identity.h"
#include "acsctl/tagging/change.h"

#include <string.h>

static struct tag_options options;

static json_t *size_or_null(size_t size, bool is_known)
{
    return is_known ? json_integer((json_int_t)size) : json_null();
}

static const char *state_of(const struct ndef_tag *ndef)
{
    static const char *const states[] = {[NDEF_UNFORMATTED] = "unformatted",
                                         [NDEF_BLANK] = "blank",
                                         [NDEF_FORMATTED] = "formatted",
                                         [NDEF_DAMAGED] = "damaged",
                                         [NDEF_UNREADABLE] = "unreadable"};

    return states[ndef->holds_other_data ? NDEF_UNFORMATTED : ndef->state];
}

/* NULL for a tag that has no place for a message. */
static const char *find_access(struct ndef_tag *ndef)
{
    static const char *const accesses[] = {[ACCESS_WRITABLE] = "writable",
                                           [ACCESS_READ_ONLY] = "read-only",
                                           [ACCESS_PROTECTED] = "protected"};

    if (ndef->capacity == 0 && ndef->state != NDEF_UNREADABLE)
        return NULL;
    return accesses[ndef_write_access(ndef)];
}

static bool describe(struct ndef_tag *ndef, json_t *result)
{
    struct tag *tag = ndef->tag;
    const struct error *no_message = &ndef->no_message;
    const char *access = find_access(ndef);

    json_object_set_new(result, "name", json_text(tag->name));
    json_object_set_new(result, "state", json_text(state_of(ndef)));
    json_object_set_new(result, "capacity", size_or_null(ndef->capacity, ndef->capacity > 0));
    json_object_set_new(result, "used",
                        size_or_null(ndef->message_size, ndef->state == NDEF_FORMATTED));
    json_object_set_new(result, "access", json_text(access));
    json_object_set_new(result, "note", json_text(no_message->text));
    if (ndef->is_hidden_from_phones)
        tag_warn(tag, LEFTOVERS_HIDE_MESSAGE);
    /* These two failures are the reader's, and say nothing about the tag. */
    if (no_message->exit_code == NOT_ON_THIS_MODEL || no_message->exit_code == READER_FAILED)
        return tag_fail(tag, no_message->exit_code, "%s", no_message->text);
    return !tag->lost;
}

static bool inspect(struct tag_visit *visit)
{
    struct tag *tag = visit->tag;

    activation_describe(tag, visit->result);

    struct ndef_tag *ndef = ndef_open(tag);
    bool is_described = describe(ndef, visit->result);

    ndef_free(ndef);
    if (!is_described)
        return false;
    desfire_describe(tag, visit->result);
    felica_describe(tag, visit->result);
    /* Those lists can take longer than a brief tap, which has given the rest all the same. */
    if (tag->lost)
        tag_warn(tag, "its applications or services are not all known: %s", tag->error.text);
    return true;
}

static void print_member(const char *label, const json_t *result, const char *key)
{
    const json_t *value = json_object_get(result, key);

    if (json_is_string(value))
        print_line("  %-10s%s", label, json_string_value(value));
    if (json_is_integer(value))
        print_line("  %-10s%d bytes", label, (int)json_integer_value(value));
}

static enum exit_code show_info(struct tag_visit *visit)
{
    json_t *result = visit->result;
    const char *type = member_text(result, "type", "");

    if (visit->line->json) {
        print_json(json_incref(result));
        return DONE;
    }
    if (strlen(type) == 1)
        print_line("%s, NFC Forum type %s", visit->tag->name, type);
    else
        print_line("%s", visit->tag->name);
    print_line("  UID       %s", member_text(result, "uid", "unknown"));
    print_member("State", result, "state");
    print_member("Capacity", result, "capacity");
    print_member("Used", result, "used");
    print_member("Access", result, "access");
    print_member("Note", result, "note");
    activation_print(result);
    desfire_print(result);
    felica_print(result);
    return DONE;
}

static enum exit_code run_info(const struct command_line *line)
{
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = &options,
                                         .purpose = FOR_INSPECTING,
                                         .work = inspect,
                                         .show = show_info});
}

const struct command tag_action_info = {
    .name = "tag info",
    .arguments = "",
    .purpose = "Show what identifies a card, and its room for a message",
    .options = OPTIONS(TAG_OPTIONS(options)),
    .examples = EXAMPLES("tag info --wait"),
    .run = run_info,
};
