/* What the history remembers, and what it costs. */
#include "fixture.h"
#include "policy/history.h"

static uint32_t code_of(uint32_t number)
{
    return (uint32_t)XXH3_64bits(&number, sizeof number);
}

static size_t bytes_of(const struct fixture *fixture)
{
    return (size_t)LOAD_RELAXED(&fixture->memory.held);
}

static size_t most_bytes_for(size_t entries)
{
    return HISTORY_BYTES_PER_ENTRY * entries + HISTORY_FIXED_BYTES;
}

static void grow_fully(struct history *history, size_t entries)
{
    for (unsigned idle = 0; idle <= 128; idle++) {
        size_t had = history->buckets;
        history_grow(history, entries);
        idle = history->buckets == had ? idle : 0;
    }
}

/* Scores rise with the key's number, and wrap on the way. */
static void add_keys(struct history *history, uint32_t from, uint32_t to)
{
    for (uint32_t number = from; number < to; number++) {
        uint16_t score = (uint16_t)(65000 + number / 4);
        history_add(history, code_of(number), (struct ghost){(uint16_t)number, score}, score);
    }
}

/* How many of these keys come back with their own memos. */
static uint32_t take_keys(struct history *history, uint32_t from, uint32_t to)
{
    uint32_t found = 0;
    struct ghost ghost;
    for (uint32_t number = from; number < to; number++)
        found += history_take(history, code_of(number), &ghost) &&
                 ghost.stamp == (uint16_t)number && ghost.score == (uint16_t)(65000 + number / 4);
    return found;
}

static struct fixture fixture;
static struct history history;

static void start(void)
{
    fixture_init(&fixture, 1, 0);
    history_init(&history, &fixture.memory);
}

static void finish(void)
{
    history_clear(&history);
}

TestSuite(history, .init = start, .fini = finish);

Test(history, a_key_is_given_back_once)
{
    grow_fully(&history, 1000);
    add_keys(&history, 0, 100);
    cr_assert_eq(take_keys(&history, 0, 100), 100);
    cr_assert_eq(take_keys(&history, 0, 100), 0);
}

Test(history, a_code_with_no_high_bits_is_not_taken_for_a_free_way)
{
    grow_fully(&history, 1000);
    struct ghost ghost;
    cr_assert_not(history_take(&history, 5, &ghost));
    history_add(&history, 5, (struct ghost){7, 0}, 0);
    add_keys(&history, 0, 1);
    cr_assert(history_take(&history, 5, &ghost));
    cr_assert_eq(ghost.stamp, 7);
}

Test(history, clearing_forgets_and_frees_everything)
{
    grow_fully(&history, 1000);
    add_keys(&history, 0, 100);
    history_clear(&history);
    cr_assert_eq(bytes_of(&fixture), 0);
    grow_fully(&history, 1000);
    cr_assert_eq(take_keys(&history, 0, 100), 0);
}

Test(history, a_full_bucket_reuses_a_free_way_and_else_forgets_the_lowest_score)
{
    grow_fully(&history, 0);
    cr_assert_eq(history.buckets, 1);
    /* These lie on both sides of a wrap: 65000 is the lowest, and 900 the highest. */
    const uint16_t scores[] = {100, 65500, 900, 700, 300, 0, 65200, 500, 800, 65000, 200, 400, 600};
    struct ghost ghost;
    for (uint16_t i = 0; i < 13; i++) {
        history_add(&history, code_of(i), (struct ghost){i, scores[i]}, 1000);
        if (i == 10)
            cr_assert(history_take(&history, code_of(2), &ghost));
    }
    for (uint32_t i = 0; i < 13; i++)
        cr_assert_eq(history_take(&history, code_of(i), &ghost), i != 2 && i != 9, "key %u", i);
}

Test(history, it_remembers_recent_keys_and_seldom_invents_one)
{
    for (uint32_t entries = 100; entries < 10000; entries += entries / 3) {
        history_clear(&history);
        grow_fully(&history, entries);
        add_keys(&history, 0, 14 * entries);
        uint32_t invented = 0;
        struct ghost ghost;
        for (uint32_t number = 0; number < 20000; number++)
            invented += history_take(&history, code_of(1000000 + number), &ghost);
        cr_assert_leq(invented, 12);

        uint32_t newest = take_keys(&history, 13 * entries, 14 * entries);
        cr_assert_geq(newest, entries - entries / 30);
        uint32_t all = newest + take_keys(&history, 0, 13 * entries);
        cr_assert_geq(all, 4 * entries, "%u for %u entries", all, entries);
    }
}

Test(history, growing_loses_nothing_and_is_spread_over_many_calls)
{
    grow_fully(&history, 300);
    add_keys(&history, 0, 100);
    for (size_t calls = 1; calls <= 50000; calls++) {
        size_t had = bytes_of(&fixture);
        history_grow(&history, 100000);
        CHECK(bytes_of(&fixture) - had <= 16384);
        CHECK(bytes_of(&fixture) <= 150000 + 66 * calls);
    }
    cr_assert_geq(bytes_of(&fixture), 2800000);
    cr_assert_eq(take_keys(&history, 0, 100), 100);
}

Test(history, shrinking_keeps_the_keys_of_the_buckets_that_stay)
{
    grow_fully(&history, 10000);
    add_keys(&history, 0, 1000);
    history_trim(&history, 7000);
    cr_assert_geq(take_keys(&history, 0, 1000), 700);
}

Test(history, memory_is_within_the_limit_at_every_size)
{
    for (size_t entries = 0; entries <= 20000; entries++) {
        history_grow(&history, entries);
        CHECK(bytes_of(&fixture) <= most_bytes_for(entries));
    }
    for (size_t entries = 20000; entries-- > 0;) {
        history_trim(&history, entries);
        CHECK(bytes_of(&fixture) <= most_bytes_for(entries));
        CHECK(entries < 100 || bytes_of(&fixture) >= 28 * entries);
    }
}

Test(history, a_lower_allowance_is_met_over_several_calls)
{
    enum { ENTRIES = 200000 };
    grow_fully(&history, ENTRIES);
    history_allow(&history, 0);
    for (int calls = 0; calls < 10; calls++) {
        size_t had = bytes_of(&fixture);
        history_trim(&history, ENTRIES);
        CHECK(had - bytes_of(&fixture) <= 1100000);
    }
    cr_assert_leq(bytes_of(&fixture), (size_t)HISTORY_MIN_BYTES_PER_ENTRY * ENTRIES);
}

Test(history, a_lower_allowance_stops_growth_while_the_directory_waits_to_shrink)
{
    grow_fully(&history, 20000);
    fixture.failures_in_100 = 100;
    history_trim(&history, 1000);
    history_allow(&history, 0);
    fixture.failures_in_100 = 0;
    size_t had = history.buckets;
    history_grow(&history, 1000);
    cr_assert_leq(history.buckets, had);
    history_trim(&history, 1000);
    cr_assert_leq(bytes_of(&fixture), HISTORY_MIN_BYTES_PER_ENTRY * 1000 + HISTORY_FIXED_BYTES);
}

Test(history, it_outlasts_allocation_failures)
{
    for (uint32_t round = 0; round < 400; round++) {
        size_t entries = below(&fixture, (size_t)1 << below(&fixture, 15));
        fixture.failures_in_100 = round % 2 ? 100 : 50;
        history_trim(&history, entries);
        for (uint32_t number = 0; number < 50; number++) {
            history_grow(&history, entries);
            add_keys(&history, number, number + 1);
        }
        take_keys(&history, 0, 50);
        /* Only the directory can be left too large. */
        size_t directory = history.segment_capacity * sizeof(void *);
        CHECK(bytes_of(&fixture) - directory <= most_bytes_for(entries));
        CHECK(history.buckets == 0 || history.segments);

        fixture.failures_in_100 = 0;
        history_trim(&history, entries);
        CHECK(bytes_of(&fixture) <= most_bytes_for(entries));
    }
    grow_fully(&history, 20000);
    add_keys(&history, 100, 200);
    cr_assert_eq(take_keys(&history, 100, 200), 100);
    fixture.failures_in_100 = 100;
    history_clear(&history);
    cr_assert_eq(bytes_of(&fixture), 0);
}
