/* The doctor's checks, and what they find. No check changes a reader or a file. */
#pragma once

#include "acsctl/reader/select.h"

struct diagnosis {
    /* Each finding has a "code" for scripts, a "problem" and "advice". */
    json_t *findings;
    /* Each suggestion has a "code" and "advice". Suggestions leave the exit code alone. */
    json_t *suggestions;
    /* What --report shows of each ACS device on the bus. */
    json_t *usb_devices;
    struct selection readers;
};

/* Adds a finding. The format gives its "problem". */
PRINTF_LIKE(4, 5)
void found(struct diagnosis *diagnosis, const char *code, const char *advice, const char *format,
           ...);
/* For a reader that the driver's resets have not revived. */
void found_unresponsive(struct diagnosis *diagnosis, const char *model, const char *link,
                        const char *port);

void check_service(struct diagnosis *diagnosis);
void check_unreachable_slots(struct diagnosis *diagnosis);
void suggest_keeping_pcscd(struct diagnosis *diagnosis);
void check_config(struct diagnosis *diagnosis);
/* `path` is the file or directory that --reader-conf gives, or NULL for the usual one. */
void check_reader_conf(struct diagnosis *diagnosis, const char *path);
void check_bundles(struct diagnosis *diagnosis);
void check_usb(struct diagnosis *diagnosis);
/* Why a reader that the driver serves might see no cards. */
void check_reader(struct diagnosis *diagnosis, struct device *device);
void check_lost_link(struct diagnosis *diagnosis, const struct reader_info *info);

/* doctor --report: descriptors, firmware and the reply to every reading escape. No card data. */
json_t *report_json(struct diagnosis *diagnosis);
void report_print(const json_t *report);
