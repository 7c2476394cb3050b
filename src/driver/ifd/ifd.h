/* What the files of ifd/ share. */
#pragma once

#include "driver/slot/calls.h"
#include "driver/slot/slots.h"

/* luns.c: pcscd's reader numbers. Apart from the configuration, this is all the driver's state. */

enum status lun_open(unsigned long lun, const struct address *address);
enum status lun_close(unsigned long lun);
/* NULL for a Lun that is not open. The slot stays valid until lun_release. */
struct slot *lun_acquire(unsigned long lun);
void lun_release(struct slot *slot);

/* control.c */

enum status control_run(struct slot *slot, unsigned long code, struct bytes input,
                        struct buffer *output);
/* Whether the APDU is the PC/SC part 10 way to reach control codes by transmit. */
bool control_is_pseudo_apdu(struct bytes apdu);
enum status control_pseudo_apdu(struct slot *slot, struct bytes apdu, struct buffer *reply);

/* info.c */

enum status info_report(struct slot *slot, struct bytes input, struct buffer *output);

/* attributes.c */

enum status attribute_get(struct slot *slot, unsigned long tag, struct buffer *value);
enum status attribute_set(struct slot *slot, unsigned long tag, struct bytes value);

/* reader_conf.c */

/* Whether reader.conf lists this serial or Bluetooth reader, and a further reader after it. */
bool reader_conf_has_later_entry(const struct address *address);
