/* Takes the place of the protocols in a build without libcrypto. No merchant can be loaded. */
#include "acsctl/wallet/wallet.h"

#include <stdlib.h>

struct merchant *merchant_load(const char *path, struct error *error)
{
    (void)path;
    error_set(error, SYSTEM_FAILED,
              "this acsctl was built without wallet passes; they need libcrypto and `configure "
              "--enable-passes`");
    return NULL;
}

void merchant_free(struct merchant *merchant)
{
    (void)merchant;
}

bool merchant_takes_iphones(const struct merchant *merchant)
{
    (void)merchant;
    abort();
}

json_t *wallet_read(const struct merchant *merchant, const struct phone_port *port,
                    int64_t max_age_s, struct pass_failure *failure)
{
    (void)merchant, (void)port, (void)max_age_s, (void)failure;
    abort();
}
