/* Wallet passes on a tapped phone, as `acsctl pass` and `acsctl watch` both read and print them. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/taps/session.h"
#include "acsctl/wallet/wallet.h"

struct pass_request {
    /* NULL and 0 unless the options are given. */
    const char *merchant_path;
    uint32_t max_age_ms;
    /* From pass_request_load, if there is a path. It needs merchant_free. */
    struct merchant *merchant;
};

#define PASS_OPTIONS(request)                                                                      \
    TEXT_OPTION("merchant", "FILE", &(request).merchant_path,                                      \
                "read the wallet passes that this file names"),                                    \
        OPTION("max-age", 0, "TIME", parse_timeout, &(request).max_age_ms,                         \
               "refuse an Apple pass that was sent longer ago")

/* Prints what is wrong with the options, the merchant file or its keys. */
enum exit_code pass_request_load(struct pass_request *request);

/* A phone speaks ISO 14443-4. No other card is sent a command. */
bool could_be_phone(struct bytes atr);
/* A list of at least one pass, or NULL. */
json_t *passes_read(const struct pass_request *request, const struct tag_port *port,
                    struct bytes atr, struct pass_failure *failure);
/* A line for each. */
void passes_print(const json_t *passes, int indent);
