/* acsctl list: every reader, with its slots and cards. */
#include "acsctl/commands/commands.h"

/* A reader that answers oddly is listed all the same, and does not make the listing fail. */
static enum exit_code add_to_list(struct device *device, void *list)
{
    enum exit_code noted = DONE;

    json_array_append_new(list, device_json(device, &noted));
    return DONE;
}

static enum exit_code run_list(const struct command_line *line)
{
    struct selection selection;

    if (!selection_find_all(&selection, line->reader.pattern)) {
        selection_close(&selection);
        return fail(NO_SERVICE, "%s", access_advice(selection.discovery.rv).text);
    }

    json_auto_t *list = json_array();

    selection_run(&selection, add_to_list, list);
    for (size_t i = 0; i < json_array_size(list) && !line->json; i++) {
        if (i > 0)
            print_line("%s", "");
        device_print(json_array_get(list, i));
    }
    if (line->json)
        print_json(json_incref(list));
    if (!selection_note_lacking(&selection, "left out") && selection.count == 0) {
        if (line->reader.pattern != NULL)
            match_report_none(line->reader.pattern);
        else
            note("no readers");
    }
    selection_close(&selection);
    return DONE;
}

const struct command command_list = {
    .name = "list",
    .arguments = "",
    .purpose = "Show every reader, its slots and its cards",
    .options = OPTIONS(READER_FILTER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("list --json"),
    .run = run_list,
};
