/* The doctor's checks of pcscd: whether it can be used, and which slots it keeps out of reach. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/reader/slot_name.h"
#include "common/base/text_file.h"
#include "common/pcscd/options.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    /* PrivateUsers=identity, which pcscd's unit has from 2.3.2 on, shows higher ids as "nobody". */
    HIGHEST_VISIBLE_USER_ID = 65535
};

static bool has_system_bus(void)
{
    return getenv("DBUS_SYSTEM_BUS_ADDRESS") != NULL ||
           access("/run/dbus/system_bus_socket", F_OK) == 0;
}

/* The two causes of a refusal that no polkit rule can mend. */
static void explain_refusal(struct diagnosis *diagnosis)
{
    if (!has_system_bus())
        found(diagnosis, "no-system-bus",
              "If pcscd runs in this container, no rule can help: give it a system bus and polkit, "
              "or start it with `pcscd --disable-polkit`, which admits everyone who can reach its "
              "socket.",
              "there is no system D-Bus here, and a pcscd that cannot ask polkit refuses everyone");
    if (getuid() > HIGHEST_VISIBLE_USER_ID)
        found(diagnosis, "high-user-id",
              "Run `sudo systemctl edit pcscd.service`, put PrivateUsers=no under [Service], and "
              "restart pcscd.",
              "under PrivateUsers=identity pcscd takes user %lu for nobody, so no polkit rule for "
              "this user can match",
              (unsigned long)getuid());
}

void check_service(struct diagnosis *diagnosis)
{
    LONG rv = diagnosis->readers.discovery.rv;
    const char *code = "no-pcscd";

    if (rv == SCARD_S_SUCCESS)
        return;
    if (rv == SCARD_W_SECURITY_VIOLATION) {
        explain_refusal(diagnosis);
        code = "access-refused";
    } else if (rv == SCARD_E_SERVICE_STOPPED) {
        code = "protocol-mismatch";
    }
    found(diagnosis, code, access_advice(rv).text, "pcscd cannot be used");
}

void check_unreachable_slots(struct diagnosis *diagnosis)
{
    FOR_EACH_LISTED (slot, &diagnosis->readers.discovery) {
        if (!listed_is_out_of_reach(slot) || !selection_lacks(&diagnosis->readers, slot))
            continue;
        /* Another make of reader, such as a token that GnuPG holds, is no problem of ours. */
        if (!slot_name_is_acs(slot->name))
            note("not checked: %s", listed_explain(slot).text);
        else if (slot->status == LISTED_UNANSWERED)
            found(diagnosis, "in-use", "Stop that program for as long as you need acsctl.", "%s",
                  listed_explain(slot).text);
        else if (slot->rv == SCARD_W_SECURITY_VIOLATION)
            found(diagnosis, "access-refused", access_advice(slot->rv).text, "no access to \"%s\"",
                  slot->name);
        else
            found(diagnosis, "unavailable", "The driver's line in pcscd's log says why.",
                  "\"%s\" is listed but does not work", slot->name);
    }
}

/* False too if pcscd's command line cannot be seen, as from a container. */
static bool pcscd_stays_running(void)
{
    struct pcscd_options options = {0};
    struct buffer pid_file;

    if (file_read("/run/pcscd/pcscd.pid", WORD_SIZE, &pid_file) == 0) {
        unsigned long pid = strtoul((const char *)pid_file.data, NULL, 10);

        pcscd_options_read(TEXT("%lu", pid), &options);
    }
    buffer_free(&pid_file);
    return options.is_pcscd && !options.auto_exit;
}

static bool has_remote_reader(const struct selection *readers)
{
    for (size_t i = 0; i < readers->count; i++) {
        if (strcmp(readers->devices[i]->info.link, "usb") != 0)
            return true;
    }
    return false;
}

void suggest_keeping_pcscd(struct diagnosis *diagnosis)
{
    if (!has_remote_reader(&diagnosis->readers) || pcscd_stays_running())
        return;
    json_array_append_new(
        diagnosis->suggestions,
        json_pack("{s:s, s:s}", "code", "keep-pcscd-running", "advice",
                  "Serial and Bluetooth readers connect afresh each time that pcscd starts. To "
                  "save that wait, keep pcscd running, without --auto-exit: see \"When pcscd "
                  "starts\" in links.md."));
}
