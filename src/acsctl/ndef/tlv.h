/* The area of TLVs in which type 2, type 5 and MIFARE Classic tags keep their message. */
#pragma once

#include "acsctl/ndef/layout.h"
#include "acsctl/ndef/mapping.h"

/* Is given the three bytes of each lock or memory control TLV before the message. */
typedef void control_visitor(struct ndef_tag *ndef, uint8_t type, const uint8_t *value);

/* Finds the message in the area, or the place for one. Only type 2 has a `visitor`. */
bool tlv_find(struct ndef_tag *ndef, control_visitor *visitor);
/*
 * For a tag without a container, once its area is set, and its new container if the size for one
 * is certain. Sets `state`, and says why there is no message.
 */
bool tlv_fail_as_blank(struct ndef_tag *ndef);
/* Makes `at` the place for a new message, and sets the capacity. */
void tlv_place_head(struct ndef_tag *ndef, size_t at);
bool tlv_lay_out(struct ndef_tag *ndef, struct bytes message, struct plan *plan);
