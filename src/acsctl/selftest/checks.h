/* The checks. docs/selftest.md says what each of them takes for a confirmation. */
#pragma once

#include "acsctl/selftest/run.h"

/* card.c and atr.c: each is for sitting_run. */
void check_power_cycle(struct sitting *sitting);
void check_apdu_after_power_on(struct sitting *sitting);
void check_uid_before_protocol(struct sitting *sitting);
void check_atr(struct sitting *sitting);

/* escapes.c */
void check_escape_with_card(struct sitting *sitting);
void check_escape_without_card(struct trial *trial);
void check_full_packet(struct trial *trial);
void check_settings(struct trial *trial);

/* slots.c */
void check_slots(struct trial *trial);
void check_empty_sockets(struct trial *trial);
void check_antenna_beside_sam(struct trial *trial);

/* hands.c: each asks the user to do something, and says whether that was seen to happen. */
bool check_empty_reader(struct trial *trial);
bool check_tap(struct trial *trial);
bool check_removal(struct trial *trial);
void check_swap(struct trial *trial);

/* recovery.c */
void check_no_recovery(struct trial *trial);
