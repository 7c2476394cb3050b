/* What the last two bytes of a reply mean, by ISO/IEC 7816-4 and the readers' manuals. */
#pragma once

#include "common/base/bytes.h"

/* False for success, and where the exchange has no status word that is known. */
bool status_word_explain(struct bytes command, struct bytes reply, char *text, size_t capacity);
