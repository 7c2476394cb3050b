#include "acsctl/doctor/service.h"

#include "acsctl/doctor/pcscd_process.h"
#include "acsctl/reader/access.h"
#include "acsctl/reader/slot_name.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool has_system_bus(void)
{
    return getenv("DBUS_SYSTEM_BUS_ADDRESS") != NULL ||
           access("/run/dbus/system_bus_socket", F_OK) == 0;
}

void check_service(struct checkup *checkup)
{
    LONG error = checkup->readers.survey.error;
    const char *code = error == SCARD_E_SERVICE_STOPPED ? "protocol-mismatch" : "no-pcscd";

    if (checkup->pcscd_answers)
        return;
    if (error == SCARD_W_SECURITY_VIOLATION && !has_system_bus())
        found(checkup, "no-system-bus",
              "If pcscd runs in this container, no rule can help: give it a system bus and polkit, "
              "or start it with `pcscd --disable-polkit`, which admits everyone who can reach its "
              "socket.",
              "there is no system D-Bus here, and a pcscd that cannot ask polkit refuses everyone");
    found(checkup, error == SCARD_W_SECURITY_VIOLATION ? "access-refused" : code,
          access_advice(error).text, "pcscd cannot be used");
}

void check_unreachable_slots(struct checkup *checkup)
{
    const struct survey *survey = &checkup->readers.survey;
    struct problem problem;

    for (size_t i = 0; i < survey->listed_count; i++) {
        const struct listed_slot *slot = &survey->listed[i];

        if (!listed_is_out_of_reach(slot) || !selection_lacks(&checkup->readers, slot))
            continue;
        listed_explain(slot, &problem);
        /* Most likely a token, whose state is no business of this doctor's. */
        if (!slot_name_is_acs(slot->name))
            note("not checked: %s", problem.text);
        else if (slot->status == LISTED_OPEN)
            found(checkup, "in-use", "Stop that program for as long as you need acsctl.", "%s",
                  problem.text);
        else if (slot->error == SCARD_W_SECURITY_VIOLATION)
            found(checkup, "access-refused", access_advice(slot->error).text, "no access to \"%s\"",
                  slot->name);
        else
            found(checkup, "unavailable", "The driver's line in pcscd's log says why.",
                  "\"%s\" is listed but does not work", slot->name);
    }
}

void suggest_keeping_pcscd(struct checkup *checkup)
{
    bool has_remote_reader = false;

    for (size_t i = 0; i < checkup->readers.count; i++)
        has_remote_reader |= strcmp(checkup->readers.devices[i]->facts.link, "usb") != 0;
    if (!has_remote_reader || pcscd_stays_running())
        return;
    json_array_append_new(
        checkup->suggestions,
        json_pack("{s:s, s:s}", "code", "keep-pcscd-running", "advice",
                  "Serial and Bluetooth readers connect afresh each time that pcscd starts. To "
                  "save that wait, keep pcscd running, without --auto-exit: see \"When pcscd "
                  "starts\" in links.md."));
}
