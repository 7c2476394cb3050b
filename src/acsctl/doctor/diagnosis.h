/* What the doctor's checks look at, and what they find. None of them writes anything anywhere. */
#pragma once

#include "acsctl/reader/select.h"

struct diagnosis {
    /* Each has a "code" for scripts, a "problem" and "advice". */
    json_t *findings;
    /* Each has a "code" and "advice". They are no problems. */
    json_t *suggestions;
    /* What --report shows of each ACS device on the bus. */
    json_t *usb_devices;
    struct selection readers;
    bool pcscd_answers;
};

PRINTF_LIKE(4, 5)
void found(struct diagnosis *diagnosis, const char *code, const char *advice, const char *format,
           ...);
/* For a reader that the driver's resets have not revived. */
void found_unresponsive(struct diagnosis *diagnosis, const char *model, const char *link,
                        const char *port);
