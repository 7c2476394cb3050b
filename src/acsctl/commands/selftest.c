/* acsctl selftest: trying a reader against what the driver assumes. */
#include "acsctl/commands/commands.h"

#include "acsctl/selftest/selftest.h"

enum {
    DEFAULT_PATIENCE_S = 30
};

static struct {
    bool unattended;
    uint32_t seconds;
} options;

static enum exit_code run_selftest(struct device *device, const struct command_line *line)
{
    struct selftest_request request = {
        .is_guided = !options.unattended,
        .patience_s = options.seconds > 0 ? options.seconds : DEFAULT_PATIENCE_S,
        .json = line->json,
    };

    return selftest_run(device, &request);
}

const struct command command_selftest = {
    .name = "selftest",
    .arguments = "",
    .purpose = "Try the reader against what the driver assumes",
    .options =
        OPTIONS(READER_OPTION, JSON_OPTION,
                FLAG_OPTION("unattended", 0, &options.unattended,
                            "run only the checks that need nobody to move a card"),
                SECONDS_OPTION(&options.seconds, "wait this long at each step (default 30)")),
    .examples = EXAMPLES("selftest --unattended --json"),
    .run_on_device = run_selftest,
};
