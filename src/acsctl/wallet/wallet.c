#include "acsctl/wallet/wallet.h"

#include "acsctl/wallet/apple.h"
#include "acsctl/wallet/ber.h"
#include "acsctl/wallet/google.h"

enum {
    TAG_FILE_CONTROL = 0x6F,
    TAG_LABEL = 0x50,
};

/* Both wallets answer the same SELECT, each with its own label. */
static bool select_wallet(struct phone *phone, enum wallet *wallet, struct pass_failure *failure)
{
    struct bytes objects;
    struct bytes label;

    if (!phone_select(phone, text_bytes("OSE.VAS.01"), failure))
        return false;
    if (phone->status != SW_OK ||
        !ber_find(buffer_bytes(&phone->data), TAG_FILE_CONTROL, &objects) ||
        !ber_find(objects, TAG_LABEL, &label))
        return pass_fail(failure, PASS_NO_WALLET, "this card or phone has no wallet that answers");
    if (bytes_equal(label, text_bytes("AndroidPay"))) {
        *wallet = WALLET_GOOGLE;
        return true;
    }
    if (!bytes_equal(label, text_bytes("ApplePay")))
        return pass_fail(failure, PASS_NO_WALLET, "this wallet is neither Apple's nor Google's");
    *wallet = WALLET_APPLE;
    return apple_offers_passes(objects) ||
           pass_fail(failure, PASS_NONE, "the iPhone does not offer passes at the moment");
}

/* Each issuer is asked for, as a phone may hold passes of several. */
static void ask_for_passes(struct phone *phone, const struct merchant *merchant, enum wallet wallet,
                           int64_t max_age_s, struct pass_failure *failure)
{
    const struct issuer *last = merchant_last_issuer(merchant, wallet);

    if (last == NULL) {
        pass_fail(failure, PASS_NONE, "this phone needs a section [%s] in the merchant file",
                  wallet_name(wallet));
        return;
    }
    phone_has_no_pass(failure);
    FOR_EACH (issuer, merchant->issuers, merchant->count) {
        struct pass_failure next;
        bool found = false;

        if (issuer->wallet != wallet || pass_failure_ends_tap(failure))
            continue;
        if (wallet == WALLET_APPLE)
            found = apple_read(phone, issuer, issuer == last, max_age_s, &next);
        else
            found = google_read(phone, issuer, &next);
        if (!found)
            pass_failure_merge(failure, &next);
    }
}

json_t *wallet_read(const struct merchant *merchant, const struct phone_port *port,
                    int64_t max_age_s, struct pass_failure *failure)
{
    json_auto_t *passes = json_array();
    struct phone phone = {.port = port,
                          .passes = passes,
                          .data = buffer_new(MAX_PHONE_REPLY_SIZE + STATUS_WORD_SIZE)};
    enum wallet wallet = WALLET_APPLE;

    if (select_wallet(&phone, &wallet, failure))
        ask_for_passes(&phone, merchant, wallet, max_age_s, failure);
    buffer_free(&phone.data);
    return json_array_size(passes) > 0 ? json_incref(passes) : NULL;
}
