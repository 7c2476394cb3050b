/* acsctl scan: Bluetooth readers in range, as reader.conf entries. */
#include "acsctl/commands/commands.h"

#include "acsctl/inventory/scan.h"

enum {
    USUAL_SECONDS = 5
};

static uint32_t scan_seconds;

static enum exit_code run_scan(const struct command_line *line)
{
    return scan_for_readers(scan_seconds > 0 ? scan_seconds : USUAL_SECONDS, line->json);
}

const struct command command_scan = {
    .name = "scan",
    .arguments = "",
    .purpose = "Print reader.conf lines for Bluetooth readers",
    .options =
        OPTIONS(JSON_OPTION, SECONDS_OPTION(&scan_seconds, "scan for this long (default 5)")),
    .examples = EXAMPLES("scan --seconds 10"),
    .run = run_scan,
};
