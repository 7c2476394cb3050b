#include "common/base/config.h"

#include "common/base/ini_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    /* What acsccid allows a power-on, so no card that works with it and libccid takes longer. */
    POWER_TIMEOUT_MS = 10000,
    SHORTEST_TIMEOUT_MS = 100,
    LONGEST_CONNECT_WAIT_MS = 60000,
    LONGEST_TIMEOUT_MS = 3600 * 1000,
};

static const struct config defaults = {
    .status_timeout_ms = 3000,
    /* ISO 7816-3 lets each of an ATR's 33 bytes take 9600 etu: 34.5 s at these readers' slowest
       clock. */
    .contact_power_timeout_ms = 35000,
    /* A card may be generating a key. */
    .command_timeout_ms = 180000,
    /* A look into an empty socket is two messages, so two sockets get at most four a minute. */
    .empty_sam_poll_ms = 64000,
    .connect_wait_ms = 4000,
    .amr220_poll_ms = 250,
};

static const char *const level_names[] = {"error", "info", "debug", "trace", NULL};
static const char *const policy_names[] = {"safe", "all", "none", NULL};
static const char *const atr_names[] = {"auto", "driver", "reader", NULL};

struct loading {
    struct config *config;
    config_complaint *complaint;
    void *context;
};

const char *config_path(void)
{
    const char *override = secure_getenv("IFD_ACS_CONF");

    return override != NULL ? override : SYSCONFDIR "/ifd-acs.conf";
}

const char *atr_source_name(enum atr_source source)
{
    return atr_names[source];
}

const char *escape_policy_name(enum escape_policy policy)
{
    return policy_names[policy];
}

uint32_t config_command_timeout(const struct config *config, bool quick)
{
    if (quick)
        return (uint32_t)smaller(config->status_timeout_ms, config->command_timeout_ms);
    return config->command_timeout_ms;
}

uint32_t config_power_timeout(const struct config *config)
{
    size_t timeout_ms = smaller(config->contact_power_timeout_ms, POWER_TIMEOUT_MS);

    return (uint32_t)larger(timeout_ms, config->status_timeout_ms);
}

static void report_line(struct loading *loading, int line, const char *cause)
{
    loading->complaint(loading->context, TEXT("%s:%d", config_path(), line), cause);
}

/* The file may well forbid something, so whatever it could forbid is forbidden. */
static void report_unreadable(struct loading *loading, const char *cause)
{
    loading->config->escape_policy = ESCAPES_NONE;
    loading->config->bluetooth_require_pairing = true;
    loading->complaint(loading->context, config_path(), TEXT("%s; " CONFIG_UNREADABLE, cause));
}

static void report(void *loading, int line, const char *cause)
{
    if (line == INI_WHOLE_FILE)
        report_unreadable(loading, cause);
    else
        report_line(loading, line, cause);
}

static void reject(struct loading *loading, const struct ini_entry *entry, const char *expected)
{
    report_line(loading, entry->line,
                TEXT("%s takes %s, not \"%s\"", entry->name, expected, entry->value));
}

static unsigned read_choice(struct loading *loading, const struct ini_entry *entry,
                            const char *const *names, unsigned current)
{
    char expected[64] = "";

    for (unsigned i = 0; names[i] != NULL; i++) {
        if (text_same_name(entry->value, names[i]))
            return i;
        if (i > 0)
            text_append(expected, sizeof(expected), "%s", names[i + 1] != NULL ? ", " : " or ");
        text_append(expected, sizeof(expected), "%s", names[i]);
    }
    reject(loading, entry, expected);
    return current;
}

static void read_ms(struct loading *loading, const struct ini_entry *entry, uint32_t least,
                    uint32_t most, uint32_t *ms)
{
    if (!text_to_number(entry->value, least, most, ms))
        reject(loading, entry, TEXT("a number of milliseconds from %u to %u", least, most));
}

static void read_timeout(struct loading *loading, const struct ini_entry *entry, uint32_t *ms)
{
    read_ms(loading, entry, SHORTEST_TIMEOUT_MS, LONGEST_TIMEOUT_MS, ms);
}

static void read_flag(struct loading *loading, const struct ini_entry *entry, bool *flag)
{
    if (!text_to_flag(entry->value, flag))
        reject(loading, entry, "yes or no");
}

static bool is_uuid(const char *text)
{
    static const char shape[UUID_TEXT_SIZE] = "00000000-0000-0000-0000-000000000000";

    if (strlen(text) != strlen(shape))
        return false;
    for (size_t i = 0; shape[i] != '\0'; i++) {
        if (shape[i] == '-' && text[i] != '-')
            return false;
        if (shape[i] != '-' && !isxdigit((uint8_t)text[i]))
            return false;
    }
    return true;
}

static void read_uuid(struct loading *loading, const struct ini_entry *entry, char *uuid)
{
    if (is_uuid(entry->value) || entry->value[0] == '\0')
        text_format(uuid, UUID_TEXT_SIZE, "%s", entry->value);
    else
        reject(loading, entry, "a UUID such as 0000fff1-0000-1000-8000-00805f9b34fb");
}

/* The file's [headings] are ignored, so that a made-up heading cannot hide a stricter policy. */
static void read_entry(void *context, const struct ini_entry *entry)
{
    struct loading *loading = context;
    struct config *config = loading->config;

    if (text_same_name(entry->name, "log_level"))
        config->log_level = read_choice(loading, entry, level_names, config->log_level);
    else if (text_same_name(entry->name, "escape_policy"))
        config->escape_policy = read_choice(loading, entry, policy_names, config->escape_policy);
    else if (text_same_name(entry->name, "atr"))
        config->atr = read_choice(loading, entry, atr_names, config->atr);
    else if (text_same_name(entry->name, "status_timeout_ms"))
        read_timeout(loading, entry, &config->status_timeout_ms);
    else if (text_same_name(entry->name, "contact_power_timeout_ms"))
        read_timeout(loading, entry, &config->contact_power_timeout_ms);
    else if (text_same_name(entry->name, "command_timeout_ms"))
        read_timeout(loading, entry, &config->command_timeout_ms);
    else if (text_same_name(entry->name, "empty_sam_poll_ms"))
        read_timeout(loading, entry, &config->empty_sam_poll_ms);
    else if (text_same_name(entry->name, "connect_wait_ms"))
        read_ms(loading, entry, 0, LONGEST_CONNECT_WAIT_MS, &config->connect_wait_ms);
    else if (text_same_name(entry->name, "amr220_poll_ms"))
        read_timeout(loading, entry, &config->amr220_poll_ms);
    else if (text_same_name(entry->name, "bluetooth_require_pairing"))
        read_flag(loading, entry, &config->bluetooth_require_pairing);
    else if (text_same_name(entry->name, "amr220_write_uuid"))
        read_uuid(loading, entry, config->amr220_write_uuid);
    else if (text_same_name(entry->name, "amr220_notify_uuid"))
        read_uuid(loading, entry, config->amr220_notify_uuid);
    else
        report_line(loading, entry->line,
                    TEXT("there is no setting \"%s\"; see ifd-acs.conf(5)", entry->name));
}

void config_load(struct config *config, config_complaint *complaint, void *context)
{
    struct loading loading = {config, complaint, context};
    struct stat link;

    *config = defaults;

    bool exists = ini_file_read(config_path(), &(struct ini_visitor){read_entry, report, &loading});

    if (!exists && lstat(config_path(), &link) == 0)
        report_unreadable(&loading, "the symbolic link leads nowhere");
}

void config_parse(struct config *config, struct bytes content, config_complaint *complaint,
                  void *context)
{
    struct loading loading = {config, complaint, context};

    *config = defaults;
    ini_file_parse(content, &(struct ini_visitor){read_entry, report, &loading});
}
