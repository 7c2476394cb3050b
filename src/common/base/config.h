/*
 * ifd-acs.conf. A setting that is missing or wrong keeps its default, but a file that is there and
 * cannot be read gives the strictest settings.
 */
#pragma once

#include "common/base/log.h"

#define CONFIG_UNREADABLE                                                                          \
    "until it can be read, the driver refuses all escapes and unpaired Bluetooth readers"

enum escape_policy {
    ESCAPES_SAFE,
    ESCAPES_ALL,
    ESCAPES_NONE,
};

enum atr_source {
    ATR_AUTO,
    ATR_DRIVER,
    ATR_READER,
};

enum {
    UUID_TEXT_SIZE = sizeof("00000000-0000-0000-0000-000000000000")
};

struct config {
    enum log_level log_level;
    enum escape_policy escape_policy;
    enum atr_source atr;
    uint32_t status_timeout_ms;
    uint32_t contact_power_timeout_ms;
    uint32_t command_timeout_ms;
    uint32_t empty_sam_poll_ms;
    uint32_t connect_wait_ms;
    uint32_t amr220_poll_ms;
    bool bluetooth_require_pairing;
    /* Empty: find the characteristic by its properties. */
    char amr220_write_uuid[UUID_TEXT_SIZE];
    char amr220_notify_uuid[UUID_TEXT_SIZE];
};

/* Gets "FILE:LINE", or the file alone, and what is wrong there. */
typedef void config_complaint(void *context, const char *where, const char *cause);

const char *config_path(void);
void config_load(struct config *config, config_complaint *complaint, void *context);
void config_parse(struct config *config, struct bytes content, config_complaint *complaint,
                  void *context);
const char *atr_source_name(enum atr_source source);
const char *escape_policy_name(enum escape_policy policy);
/* How long the reader may be silent on an APDU or escape. A `quick` one gets status_timeout_ms. */
uint32_t config_command_timeout(const struct config *config, bool quick);
/* The same for a contactless power-on, a power-off and the parameters. */
uint32_t config_power_timeout(const struct config *config);
