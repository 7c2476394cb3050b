/* The area of TLVs in which type 2, type 5 and MIFARE Classic tags keep their message. */
#pragma once

#include "acsctl/nfc/tag.h"

/* Is given the three bytes of each lock or memory control TLV before the message. */
typedef void control_visitor(struct tag *tag, uint8_t type, const uint8_t *value);

/* Finds the message in the area, or the place for one. `session` may be NULL. */
bool tlv_open(struct tag *tag, control_visitor *session);
/* For a blank tag, once its area and container are set. Returns false, as there is no message. */
bool tlv_open_blank(struct tag *tag);
bool tlv_lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan);
