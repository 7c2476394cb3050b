#include "acsctl/selftest/results.h"

#include <stdio.h>

/* Scripts and docs/assumptions.md rely on these. */
static const char *const check_names[CHECK_COUNT] = {
    [CHECK_SLOTS] = "slots",
    [CHECK_EMPTY_READER] = "empty-reader",
    [CHECK_TAP] = "tap",
    [CHECK_TAP_NOTIFICATION] = "tap-notification",
    [CHECK_REMOVAL] = "removal",
    [CHECK_REMOVAL_NOTIFICATION] = "removal-notification",
    [CHECK_SWAP] = "swap",
    [CHECK_ATR] = "atr",
    [CHECK_POWER_CYCLE] = "power-cycle",
    [CHECK_APDU_AFTER_POWER_ON] = "apdu-after-power-on",
    [CHECK_UID_BEFORE_PROTOCOL] = "uid-before-protocol",
    [CHECK_ESCAPE_WITHOUT_CARD] = "escape-without-card",
    [CHECK_ESCAPE_WITH_CARD] = "escape-with-card",
    [CHECK_FULL_PACKET] = "full-packet",
    [CHECK_SETTINGS] = "settings",
    [CHECK_EMPTY_SOCKET] = "empty-socket",
    [CHECK_ANTENNA_BESIDE_SAM] = "antenna-beside-sam",
    [CHECK_NO_RECOVERY] = "no-recovery",
};

static const char *const verdict_names[] = {
    [NOT_TRIED] = "not tried",
    [CONFIRMED] = "confirmed",
    [CONTRADICTED] = "contradicted",
};

void record(struct verdicts *verdicts, enum check check, enum verdict verdict, const char *format,
            ...)
{
    char *seen = verdicts->seen[check];
    char more[sizeof(verdicts->seen[check])];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(more, sizeof(more), format, arguments);
    va_end(arguments);
    text_append(seen, sizeof(verdicts->seen[check]), "%s%s", seen[0] != '\0' ? "; " : "", more);
    if (verdict > verdicts->verdict[check])
        verdicts->verdict[check] = verdict;
}

void record_skipped(struct verdicts *verdicts, enum check check, const char *reason)
{
    if (verdicts->seen[check][0] == '\0')
        record(verdicts, check, NOT_TRIED, "%s", reason);
}

unsigned verdicts_count(const struct verdicts *verdicts, enum verdict verdict)
{
    unsigned count = 0;

    for (enum check check = 0; check < CHECK_COUNT; check++)
        count += verdicts->verdict[check] == verdict;
    return count;
}

json_t *verdicts_json(const struct verdicts *verdicts)
{
    json_t *checks = json_array();

    for (enum check check = 0; check < CHECK_COUNT; check++)
        json_array_append_new(checks, json_pack("{s:s, s:s, s:o}", "name", check_names[check],
                                                "result", verdict_names[verdicts->verdict[check]],
                                                "seen", json_text(verdicts->seen[check])));
    return checks;
}

void verdicts_print(const struct verdicts *verdicts)
{
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        char lead[48];

        text_format(lead, sizeof(lead), "%-21s%-14s", check_names[check],
                    verdict_names[verdicts->verdict[check]]);
        print_wrapped(lead, verdicts->seen[check]);
    }
    print_line("%u confirmed, %u contradicted, %u not tried", verdicts_count(verdicts, CONFIRMED),
               verdicts_count(verdicts, CONTRADICTED), verdicts_count(verdicts, NOT_TRIED));
}
