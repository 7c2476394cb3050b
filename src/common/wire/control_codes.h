/* Control codes, which the driver serves and acsctl sends. docs/api.md describes them. */
#pragma once

enum control_function {
    CONTROL_LEGACY_ESCAPE = 1,
    CONTROL_SAM_SWITCH = 2075,
    CONTROL_PREFIXED_ESCAPE = 2079,
    CONTROL_FEATURES = 3400,
    CONTROL_ESCAPE = 3500,
    CONTROL_USB_PATH = 3601,
    CONTROL_DRIVER_INFO = 3650,
    CONTROL_PIN_PROPERTIES = 0x33000A,
    CONTROL_TLV_PROPERTIES = 0x330012,
};

/* The input that makes CONTROL_DRIVER_INFO give every key. */
#define DRIVER_INFO_ALL "all"
/* The input that makes it give the reader's latest notifications and failures instead. */
#define DRIVER_INFO_HISTORY "history"

#define PCSCLITE_CODE(function) (0x42000000UL + (function))
#define WINDOWS_CODE(function) (0x00310000UL + 4UL * (function))
