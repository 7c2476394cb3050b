#include "acsctl/taps/passes.h"

#include "common/card/card_name.h"

enum {
    MS_PER_SECOND = 1000
};

enum exit_code pass_request_load(struct pass_request *request)
{
    struct error error;

    if (request->merchant_path == NULL && request->max_age_ms > 0)
        return fail(BAD_INPUT, "--max-age is for wallet passes, so it needs --merchant");
    if (request->merchant_path == NULL)
        return DONE;
    request->merchant = merchant_load(request->merchant_path, &error);
    return request->merchant != NULL ? DONE : error_report(&error);
}

bool could_be_phone(struct bytes atr)
{
    return tag_kind_of(atr) == &type4_kind;
}

/* An iPhone gives its time in whole seconds, so the limit is rounded up. */
static int64_t max_age_s(const struct pass_request *request)
{
    if (request->max_age_ms == 0)
        return ANY_AGE;
    return ((int64_t)request->max_age_ms + MS_PER_SECOND - 1) / MS_PER_SECOND;
}

json_t *passes_read(const struct pass_request *request, const struct tag_port *port,
                    struct bytes atr, struct pass_failure *failure)
{
    struct phone_port phone = {port->transmit, port->context};

    if (could_be_phone(atr))
        return wallet_read(request->merchant, &phone, max_age_s(request), failure);
    pass_fail(failure, PASS_NO_WALLET, "the reader sees no phone, but this card: %.100s",
              card_describe(atr, true).text);
    return NULL;
}

void passes_print(const json_t *passes, int indent)
{
    FOR_EACH_ITEM (pass, passes)
        print_line("%*s%s  %s  %s", indent, "", member_text(pass, "wallet", ""),
                   member_text(pass, "id", ""), member_text(pass, "message", ""));
}
