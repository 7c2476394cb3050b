/* Which link serves which kind of address. */
#include "link/usb.h"

enum status link_create(const struct address *address, const struct config *config,
                        struct link **link)
{
    (void)config;
    return address->kind == LINK_USB ? usb_link_create(address, link) : ST_UNSUPPORTED;
}
