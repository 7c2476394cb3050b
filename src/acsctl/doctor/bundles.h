/* pcscd's driver directory, in which each driver is a bundle that lists USB ids in Info.plist. */
#pragma once

#include "common/base/bytes.h"

#define LIBCCID_BUNDLE "ifd-ccid.bundle"
#define ACSCCID_BUNDLE "ifd-acsccid.bundle"
#define TAKEOVER_ADVICE "Run `sudo ifd-acs-takeover`, then restart pcscd."

/* The driver's path as pcscd spells it. Any other spelling gives the same Lun to two readers. */
const char *library_path(void);
bool bundle_is_installed(const char *name);
bool any_bundle_lists(uint16_t vendor_id, uint16_t product_id);

/* Whether pcscd could pick this Info.plist's driver over ours for one of our readers. */
bool plist_is_rival(const char *plist);
