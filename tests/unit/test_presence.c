/* The orders of events that pcscd's threads can produce, played one step at a time. */
#include "unit.h"

#include "driver/slot/presence.h"

static struct presence presence;

static void card_arrives(void)
{
    presence_handle(&presence, EVENT_STATUS_ASKED);
    presence_handle(&presence, EVENT_STATUS_INACTIVE);
}

static void card_leaves(void)
{
    presence_handle(&presence, EVENT_STATUS_ABSENT);
}

static void start_with_card(void)
{
    presence_init(&presence, (struct life_setup){0});
    card_arrives();
    presence_watch(&presence);
}

/* A wait that wrongly sleeps runs into the test's timeout. */
static void expect_wake_up(void)
{
    presence_wait(&presence, NEVER);
}

static void expect_sleep(void)
{
    instant deadline = clock_in(20);

    presence_wait(&presence, deadline);
    ck_assert(clock_passed(deadline));
}

START_TEST(a_card_known_from_the_start_is_no_news)
{
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_PRESENT);
    expect_sleep();
}

START_TEST(a_swap_is_absent_for_a_whole_round_however_often_it_is_asked)
{
    card_leaves();
    card_arrives();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_PRESENT);
    expect_sleep();
}

START_TEST(a_wake_up_is_remembered_once)
{
    presence_wake(&presence);
    expect_wake_up();
    expect_sleep();
}

START_TEST(a_failed_transmit_holds_the_next_card_back)
{
    instant start = clock_now();

    presence_handle(&presence, EVENT_PCSCD_TOLD_NO_CARD);
    expect_wake_up();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert(clock_passed(clock_after(start, 100)));
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_PRESENT);
}

START_TEST(a_programs_power_action_holds_the_removal_back)
{
    instant start = clock_now();

    presence_note_power_action(&presence);
    card_leaves();
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    ck_assert(clock_passed(clock_after(start, 100)));
}

START_TEST(the_event_threads_own_does_not)
{
    expect_sleep();
    presence_note_power_action(&presence);
    card_leaves();
    ck_assert(clock_passed(life_answer_due(&presence.life)));
}

START_TEST(the_first_answer_is_never_an_error)
{
    presence_init(&presence, (struct life_setup){0});
    presence_handle(&presence, EVENT_READER_UNREACHABLE);
    presence_watch(&presence);
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_UNKNOWN);
}

START_TEST(a_retired_slot_shows_no_removal_unless_it_stays_open)
{
    presence_retire(&presence);
    card_leaves();
    expect_sleep();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_UNKNOWN);
    ck_assert_int_eq(life_admit(&presence.life, CALL_TRANSMIT_RAW, clock_now()),
                     TURNED_AWAY_NO_CARD);
    presence.life.retired_until = clock_in(20);
    expect_wake_up();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
}

START_TEST(a_host_that_polls_sees_a_swap_too)
{
    presence_init(&presence, (struct life_setup){0});
    card_arrives();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_PRESENT);
    card_leaves();
    card_arrives();
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_ABSENT);
    ck_assert_int_eq(presence_ask(&presence), PRESENCE_PRESENT);
}

void add_presence_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, start_with_card, NULL);
    tcase_add_test(tests, a_card_known_from_the_start_is_no_news);
    tcase_add_test(tests, a_swap_is_absent_for_a_whole_round_however_often_it_is_asked);
    tcase_add_test(tests, a_wake_up_is_remembered_once);
    tcase_add_test(tests, a_failed_transmit_holds_the_next_card_back);
    tcase_add_test(tests, a_programs_power_action_holds_the_removal_back);
    tcase_add_test(tests, the_event_threads_own_does_not);
    tcase_add_test(tests, the_first_answer_is_never_an_error);
    tcase_add_test(tests, a_retired_slot_shows_no_removal_unless_it_stays_open);
    tcase_add_test(tests, a_host_that_polls_sees_a_swap_too);
}
