/* The orders of events that pcscd's threads can produce, played one step at a time. */
#include "unit.h"

#include "driver/slot/presence.h"

static struct presence presence;

static void card_arrives(void)
{
    presence_card_event(&presence, EVENT_STATUS_ASKED);
    presence_card_event(&presence, EVENT_STATUS_INACTIVE);
    presence_card_event(&presence, EVENT_PROBED);
}

static void card_leaves(void)
{
    presence_card_event(&presence, EVENT_NOTIFIED_EMPTY);
    for (int answers = 0; answers < 2; answers++) {
        presence_card_event(&presence, EVENT_STATUS_ASKED);
        presence_card_event(&presence, EVENT_STATUS_ABSENT);
    }
}

static void start_with_card(void)
{
    presence_init(&presence, (struct detection){0});
    card_arrives();
    presence_pcscd_event(&presence, PCSCD_WATCHES);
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
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
    expect_sleep();
}

START_TEST(a_swap_is_absent_for_a_whole_round_however_often_it_is_asked)
{
    card_leaves();
    card_arrives();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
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

    presence_pcscd_event(&presence, PCSCD_TOLD_NO_CARD);
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert(clock_passed(clock_after(start, 100)));
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
}

START_TEST(a_programs_power_action_holds_the_removal_back)
{
    instant start = clock_now();

    ck_assert(presence_in_client_thread(&presence));
    presence_pcscd_event(&presence, PCSCD_SWITCHED_POWER);
    card_leaves();
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    ck_assert(clock_passed(clock_after(start, 100)));
}

START_TEST(the_event_threads_own_power_action_holds_no_removal_back)
{
    expect_sleep();
    ck_assert(!presence_in_client_thread(&presence));
    card_leaves();
    ck_assert(clock_passed(slot_state_answer_due(&presence.state)));
}

/* A program that connects meanwhile is unknown to the driver, and its APDU queues up in pcscd. */
START_TEST(a_removal_that_was_held_back_holds_the_next_card_back)
{
    instant start = clock_now();

    presence_pcscd_event(&presence, PCSCD_SWITCHED_POWER);
    card_leaves();
    card_arrives();
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert(clock_passed(clock_after(start, 200)));
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
}

START_TEST(the_first_answer_is_never_an_error)
{
    presence_init(&presence, (struct detection){0});
    presence_set_link(&presence, (struct detection){0}, true);
    presence_pcscd_event(&presence, PCSCD_WATCHES);
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    expect_wake_up();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_UNKNOWN);
}

static void *run_two_rounds(void *answer)
{
    expect_wake_up();
    *(enum presence_answer *)answer = presence_ask_when_due(&presence);
    expect_wake_up();
    return NULL;
}

START_TEST(a_dropped_slot_shows_its_removal_first_and_then_no_change)
{
    enum presence_answer answer = PRESENCE_PRESENT;
    pthread_t event_thread;

    ck_assert_int_eq(pthread_create(&event_thread, NULL, run_two_rounds, &answer), 0);
    presence_drop(&presence, NEVER);
    presence_wake(&presence);
    pthread_join(event_thread, NULL);
    ck_assert_int_eq(answer, PRESENCE_ABSENT);
    card_leaves();
    card_arrives();
    expect_sleep();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_UNKNOWN);
    ck_assert_int_eq(slot_state_admit(&presence.state, TRANSMIT_RAW, clock_now()), REFUSED_NO_CARD);
}

/* pcscd does not tell the driver of every handle, so an APDU may always be on its way. */
START_TEST(the_next_card_waits_while_an_apdu_could_be_on_its_way)
{
    presence_card_event(&presence, EVENT_POWERED);
    presence_pcscd_event(&presence, PCSCD_SET_PROTOCOL);
    card_leaves();
    card_arrives();
    expect_wake_up();

    instant published = clock_now();

    presence_pcscd_event(&presence, PCSCD_WAITS);
    ck_assert(slot_state_next_news(&presence.state) >= clock_after(published, 100));
    expect_wake_up();
    ck_assert_int_eq(slot_state_admit(&presence.state, TRANSMIT_T1, clock_now()), REFUSED_LATE);
}

START_TEST(a_card_that_no_program_has_used_holds_the_next_back_too)
{
    for (int card = 0; card < 2; card++) {
        instant start = clock_now();

        card_leaves();
        card_arrives();
        expect_wake_up();
        expect_wake_up();
        ck_assert(clock_passed(clock_after(start, 100)));
    }
}

START_TEST(a_host_that_polls_sees_a_swap_too)
{
    presence_init(&presence, (struct detection){0});
    card_arrives();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
    card_leaves();
    card_arrives();
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_ABSENT);
    clock_sleep(100);
    ck_assert_int_eq(presence_ask_when_due(&presence), PRESENCE_PRESENT);
}

void add_presence_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, start_with_card, NULL);
    tcase_add_test(tests, a_card_known_from_the_start_is_no_news);
    tcase_add_test(tests, a_swap_is_absent_for_a_whole_round_however_often_it_is_asked);
    tcase_add_test(tests, a_wake_up_is_remembered_once);
    tcase_add_test(tests, a_failed_transmit_holds_the_next_card_back);
    tcase_add_test(tests, a_programs_power_action_holds_the_removal_back);
    tcase_add_test(tests, the_event_threads_own_power_action_holds_no_removal_back);
    tcase_add_test(tests, a_removal_that_was_held_back_holds_the_next_card_back);
    tcase_add_test(tests, the_first_answer_is_never_an_error);
    tcase_add_test(tests, a_dropped_slot_shows_its_removal_first_and_then_no_change);
    tcase_add_test(tests, the_next_card_waits_while_an_apdu_could_be_on_its_way);
    tcase_add_test(tests, a_card_that_no_program_has_used_holds_the_next_back_too);
    tcase_add_test(tests, a_host_that_polls_sees_a_swap_too);
}
