#include "acsctl/reader/select.h"

#include "acsctl/families/reference.h"
#include "acsctl/reader/slot_name.h"

enum {
    /*
     * The wait for a busy slot with no ACS name. That is most likely a token, but may be a reader
     * of ours from reader.conf.
     */
    UNLIKELY_WAIT_MS = 500
};

/* Whether the pattern is the port or the serial number of a reader that has been found. */
static bool has_identified(const struct discovery *discovery)
{
    for (size_t i = 0; i < discovery->device_count; i++) {
        if (match_port_or_serial(discovery->pattern, &discovery->devices[i]->info))
            return true;
    }
    return false;
}

/* A port or a serial number outranks a part of a name. */
static bool is_meant(const struct discovery *discovery, const struct device *device)
{
    if (has_identified(discovery))
        return match_port_or_serial(discovery->pattern, &device->info);
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (match_in_name(discovery->pattern, device->slots[i].name))
            return true;
    }
    return match_model(discovery->pattern, device->info.family, device->info.model);
}

static bool has_match(const struct discovery *discovery)
{
    for (size_t i = 0; i < discovery->device_count; i++) {
        if (is_meant(discovery, discovery->devices[i]))
            return true;
    }
    return false;
}

/* How many unanswered slots of the selected readers could have this name. */
static unsigned gaps_for(const struct discovery *discovery, const char *name)
{
    unsigned gaps = 0;

    for (size_t i = 0; i < discovery->device_count; i++) {
        if (is_meant(discovery, discovery->devices[i]) &&
            device_is_like(discovery->devices[i], name))
            gaps += device_gaps(discovery->devices[i], slot_name_is_first(name));
    }
    return gaps;
}

static unsigned out_of_reach_like(const struct discovery *discovery, const char *name)
{
    unsigned count = 0;

    FOR_EACH_LISTED (slot, discovery) {
        if (listed_is_out_of_reach(slot) && slot_names_are_alike(slot->name, name) &&
            slot_name_is_first(slot->name) == slot_name_is_first(name))
            count++;
    }
    return count;
}

static bool some_name_has_pattern(const struct discovery *discovery)
{
    FOR_EACH_LISTED (slot, discovery) {
        if (match_in_name(discovery->pattern, slot->name))
            return true;
    }
    return false;
}

/* Whether the slot could belong to a reader that is meant and has not been found. */
static bool may_hide_a_reader(const struct discovery *discovery, const struct listed_slot *slot)
{
    const char *pattern = discovery->pattern;

    if (has_identified(discovery) || match_ruled_out(pattern, slot->name) ||
        out_of_reach_like(discovery, slot->name) <= gaps_for(discovery, slot->name))
        return false;
    if (match_by_name(pattern, slot->name))
        return true;
    /* The pattern may still be this slot's serial number, but that is not worth a wait. */
    if (pattern_may_be_serial(pattern) && some_name_has_pattern(discovery))
        return slot->status == LISTED_UNANSWERED && !listed_is_in_use(slot);
    return true;
}

/* Only slot 0 tells the serial number. A busy one is asked only if its name holds the pattern. */
static bool may_give_the_serial(const struct discovery *discovery, const struct listed_slot *slot)
{
    return pattern_may_be_serial(discovery->pattern) && !has_identified(discovery) &&
           slot_name_is_first(slot->name) &&
           (!listed_is_in_use(slot) || match_in_name(discovery->pattern, slot->name));
}

/* A slot with no ACS name that is held exclusively, or has been busy for UNLIKELY_WAIT_MS. */
static bool is_busy_stranger(const struct listed_slot *slot)
{
    if (slot_name_is_acs(slot->name) || !listed_is_in_use(slot))
        return false;
    if (slot->flags & SCARD_STATE_EXCLUSIVE)
        return true;
    return slot->wanted_since != 0 &&
           clock_passed(clock_after(slot->wanted_since, UNLIKELY_WAIT_MS));
}

/* Whether the slot's answer could change which readers are selected. */
static bool decides_choice(const struct listed_slot *slot, const void *discovery)
{
    if (is_busy_stranger(slot) && has_match(discovery))
        return false;
    return may_hide_a_reader(discovery, slot) || may_give_the_serial(discovery, slot);
}

static bool decides_or_fills_gap(const struct listed_slot *slot, const void *discovery)
{
    return decides_choice(slot, discovery) || gaps_for(discovery, slot->name) > 0;
}

static bool find(struct selection *selection, const char *pattern, discovery_filter *is_wanted)
{
    struct discovery *discovery = &selection->discovery;

    selection->count = 0;
    if (!discovery_open(discovery, pattern))
        return false;
    discovery_probe(discovery, is_wanted, discovery);
    /* A reader tells its serial number only once it is connected. */
    if (!has_match(discovery) && pattern_may_be_serial(pattern))
        devices_wait_ready(discovery->devices, discovery->device_count);
    for (size_t i = 0; i < discovery->device_count; i++) {
        if (is_meant(discovery, discovery->devices[i]))
            selection->devices[selection->count++] = discovery->devices[i];
    }
    return true;
}

bool selection_find_all(struct selection *selection, const char *pattern)
{
    if (!find(selection, pattern, decides_or_fills_gap))
        return false;
    devices_wait_ready(selection->devices, selection->count);
    return true;
}

static bool is_hidden_reader(const struct discovery *discovery, const struct listed_slot *slot)
{
    bool likely_ours =
        slot_name_is_acs(slot->name) || match_in_name(discovery->pattern, slot->name);

    return listed_is_out_of_reach(slot) && likely_ours && may_hide_a_reader(discovery, slot);
}

static bool has_hidden_reader(const struct discovery *discovery)
{
    FOR_EACH_LISTED (slot, discovery) {
        if (is_hidden_reader(discovery, slot))
            return true;
    }
    return false;
}

bool selection_lacks(const struct selection *selection, const struct listed_slot *slot)
{
    const struct discovery *discovery = &selection->discovery;

    if (slot->status == LISTED_OTHER_DRIVER)
        return slot_name_is_acs(slot->name);
    if (!listed_is_out_of_reach(slot) || slot->wanted_since == 0)
        return false;
    /* A slot that reader.conf has named freely is mentioned only if no reader was found. */
    return gaps_for(discovery, slot->name) > 0 || is_hidden_reader(discovery, slot) ||
           (selection->count == 0 && may_hide_a_reader(discovery, slot));
}

bool selection_note_lacking(const struct selection *selection, const char *lead)
{
    bool lacks_any = false;

    FOR_EACH_LISTED (slot, &selection->discovery) {
        if (selection_lacks(selection, slot)) {
            note("%s: %s", lead, listed_explain(slot).text);
            lacks_any = true;
        }
    }
    return lacks_any;
}

static bool is_worth_listing(const struct listed_slot *slot, const void *discovery)
{
    return !listed_is_in_use(slot) || gaps_for(discovery, slot->name) > 0;
}

static void list_choices(struct selection *selection)
{
    struct discovery *discovery = &selection->discovery;

    discovery_probe(discovery, is_worth_listing, discovery);
    for (size_t i = 0; i < discovery->device_count; i++) {
        struct device *device = discovery->devices[i];
        const char *serial = device_serial(device);

        device_disconnect(device);
        note("  --reader %s: %s%s%s", device->info.port, device->info.model,
             serial[0] != '\0' ? ", serial number " : "", serial);
    }
    selection_note_lacking(selection, "  out of reach");
}

static enum exit_code report_none(struct selection *selection)
{
    const struct discovery *discovery = &selection->discovery;

    FOR_EACH_LISTED (slot, discovery) {
        if (!is_hidden_reader(discovery, slot))
            continue;
        if (match_by_name(discovery->pattern, slot->name))
            note("%s", listed_explain(slot).text);
        else
            note("no reader within reach matches, and %s", listed_explain(slot).text);
    }
    if (has_hidden_reader(discovery))
        return NO_READER;
    if (discovery->pattern != NULL)
        match_report_none(discovery->pattern);
    else
        note("no reader within reach is served by ifd-acs; `acsctl doctor` may say why");
    list_choices(selection);
    return NO_READER;
}

/* Selects the one reader that has a contactless card. False unless there is exactly one. */
static bool narrow_to_card(struct selection *selection)
{
    const struct discovery *discovery = &selection->discovery;
    struct device *holder = NULL;
    size_t cards = 0;

    FOR_EACH_LISTED (slot, discovery) {
        if (is_hidden_reader(discovery, slot) && slot_name_is_first(slot->name) &&
            slot->flags & SCARD_STATE_PRESENT)
            return false;
    }
    devices_wait_ready(selection->devices, selection->count);
    for (size_t i = 0; i < selection->count; i++) {
        struct device *device = selection->devices[i];

        if (!device_find_slot(device, 0, IGNORED))
            return false;
        if (slot_status(device->slots[0].name).dwEventState & SCARD_STATE_PRESENT) {
            holder = device;
            cards++;
        }
    }
    if (cards != 1)
        return false;
    selection->devices[0] = holder;
    selection->count = 1;
    return true;
}

enum exit_code selection_open(struct selection *selection, const struct reader_choice *choice)
{
    if (!find(selection, choice->pattern, decides_choice))
        return fail(NO_SERVICE, "%s", access_advice(selection->discovery.rv).text);
    if (selection->count == 0)
        return report_none(selection);
    if (choice->all || (selection->count == 1 && !has_hidden_reader(&selection->discovery))) {
        devices_wait_ready(selection->devices, selection->count);
        return DONE;
    }
    if (choice->by_card && narrow_to_card(selection))
        return DONE;
    note("more than one reader could be meant; choose one:");
    list_choices(selection);
    return AMBIGUOUS_READER;
}

void selection_close(struct selection *selection)
{
    discovery_close(&selection->discovery);
}

enum exit_code selection_report_skipped(const struct selection *selection)
{
    const struct discovery *discovery = &selection->discovery;
    enum exit_code exit_code = DONE;

    FOR_EACH_LISTED (slot, discovery) {
        if (!listed_is_out_of_reach(slot) || !may_hide_a_reader(discovery, slot))
            continue;
        if (is_hidden_reader(discovery, slot))
            exit_code = fail(NO_READER, "skipped: %s", listed_explain(slot).text);
        else
            note("skipped, in case ifd-acs serves it: %s", listed_explain(slot).text);
    }
    return exit_code;
}

enum exit_code selection_run(struct selection *selection, device_job *job, void *argument)
{
    enum exit_code exit_code = DONE;

    for (size_t i = 0; i < selection->count; i++) {
        exit_code = first_failure(exit_code, job(selection->devices[i], argument));
        device_disconnect(selection->devices[i]);
    }
    return exit_code;
}

enum exit_code with_device(const struct reader_choice *choice, device_job *job, void *argument)
{
    struct selection selection;
    enum exit_code exit_code = selection_open(&selection, choice);

    if (exit_code == DONE)
        exit_code = selection_run(&selection, job, argument);
    selection_close(&selection);
    return exit_code;
}

enum exit_code parse_reader(struct command_line *line, const char *value)
{
    if (value[0] == '\0')
        return fail(BAD_INPUT, "--reader is empty");
    line->reader.pattern = value;
    return DONE;
}

enum exit_code parse_all(struct command_line *line, const char *value)
{
    (void)value;
    line->reader.all = true;
    return DONE;
}

void complete_reader(void)
{
    struct selection selection;

    find(&selection, NULL, decides_choice);
    for (size_t i = 0; i < selection.count; i++)
        print_line("%s", selection.devices[i]->info.port);
    selection_close(&selection);
    reference_offer_families();
}
