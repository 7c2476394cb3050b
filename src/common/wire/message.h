/* CCID bulk messages (CCID 1.1, section 6). */
#pragma once

#include "common/base/bytes.h"

enum {
    CCID_HEADER_SIZE = 10,
    /* The most that pcscd passes in either direction. */
    CCID_MAX_DATA = 65548,
    CCID_MAX_MESSAGE = CCID_HEADER_SIZE + CCID_MAX_DATA,
    /* The size of abProtocolDataStructure for T=1 (section 6.1.7). For T=0 it is five. */
    CCID_MAX_PARAMETERS = 7,
};

enum ccid_type {
    CCID_NOTIFY_SLOT_CHANGE = 0x50,
    CCID_HARDWARE_ERROR = 0x51,
    CCID_SET_PARAMETERS = 0x61,
    CCID_POWER_ON = 0x62,
    CCID_POWER_OFF = 0x63,
    CCID_GET_SLOT_STATUS = 0x65,
    CCID_ESCAPE = 0x6B,
    CCID_GET_PARAMETERS = 0x6C,
    CCID_XFR_BLOCK = 0x6F,
    CCID_ABORT = 0x72,
    CCID_DATA_BLOCK = 0x80,
    CCID_SLOT_STATUS = 0x81,
    CCID_PARAMETERS = 0x82,
    CCID_ESCAPE_REPLY = 0x83,
};

enum ccid_card {
    CCID_CARD_ACTIVE,
    CCID_CARD_INACTIVE,
    CCID_CARD_ABSENT,
};

enum ccid_command_status {
    CCID_DONE,
    CCID_FAILED,
    CCID_MORE_TIME,
};

enum ccid_error {
    CCID_ERROR_UNSUPPORTED = 0x00,
    /* A bError below this points at a field of the command (section 6.2.6). */
    CCID_FIRST_SLOT_ERROR = 0x80,
    CCID_ERROR_SLOT_BUSY = 0xE0,
    CCID_ERROR_HARDWARE = 0xFB,
    CCID_ERROR_OVERRUN = 0xFC,
    CCID_ERROR_PARITY = 0xFD,
    CCID_ERROR_MUTE = 0xFE,
};

/* wLevelParameter of a command and bChainParameter of a reply. */
enum ccid_chain {
    CCID_CHAIN_WHOLE = 0x00,
    CCID_CHAIN_FIRST = 0x01,
    CCID_CHAIN_LAST = 0x02,
    CCID_CHAIN_MIDDLE = 0x03,
    CCID_CHAIN_NEXT = 0x10,
};

struct ccid_command {
    uint8_t type;
    uint8_t slot;
    uint8_t sequence;
    /* bPowerSelect, bProtocolNum or bBWI, by type. */
    uint8_t option;
    uint16_t chain;
    struct bytes data;
};

struct ccid_reply {
    uint8_t type;
    uint8_t slot;
    uint8_t sequence;
    enum ccid_card card;
    enum ccid_command_status status;
    uint8_t error;
    /* bChainParameter, bProtocolNum or bClockStatus, by type. */
    uint8_t detail;
    struct bytes data;
};

void ccid_command_put(struct buffer *out, const struct ccid_command *command);
void ccid_reply_put(struct buffer *out, const struct ccid_reply *reply);
/* Both are false unless the message is exactly as long as it says, or is a bare header. */
bool ccid_command_parse(struct bytes message, struct ccid_command *command);
bool ccid_reply_parse(struct bytes message, struct ccid_reply *reply);
/* A status, a failure or a time extension. None needs data, so its dwLength may be stale. */
bool ccid_is_bare_header(struct bytes message);
/* The size that a message with this header must have; SIZE_MAX when no message is that long. */
size_t ccid_message_size(struct bytes header);
uint8_t ccid_reply_type(uint8_t command_type);
const char *ccid_error_text(uint8_t error);
