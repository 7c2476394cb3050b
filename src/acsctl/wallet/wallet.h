/*
 * Reading passes from a phone's wallet, by Apple VAS or Google Smart Tap 2. A reader only carries
 * the commands, so both protocols are here. Nothing in this folder knows PC/SC.
 */
#pragma once

#include "acsctl/wallet/failure.h"

/* The passes that a merchant file asks for, and their keys. */
struct merchant;

/* NULL if the file or a key is faulty. A key file that others can read gets a note. */
struct merchant *merchant_load(const char *path, struct error *error);
/* Wipes the keys. Takes NULL too. */
void merchant_free(struct merchant *merchant);
bool merchant_takes_iphones(const struct merchant *merchant);

/* How commands reach the phone. `transmit` returns false, with the cause, if the phone is lost. */
struct phone_port {
    bool (*transmit)(void *context, struct bytes command, struct buffer *reply,
                     struct error *error);
    void *context;
};

#define ANY_AGE INT64_MAX

/*
 * The merchant's passes that the phone gives, as a list of at least one, or NULL. Each has proved
 * genuine. An Apple pass is refused if its time is more than `max_age_s` from now.
 */
json_t *wallet_read(const struct merchant *merchant, const struct phone_port *port,
                    int64_t max_age_s, struct pass_failure *failure);
