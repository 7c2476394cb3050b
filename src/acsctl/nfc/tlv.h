/* The area of TLVs in which type 2, type 5 and MIFARE Classic tags keep their message. */
#pragma once

#include "acsctl/nfc/tag.h"
#include "acsctl/nfc/tag_layout.h"

/* Is given the three bytes of each lock or memory control TLV before the message. */
typedef void control_visitor(struct tag *tag, uint8_t type, const uint8_t *value);

/* Finds the message in the area, or the place for one. Only type 2 has a `visitor`. */
bool tlv_open(struct tag *tag, control_visitor *visitor);
/*
 * For a tag without a container, once its area is set, and its new container if the size for one
 * is certain. Returns false, as there is no message.
 */
bool tlv_open_blank(struct tag *tag);
/* Makes `at` the place for a new message, and sets the capacity. */
void tlv_place_head(struct tag *tag, size_t at);
bool tlv_lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan);
