/* Writing the same message to one tag or to many, but for what {uid} stands for. */
#include "acsctl/batch/batch.h"

static enum exit_code check(const struct command_line *line, const struct tag_keys *keys,
                            void *context)
{
    const struct write_order *order = context;

    return change_check(line, keys, order->security);
}

static bool write_tag(struct tag_visit *visit)
{
    struct write_order *order = visit->context;
    struct ndef_tag *ndef = ndef_open(visit->tag);
    bool is_written = false;

    if (messages_compose_for(&order->messages, 0, tag_uid(visit->tag), visit->tag))
        is_written =
            change_message(visit, ndef, buffer_bytes(&order->messages.message), order->security);
    ndef_free(ndef);
    return is_written;
}

static enum exit_code show_written(struct tag_visit *visit)
{
    const struct write_order *order = visit->context;

    return change_show(visit, order->security);
}

enum exit_code write_without_rows(struct write_order *order)
{
    if (messages_check(&order->messages, 0, false) != DONE)
        return BAD_INPUT;
    return tag_job_run(&(struct tag_job){.line = order->line,
                                         .options = &order->options,
                                         .purpose = FOR_WRITING,
                                         .check = check,
                                         .work = write_tag,
                                         .show = show_written,
                                         .context = order});
}
