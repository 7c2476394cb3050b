/* The checks. docs/selftest.md says what each of them takes for a confirmation. */
#pragma once

#include "acsctl/selftest/run.h"

/* card.c and atr.c: each is for card_check_run. */
void check_power_cycle(struct card_check *card_check);
void check_apdu_after_power_on(struct card_check *card_check);
void check_uid_before_protocol(struct card_check *card_check);
void check_atr(struct card_check *card_check);

/* escapes.c */
void check_escape_with_card(struct card_check *card_check);
void check_escape_without_card(struct run *run);
void check_full_packet(struct run *run);
void check_settings(struct run *run);

/* slots.c */
void check_slots(struct run *run);
void check_empty_sockets(struct run *run);
void check_antenna_beside_sam(struct run *run);

/* hands.c: each asks the user to do something, and says whether that was seen to happen. */
bool check_empty_reader(struct run *run);
bool check_tap(struct run *run);
bool check_removal(struct run *run);
void check_swap(struct run *run);

/* recovery.c */
void check_no_recovery(struct run *run);
