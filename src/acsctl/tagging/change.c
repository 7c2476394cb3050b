#include "acsctl/tagging/change.h"

enum exit_code change_check(const struct command_line *line, const struct tag_keys *keys,
                            enum tag_security security)
{
    bool needs_password = security == SECURITY_PROTECT || security == SECURITY_UNPROTECT;

    if (needs_password && !keys->has_password)
        return fail(BAD_INPUT, "give the password, which has 4 bytes, with --key or --key-file");
    if (security == SECURITY_LOCK && !line->force && !line->dry_run)
        return fail(REFUSED,
                    "a tag that is locked can never be written again; add --force to mean it");
    return DONE;
}

static void begin_change(struct tag_visit *visit, enum tag_security security)
{
    struct tag *tag = visit->tag;

    tag->changes = json_array();
    json_object_update_new(visit->result,
                           json_pack("{s:o, s:b, s:b, s:b, s:o}", "name", json_text(tag->name),
                                     "dry_run", tag->dry_run, "locked", security == SECURITY_LOCK,
                                     "protected", security == SECURITY_PROTECT, "changes",
                                     tag->changes));
}

/* An interrupted `write --lock` can leave a read-only tag that still needs its lock bits. */
static bool lacks_only_locks(struct ndef_tag *ndef, struct bytes message)
{
    if (ndef->access != ACCESS_READ_ONLY || ndef->is_hidden_from_phones)
        return false;

    struct buffer held;
    bool is_same = ndef_read_message(ndef, &held) && bytes_equal(buffer_bytes(&held), message);

    buffer_free(&held);
    return is_same;
}

static bool write_and_secure(struct ndef_tag *ndef, struct bytes message,
                             enum tag_security security)
{
    if (security == SECURITY_UNCHANGED)
        return ndef_write_message(ndef, message);
    if (!ndef_can_secure(ndef, security))
        return false;

    bool is_written = security == SECURITY_LOCK && lacks_only_locks(ndef, message);

    if (!is_written && !ndef_write_message(ndef, message))
        return false;
    return ndef_secure(ndef, security);
}

bool change_message(struct tag_visit *visit, struct ndef_tag *ndef, struct bytes message,
                    enum tag_security security)
{
    json_t *result = visit->result;

    begin_change(visit, security);
    ndef->force = visit->line->force;
    /* What cannot be undone is foretold byte by byte. */
    ndef->lists_message =
        visit->tag->dry_run && (security == SECURITY_LOCK || ndef->state == NDEF_BLANK);
    if (!write_and_secure(ndef, message, security))
        return false;
    json_object_set_new(result, "capacity", json_integer((json_int_t)ndef->capacity));
    json_object_set_new(result, "used", json_integer((json_int_t)message.size));
    json_object_set_new(result, "was_blank", json_boolean(ndef->state == NDEF_BLANK));
    json_object_set_new(result, "note", json_text(visit->tag->warning));
    return true;
}

static struct text describe_writing(const json_t *result, bool dry_run)
{
    const char *formatting = dry_run ? "would format it, and " : "formatted it, and ";
    const char *lead = json_is_true(json_object_get(result, "was_blank")) ? formatting : "";
    int used = (int)member_number(result, "used");

    if (used == 0)
        return text_of("%s%s its message", lead, dry_run ? "would erase" : "erased");
    return text_of("%s%s %d of %d bytes", lead, dry_run ? "would write" : "wrote", used,
                   (int)member_number(result, "capacity"));
}

static const char *describe_securing(enum tag_security security, bool dry_run)
{
    if (security == SECURITY_LOCK)
        return dry_run ? "would lock it for good" : "locked it for good";
    if (security == SECURITY_PROTECT)
        return dry_run ? "would set its password" : "set its password";
    return dry_run ? "would remove its password" : "removed its password";
}

static struct text describe_change(const json_t *result, enum tag_security security, bool dry_run)
{
    bool has_written = json_object_get(result, "used") != NULL;

    if (!has_written)
        return text_of("%s", describe_securing(security, dry_run));
    if (security == SECURITY_UNCHANGED)
        return describe_writing(result, dry_run);
    return text_of("%s, and %s", describe_writing(result, dry_run).text,
                   describe_securing(security, dry_run));
}

static struct text describe_turn(const json_t *result)
{
    int of = (int)member_number(result, "of");

    if (json_object_get(result, "row") != NULL)
        return text_of(" (row %d of %d)", (int)member_number(result, "row"), of);
    if (json_object_get(result, "number") != NULL)
        return text_of(" (tag %d of %d)", (int)member_number(result, "number"), of);
    return (struct text){""};
}

void change_print(const struct tag_visit *visit, const char *deed)
{
    const struct tag *tag = visit->tag;
    json_t *result = visit->result;

    if (visit->line->json) {
        print_json(json_incref(result));
        return;
    }
    print_line("%s %s: %s%s", tag->name, member_text(result, "uid", "-"), deed,
               describe_turn(result).text);
    if (!tag->dry_run)
        return;
    FOR_EACH_ITEM (change, tag->changes) {
        print_line("%4d  %s -> %s", (int)member_number(change, "block"),
                   member_text(change, "from", ""), member_text(change, "to", ""));
    }
}

enum exit_code change_show(const struct tag_visit *visit, enum tag_security security)
{
    change_print(visit, describe_change(visit->result, security, visit->tag->dry_run).text);
    return DONE;
}

static bool holds_good_message(struct ndef_tag *ndef)
{
    json_auto_t *records = ndef_read_records(ndef);

    if (records == NULL)
        return false;
    if (ndef->message_size == 0)
        return tag_fail(ndef->tag, REFUSED,
                        "the tag is empty, and would stay so for good; write it first");
    if (ndef->is_hidden_from_phones)
        return tag_fail(ndef->tag, REFUSED, LEFTOVERS_HIDE_MESSAGE);
    return true;
}

static bool secure_message(struct ndef_tag *ndef, enum tag_security security)
{
    if (!ndef_can_secure(ndef, security))
        return false;
    if (security == SECURITY_LOCK && !holds_good_message(ndef))
        return false;
    return ndef_secure(ndef, security);
}

static enum exit_code check_securing(const struct command_line *line, const struct tag_keys *keys,
                                     void *context)
{
    const enum tag_security *security = context;

    return change_check(line, keys, *security);
}

static bool secure(struct tag_visit *visit)
{
    const enum tag_security *security = visit->context;
    struct ndef_tag *ndef = ndef_open(visit->tag);

    begin_change(visit, *security);
    ndef->force = visit->line->force;

    bool is_secured = secure_message(ndef, *security);

    ndef_free(ndef);
    return is_secured;
}

static enum exit_code show_securing(struct tag_visit *visit)
{
    const enum tag_security *security = visit->context;

    return change_show(visit, *security);
}

enum exit_code secure_tags(const struct command_line *line, const struct tag_options *options,
                           enum tag_security security)
{
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = options,
                                         .purpose = FOR_WRITING,
                                         .check = check_securing,
                                         .work = secure,
                                         .show = show_securing,
                                         .context = &security});
}
