/* Which link serves which kind of address. */
#include "driver/ifd/ifd.h"

#include "driver/link/bluetooth/bluetooth.h"
#include "driver/link/serial/serial.h"
#include "driver/link/usb/usb.h"

enum status link_create(const struct address *address, const struct config *config,
                        struct link **link)
{
    switch (address->kind) {
    case LINK_USB:
        return usb_link_create(address, link);
    case LINK_SERIAL:
        return serial_link_create(address, link);
#ifdef HAVE_BLUETOOTH
    case LINK_BLE_ACR1555:
        return acr1555_link_create(address, config, link);
    case LINK_BLE_AMR220:
        return amr220_link_create(address, config, link);
#endif
    default:
        (void)config;
        log_error(address->place, "this build of the driver has no Bluetooth");
        return ST_UNSUPPORTED;
    }
}
