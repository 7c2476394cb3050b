/* The checks. docs/assumptions.md says what each of them confirms. */
#pragma once

#include "acsctl/selftest/run.h"

/* card.c and atr.c: each is for card_check_run. */
card_check_body check_power_cycle;
card_check_body check_apdu_after_power_on;
card_check_body check_uid_before_protocol;
card_check_body check_long_commands;
card_check_body check_atr;
/* Sends the card a SELECT or, if it is a storage card, has the reader give its UID. */
LONG card_check_send_command(const struct card_check *card_check);
/* card_check_fail for a Get UID, with the status word of a refusal. */
struct observation card_check_fail_uid(struct card_check *card_check, const char *what, LONG rv,
                                       const struct uid *uid);

/* escapes.c */
card_check_body check_escape_with_card;
void check_escape_without_card(struct run *run);
void check_full_packet(struct run *run);
void check_settings(struct run *run);

/* slots.c */
void check_slots(struct run *run);
void check_empty_sockets(struct run *run);
void check_antenna_beside_sam(struct run *run);

/* interactive.c: each asks the user to do something, and returns whether the reader showed it. */
bool check_empty_reader(struct run *run);
bool check_tap(struct run *run);
bool check_removal(struct run *run);
void check_swap(struct run *run);

/* link.c */
/* Returns whether the driver is connected to the reader. */
bool check_connection(struct run *run);
void check_no_recovery(struct run *run);
