/* pcscd's calls on a slot, in calls.c and transmit.c. Each is safe from any thread. */
#pragma once

#include "driver/slot/slot.h"

enum status slot_power_up(struct slot *slot, bool reset, struct buffer *atr);
enum status slot_power_down(struct slot *slot);
enum status slot_set_protocol(struct slot *slot, enum protocol protocol);
enum status slot_transmit(struct slot *slot, enum transmit_protocol protocol, struct bytes command,
                          struct buffer *reply);
enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply);
/* Switches a SAM socket off, or on again. */
enum status slot_withdraw(struct slot *slot, bool withdrawn);
/* With `ask`, the reader is asked first. `card` is zeroed unless it is powered. */
enum status slot_read_card(struct slot *slot, bool ask, struct card *card);
/* The wait of pcscd's event thread has run out. */
void slot_note_wait_ended(struct slot *slot);
/* The slot's last handle has been disconnected. */
void slot_note_last_disconnect(struct slot *slot);
/* TAG_IFD_DEVICE_REMOVED is being set. A program can do that too, so see `removal_announced`. */
void slot_prepare_removal(struct slot *slot);
/* With the turn: ends the transparent session that a program has left open, if there is one. */
enum status slot_end_transparent_session(struct slot *slot);
