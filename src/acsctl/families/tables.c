/* The escape chapters of the four manuals, as data. */
#include "acsctl/families/family.h"

/* clang-format off */

#define RAW(...) {(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})}
#define E0(...) RAW(0xE0, 0x00, __VA_ARGS__)
#define READS(p1, p2, bytes) .read = E0(p1, p2, 0), .size = (bytes)
#define WRITES(p1, p2, bytes) .write = E0(p1, p2, bytes), .size = (bytes)
#define BOTH(p1, p2, bytes) .read = E0(p1, p2, 0), WRITES(p1, p2, bytes)

static const struct reg polling = {BOTH(0, 0x23, 1)};
static const struct reg signals = {BOTH(0, 0x21, 1)};
static const struct reg leds = {BOTH(0, 0x29, 1), .traits = TRANSIENT};
static const struct reg types = {BOTH(0, 0x20, 1)};
static const struct reg wide_types = {BOTH(1, 0x20, 2)};
static const struct reg emulation_lock = {WRITES(0, 0x65, 1)};
static const struct reg emulation_idm = {WRITES(0, 0x64, 6)};

/* The WalletMate II and the ACR1555U. */
static const struct reg field = {WRITES(0, 0x25, 1)};
static const struct reg field_status = {READS(0, 0x25, 1)};
static const struct reg max_speed = {BOTH(0, 0x24, 1), .reply_size = 2, .reply_bytes = 0x1};
static const struct reg speed = {READS(0, 0x24, 1), .reply_size = 2, .reply_bytes = 0x2};
static const struct reg keyboard_output = {BOTH(0, 0x90, 2)};
static const struct reg keyboard_keys = {BOTH(0, 0x91, 3)};
static const struct reg keyboard_layout = {BOTH(0, 0x92, 1)};
static const struct reg host_interface = {BOTH(0, 0x93, 1), .traits = RESTARTS};
static const struct reg usb_serial = {.write = E0(0, 0xF0, 2, 0), .size = 1, .receipt = RECEIPT_VALUE_90_00};
static const struct reg short_emulation_uid = {WRITES(0, 0x61, 3), .receipt = RECEIPT_90_00};
static const struct reg emulation_status = {READS(0, 0x69, 1)};

/* The WalletMate II. */
static const struct reg rf_power = {BOTH(0, 0x50, 1), .traits = RESTARTS};
static const struct reg discovery = {WRITES(0, 0x6A, 1)};
static const struct reg rgb_leds = {BOTH(0, 0x29, 3), .traits = TRANSIENT};
static const struct reg selective_suspend = {BOTH(0, 0xE5, 1), .traits = OPTIONAL};
static const struct reg wallet_frame = {.read = E0(0, 0x3B, 0), .write = E0(0, 0x3B), .traits = OPTIONAL | HOLDS_FRAME};
static const struct reg serial_mode = {
    .write = RAW(0x46), .size = 1, .receipt = RECEIPT_BARE_90_VALUE, .traits = SERIAL_ONLY | NEEDS_FORCE};

/* The ACR1555U. Its 48 and 49 have the value where others have Lc. */
static const struct reg sam_voltage = {BOTH(0, 0x0B, 1), .traits = ON_SAM};
static const struct reg sleep_choice = {READS(0, 0x50, 1), .write = E0(0, 0x48), .traits = OPTIONAL};
static const struct reg radio_power = {READS(0, 0x51, 1), .write = E0(0, 0x49)};
static const struct reg radio_led = {.read = E0(0, 0x4B, 1, 5), .write = E0(0, 0x4B, 2, 5), .size = 1};
static const struct reg radio_address = {READS(0, 0x43, 6)};
static const struct reg radio_name = {READS(0, 0x44, 0)};
static const struct reg radio_mode = {READS(0, 0x77, 1)};
static const struct reg radio_failures = {READS(0, 0x72, 1)};
static const struct reg radio_bonds = {
    .write = E0(0, 0x5B), .size = 1, .receipt = RECEIPT_ANY, .traits = USB_ONLY | NEEDS_FORCE};
static const struct reg battery = {READS(0, 0x52, 1), .traits = BLUETOOTH_ONLY};

/* The ACM1252U. */
static const struct reg newer_types = {BOTH(1, 0x20, 2), .traits = OPTIONAL};
static const struct reg max_speeds = {BOTH(0, 0x24, 2), .reply_size = 4, .reply_bytes = 0x5};
static const struct reg speeds = {READS(0, 0x24, 2), .reply_size = 4, .reply_bytes = 0xA};
static const struct reg initiator_timeout = {WRITES(0, 0x41, 2)};
static const struct reg target_timeout = {WRITES(0, 0x59, 2)};
static const struct reg emulation_uid = {WRITES(0, 0x61, 7), .receipt = RECEIPT_90_00};

/* The AMR220-C1. */
static const struct reg sleep_seconds = {BOTH(0, 0x48, 1)};
static const struct reg antenna = {WRITES(0, 0x41, 1)};

#define NAMES(...) (const struct choice[]){__VA_ARGS__, {NULL, 0}}

#define FIELDS(name_, reg_, mask_, kind_, help_) \
    .name = (name_), .reg = &(reg_), .mask = (mask_), .kind = (kind_), .help = (help_)
#define ON_OR_OFF .choices = NAMES({"off", 0}, {"on", 1})

#define SWITCH(name, reg, bit, help) {FIELDS(name, reg, bit, KIND_CHOICE, help), ON_OR_OFF}
#define CHOICE(name, reg, mask, help, ...) {FIELDS(name, reg, mask, KIND_CHOICE, help), .choices = NAMES(__VA_ARGS__)}
#define SET(name, reg, mask, help, ...) {FIELDS(name, reg, mask, KIND_SET, help), .choices = NAMES(__VA_ARGS__)}
#define KEY(name, reg, mask, help) {FIELDS(name, reg, mask, KIND_KEY, help), .choices = keys}
#define NUMBER(name, reg, mask, help, ...) \
    {FIELDS(name, reg, mask, KIND_NUMBER, help), .scale = &(const struct scale){__VA_ARGS__}}
#define WHOLE(name, reg, kind, help) {FIELDS(name, reg, UINT64_MAX, kind, help)}

/* USB HID usage ids. */
static const struct choice keys[] = {
    {"none", 0xFF}, {"enter", 0x28}, {"tab", 0x2B}, {"space", 0x2C}, {"minus", 0x2D},
    {"semicolon", 0x33}, {"comma", 0x36}, {"period", 0x37}, {"slash", 0x38}, {NULL, 0}};

#define SPEEDS {"106kbps", 0}, {"212kbps", 1}, {"424kbps", 2}

#define POLLING_SETTINGS(interval_is_idle, field_note) \
    SWITCH("polling", polling, 0x01, "Look for cards; with this off, none is ever seen"), \
    CHOICE("polling-interval", polling, 0x30, \
           "Time from one look to the next; no effect while " interval_is_idle, \
           {"250ms", 0}, {"500ms", 1}, {"1000ms", 2}, {"2500ms", 3}), \
    SWITCH("field-off-between-polls", polling, 0x02, "Save power while there is no card" field_note), \
    SWITCH("prefer-iso14443-4", polling, 0x80, "Treat a card that also emulates MIFARE as a processor card")

#define IDLE_CARD_SETTING(field_note) \
    SWITCH("field-off-with-idle-card", polling, 0x04, "Save power while the card is not in use" field_note)

#define SIGNAL_SETTINGS \
    SWITCH("led-on-access", signals, 0x01, "Blink while a card is being accessed"), \
    SWITCH("led-on-polling", signals, 0x02, "Show that the reader is looking for cards"), \
    SWITCH("led-on-card", signals, 0x04, "Show that a card is active"), \
    SWITCH("beep-on-tap", signals, 0x08, "Beep when a card arrives"), \
    SWITCH("beep-on-removal", signals, 0x10, "Beep when a card leaves")

#define LEDS(mask, ...) SET("leds", leds, mask, "The LEDs that are lit now", __VA_ARGS__)

#define EMULATION_SETTINGS(uid) \
    WHOLE("emulation-uid", uid, KIND_HEX, "UID of the emulated type 2 tag"), \
    WHOLE("emulation-idm", emulation_idm, KIND_HEX, "Card number in the emulated FeliCa's IDm"), \
    SET("emulation-lock", emulation_lock, 0x03, "Emulated tags that a phone may not write to", \
        {"type2", 0x01}, {"felica", 0x02})

#define ACR1552_TYPES \
    {"iso14443a", 0x0100}, {"iso14443b", 0x0200}, {"felica", 0x0400}, {"topaz", 0x1000}, \
    {"innovatron", 0x2000}, {"sri", 0x4000}, {"picopass-iso14443b", 0x0001}, \
    {"picopass-iso15693", 0x0002}, {"iso15693", 0x0004}, {"cts", 0x0008}

#define HOST_INTERFACE(note, borrowed) \
    {FIELDS("host-interface", host_interface, 0xFF, KIND_CHOICE, \
            "What the reader is to the computer; keyboard needs --force" note), \
     .choices = NAMES({"keyboard", 0}, {"ccid", 1}, {"both", 2}), .borrowed_choice = (borrowed)}

#define ACR1552_SETTINGS(host_interface_setting) \
    POLLING_SETTINGS("polling or field-off-between-polls is off", ""), \
    SWITCH("identify-mifare", polling, 0x08, "Ask MIFARE cards for their exact type, for the ATR"), \
    CHOICE("max-speed", max_speed, 0xFF, "Fastest speed to propose to a card", SPEEDS, {"848kbps", 3}), \
    CHOICE("speed", speed, 0xFF, "Speed in use", SPEEDS, {"848kbps", 3}), \
    CHOICE("rf-field", field, 0xFF, "Switch the field", {"off", 0}, {"on", 1}, {"on-without-polling", 2}), \
    CHOICE("rf-status", field_status, 0xFF, "State of the field", \
           {"off", 0}, {"no-card", 1}, {"card-ready", 2}, {"card-active", 3}, {"error", 0xFF}), \
    SIGNAL_SETTINGS, \
    host_interface_setting, \
    CHOICE("keyboard-format", keyboard_output, 0x0F00, "How a UID is typed", \
           {"hex", 0}, {"decimal-bytes", 1}, {"decimal", 2}, {"6h-6h", 3}, {"8h-8h", 4}, {"10h-10h", 5}, \
           {"14h-14h", 6}, {"20h-20h", 7}, {"6h-8d", 8}, {"6h-10d", 9}, {"8h-10d", 10}, {"10h-14d", 11}, \
           {"2h4h-8d", 12}, {"14h-17d", 13}), \
    CHOICE("keyboard-case", keyboard_output, 0x1000, "Case of hex digits", {"lower", 0}, {"upper", 1}), \
    SWITCH("keyboard-long-uids", keyboard_output, 0x2000, "Type UIDs of 7, 8 and 10 bytes too"), \
    CHOICE("keyboard-order", keyboard_output, 0x00FF, "Order of the UID's bytes", {"normal", 0}, {"reversed", 1}), \
    KEY("keyboard-prefix", keyboard_keys, 0x0000FF, "Key before the UID"), \
    KEY("keyboard-separator", keyboard_keys, 0xFF0000, "Key between its bytes"), \
    KEY("keyboard-suffix", keyboard_keys, 0x00FF00, "Key after it"), \
    CHOICE("keyboard-layout", keyboard_layout, 0xFF, "The computer's keyboard layout", \
           {"english", 0}, {"french", 1}, {"lithuanian", 3}), \
    SWITCH("usb-serial-number", usb_serial, 0xFF, "Show the serial number on USB, and so in reader names"), \
    EMULATION_SETTINGS(short_emulation_uid), \
    SET("emulation-status", emulation_status, 0x3F, "What a phone has done with the emulated tag", \
        {"detected", 0x01}, {"written", 0x02}, {"read", 0x04}, {"read-all", 0x08}, {"removed", 0x10}, \
        {"activated", 0x20})

static const struct setting three_colour_led =
    SET("leds", rgb_leds, 0xFFFFFF, "The colours that are lit now", {"red", 0xFF0000}, {"green", 0x00FF00}, {"blue", 0x0000FF});

static const struct setting walletmate2[] = {
    ACR1552_SETTINGS(HOST_INTERFACE("", NULL)),
    {FIELDS("card-types", wide_types, 0xF70F, KIND_SET, "Cards to look for; the ACR1552U has no vas"),
     .choices = NAMES(ACR1552_TYPES, {"vas", 0x8000}), .lacking_model = "ACR1552U", .lacking_bits = 0x8000},
    CHOICE("rf-power", rf_power, 0xFF, "Strength of the field",
           {"auto", 0}, {"20%", 1}, {"40%", 2}, {"60%", 3}, {"80%", 4}, {"100%", 5}),
    CHOICE("discovery-mode", discovery, 0xFF,
           "Whether the reader looks for cards, or acts as a tag of that type for a phone to find. "
           "The manual only names these modes; acsctl emulate also gives the tag its contents",
           {"reader", 0}, {"type2", 2}, {"felica", 3}),
    CHOICE("serial-speed", serial_mode, 0xFF, "Stored speed of the Boost's serial port",
           {"9600bps", 0}, {"19200bps", 1}, {"38400bps", 2}, {"57600bps", 3}, {"115200bps", 4},
           {"128000bps", 5}, {"230400bps", 6}),
    {FIELDS("leds", leds, 0x03, KIND_SET, "The LEDs that are lit now; a unit with a three-colour LED has red too"),
     .choices = NAMES({"blue", 0x01}, {"green", 0x02}), .variant = &three_colour_led},
    {FIELDS("beep-on-power-up", signals, 0x20, KIND_CHOICE, "Beep when the reader starts"),
     ON_OR_OFF, .from_owners = true},
    {FIELDS("status-leds", signals, 0xC0, KIND_SET, "The LEDs that show its state"),
     .choices = NAMES({"blue", 0x40}, {"green", 0x80}), .from_owners = true},
    {FIELDS("selective-suspend", selective_suspend, 0xFF, KIND_CHOICE, "Allow USB selective suspend"),
     ON_OR_OFF, .from_owners = true},
    {FIELDS("wallet-polling-frame", wallet_frame, UINT64_MAX, KIND_FRAME,
            "Apple's ECP frame, without its leading 6A; not on the ACR1552U"),
     .from_owners = true, .lacking_model = "ACR1552U", .lacking_bits = UINT64_MAX},
};

static const struct setting acr1555[] = {
    ACR1552_SETTINGS(HOST_INTERFACE("; both is not in its manual", "both")),
    SET("card-types", wide_types, 0x770F, "Cards to look for", ACR1552_TYPES),
    CHOICE("sam-voltage", sam_voltage, 0xFF, "Voltage for the SAM, or the order in which to try them",
           {"lowest-first", 0}, {"5V", 1}, {"3V", 2}, {"1.8V", 3}, {"highest-first", 4}),
    CHOICE("sleep", sleep_choice, 0xFF, "Idle time before it sleeps (firmware 1.02.04)",
           {"60s", 0}, {"90s", 1}, {"120s", 2}, {"180s", 3}, {"never", 4}),
    CHOICE("bluetooth-power", radio_power, 0xFF, "Transmit power, for about 3, 7, 17 or 25 m",
           {"-23dBm", 0}, {"-6dBm", 1}, {"0dBm", 2}, {"4dBm", 3}),
    SWITCH("bluetooth-led", radio_led, 0x01, "Let the reader drive the Bluetooth LED"),
    WHOLE("bluetooth-name", radio_name, KIND_TEXT, "Name that it advertises"),
    WHOLE("bluetooth-address", radio_address, KIND_ADDRESS, "Its Bluetooth address"),
    CHOICE("bluetooth-mode", radio_mode, 0xFF, "The driver needs plaintext", {"plaintext", 0}, {"encrypted", 1}),
    NUMBER("bluetooth-failed-logins", radio_failures, 0xFF, "More than ten lock the reader", "", 1, 0, 255),
    CHOICE("bluetooth-bonds", radio_bonds, 0xFF, "Forget all paired computers", {"clear", 0}),
    NUMBER("battery", battery, 0xFF, "Charge left", "%", 1, 0, 100),
    LEDS(0x0F, {"green", 0x01}, {"red", 0x02}, {"blue", 0x04}, {"yellow", 0x08}),
};

static const struct setting acr1252[] = {
    POLLING_SETTINGS("polling is off", ""),
    IDLE_CARD_SETTING(""),
    SWITCH("prefer-mifare-emulation", polling, 0x40, "Treat SAK 28 and 38 as MIFARE Classic (firmware 208.0, or 111.1 in the 1xx line)"),
    SET("card-types", types, 0x1F, "Cards to look for",
        {"iso14443a", 0x01}, {"iso14443b", 0x02}, {"felica-212", 0x04}, {"felica-424", 0x08}, {"topaz", 0x10}),
    SET("more-card-types", newer_types, 0x4001, "Further cards to look for (firmware 208.0)",
        {"sri", 0x4000}, {"picopass", 0x0001}),
    CHOICE("max-send-speed", max_speeds, 0xFF00, "Fastest speed to a card", SPEEDS),
    CHOICE("max-receive-speed", max_speeds, 0x00FF, "Fastest speed from a card", SPEEDS),
    CHOICE("send-speed", speeds, 0xFF00, "Speed in use to the card", SPEEDS),
    CHOICE("receive-speed", speeds, 0x00FF, "Speed in use from the card", SPEEDS),
    SIGNAL_SETTINGS,
    SWITCH("beep-on-power-up", signals, 0x20, "Beep when the reader starts"),
    SET("status-leds", signals, 0xC0, "The LEDs that show its state", {"green", 0x40}, {"red", 0x80}),
    NUMBER("initiator-timeout", initiator_timeout, 0xFFFF, "Peer-to-peer timeout as initiator", "ms", 10, 0, 655350),
    NUMBER("target-timeout", target_timeout, 0xFFFF, "Peer-to-peer timeout as target", "us", 100, 0, 6553500),
    EMULATION_SETTINGS(emulation_uid),
    LEDS(0x03, {"red", 0x01}, {"green", 0x02}),
};

static const struct setting amr220[] = {
    POLLING_SETTINGS("polling is off", "; no effect over Bluetooth"),
    IDLE_CARD_SETTING("; no effect over Bluetooth"),
    SET("card-types", types, 0x0F, "Cards to look for",
        {"iso14443a", 0x01}, {"iso14443b", 0x02}, {"felica-212", 0x04}, {"felica-424", 0x08}),
    SWITCH("rf-field", antenna, 0xFF, "Switch the field; polling switches it too"),
    NUMBER("sleep", sleep_seconds, 0xFF, "Idle time before it sleeps", "s", 1, 1, 255),
    LEDS(0x0F, {"green1", 0x01}, {"green2", 0x02}, {"green3", 0x04}, {"green4", 0x08}),
};

#define REMARKS(...) (const char *const[]){__VA_ARGS__, NULL}
#define LONG_OFFSETS \
    "The text counts the long emulation offsets from the tag's serial number, and the table from its data. " \
    "`acsctl emulate` finds out which by reading."

static const struct family_table tables[FAMILY_COUNT] = {
    [FAMILY_WALLETMATE2] = {
        "WalletMate II", walletmate2, COUNT_OF(walletmate2),
        .firmware_command = E0(0, 0x18, 0), .serial_command = E0(0, 0x33, 0),
        .repeats_beeps = true, .type2_mode = 0x02, .type2_size = 1952, .tag_piece_size = 168,
        .type5_blocks = 2048, .passes_type_a_through = true, .skips_trailers = true,
        .activation_command = RAW(0xFF, 0xCA, 0x02, 0x00, 0x00),
        .reaches_topaz = true, .authenticates_ultralight_c = true,
        .remarks = REMARKS(
            "`rf-power` is set with P1 00, as in the heading, the contents and the command that reads it. "
            "One table has P1 01.",
            "The API list names a call for the SAM's voltage, but no escape is given, so there is no setting.",
            "Both 115200 and 9600 bit/s are called the default serial speed. The driver tries both.",
            LONG_OFFSETS,
            "The ACR1552U is assumed to have the same escapes. One with firmware 5.00.01 never answered the "
            "command that reads `max-speed` and `speed`, and gave its LED as three bytes.",
            "`selective-suspend` was seen on an ACR1552U, and the other settings that are not from a manual "
            "on a WalletMate II. Each has one owner's account behind it.")},
    [FAMILY_ACR1555] = {
        "ACR1555U", acr1555, COUNT_OF(acr1555),
        .firmware_command = E0(0, 0x18, 0), .serial_command = E0(0, 0x47, 0),
        .repeats_beeps = true, .type2_mode = 0x02, .type2_size = 1952, .tag_piece_size = 168,
        .stores_emulation_mode = true,
        .type5_blocks = 256, .passes_type_a_through = true, .skips_trailers = true,
        .activation_command = RAW(0xFF, 0xCA, 0x02, 0x00, 0x00),
        .reaches_topaz = true, .authenticates_ultralight_c = true,
        .remarks = REMARKS(
            "Its emulation mode can be stored. `acsctl emulate` never stores a tag, and `emulate off` stores "
            "reader mode.",
            "`sleep` and `bluetooth-power` are set with the value in place of Lc, as their tables show.",
            "The reply that gives the polling options is printed with P2 03, and others with 00. "
            "Any P1 and P2 are accepted.",
            "The colours of LED bits 1 to 3 are assumed.",
            "One unit with firmware 1.03.02 gave `sleep` as 41, which has no known meaning.",
            "No command is given to change the Bluetooth name, nor the cryptography to change the mode or the "
            "master key.",
            LONG_OFFSETS)},
    [FAMILY_AMR220] = {
        "AMR220-C1", amr220, COUNT_OF(amr220),
        .firmware_command = RAW(0xFC, 0x00, 0xA1, 0xFF), .firmware_prefix = RAW(0x00, 0x30, 0x30),
        .repeats_beeps = true,
        .remarks = REMARKS(
            "The polling settings and `card-types` last until the reader restarts. Over Bluetooth the reader "
            "ignores them, and the driver applies all but the two `field-off` settings.",
            "Polling bit 3 is reserved, yet set in the default 8B. It is left as it is.")},
    [FAMILY_ACR1252] = {
        "ACM1252U-Y3", acr1252, COUNT_OF(acr1252),
        .firmware_command = E0(0, 0x18, 0), .serial_command = E0(0, 0x33, 0),
        .type2_mode = 0x01, .type2_size = 48, .tag_piece_size = 48, .emulation_needs_polling_off = true,
        .rest_after_refusal_ms = 150, .activation_command = RAW(0xFF, 0xCA, 0x00, 0x02, 0x00),
        .remarks = REMARKS(
            "Polling bit 3 is reserved, yet set in the default 8B. It is left as it is.",
            "The FeliCa attribute block is printed with 15 bytes. The 16 of the WalletMate II's manual are used.",
            "Reader mode is 00 in one table and any other value in another, so `acsctl emulate off` sends 00.",
            "`beep-on-removal` needs firmware 208.0 and `beep-on-tap`.",
            "Firmware comes in two lines, 1xx and 2xx. acsctl asks a reader what it has, whatever its number.",
            "The ACR122U's operating parameter repeats settings that are listed here, and has no name of its own.",
            "The WalletMate (226b) is assumed to have the same escapes.")},
};

/* clang-format on */

const struct family_table *family_table_of(enum family_id family)
{
    return &tables[family];
}
