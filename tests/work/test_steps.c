/* A put that takes its victims in steps keeps the promises of one that takes them at once.
 *
 * The put is stopped in the gaps between its holds. There a rival makes a call on another thread,
 * and the put goes on when the rival has returned or has begun to wait for it. */
#include "meter.h"

#include <semaphore.h>

enum { ENTRIES = 6000, LIMIT = ENTRIES * 16, LARGE = LIMIT / 5 * 3, FIRST_KEY = 1 };

enum condition { ALWAYS, IF_ABSENT, IF_PRESENT, IF_SAME };
enum rival { PUTS_KEY, REMOVES_KEY, PUTS_LARGE, PUTS_MANY, SHRINKS, CLEARS };

static struct {
    enum rival rival;
    unsigned gaps, rival_gap;
    pthread_t thread;
    sem_t rival_paused;
    lfu_status rival_status;
} race;

static _Thread_local uint64_t evicted_here;

static void check_limit(void)
{
    uint64_t size = lfu_size(cache);
    CHECK(size <= LIMIT);
}

static void count_eviction(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    evicted_here += cause == LFU_EVICTED;
    if (cache)
        check_limit();
}

static void let_put_go_on(void)
{
    sem_post(&race.rival_paused);
}

static void *run_rival(void *unused)
{
    meter_on_wait(let_put_go_on);
    switch (race.rival) {
    case PUTS_KEY:
        race.rival_status = put_with("key", "rival", NULL);
        break;
    case REMOVES_KEY:
        race.rival_status = lfu_remove(cache, STR("key"), NULL);
        break;
    case PUTS_LARGE:
        race.rival_status = put_with("other", "rival", OPTIONS(.size = LARGE));
        break;
    case PUTS_MANY:
        fill(ENTRIES, ENTRIES + ENTRIES / 2);
        break;
    case SHRINKS:
        race.rival_status = lfu_resize(cache, 0, LARGE / 2);
        CHECK(lfu_size(cache) <= LARGE / 2);
        break;
    case CLEARS:
        lfu_clear(cache);
    }
    let_put_go_on();
    return unused;
}

static void in_gap(void)
{
    check_limit();
    if (race.gaps++ == race.rival_gap) {
        race.thread = start(run_rival, NULL);
        CHECK(sem_wait(&race.rival_paused) == 0);
        check_limit();
    }
}

static bool add_size(void *sum, const lfu_entry *entry)
{
    size_t key_len, value_len;
    const char *key = lfu_entry_key(entry, &key_len);
    lfu_entry_value(entry, &value_len);
    bool is_large = entry_is(entry, "large") || (key_len == 5 && !memcmp(key, "other", 5));
    *(uint64_t *)sum += is_large ? LARGE : key_len + value_len;
    return true;
}

static void check_outcome(enum condition condition, lfu_status status)
{
    static const lfu_status refusals[] = {LFU_OK, LFU_EXISTS, LFU_NOT_FOUND, LFU_CHANGED};
    CHECK(status == LFU_OK || status == refusals[condition] ||
          (status == LFU_TOO_LARGE && race.rival == SHRINKS));
    if (status != LFU_OK) {
        CHECK_EQ(evicted_here, 0);
        CHECK(!has("key", "large"));
    }
    CHECK_OK(race.rival_status);
    /* A conditional put that succeeded came first, so the rival's write is the one that stays. */
    if (race.rival == PUTS_KEY && (condition == IF_ABSENT || condition == IF_SAME))
        CHECK(!has("key", "large"));
    if (race.rival == REMOVES_KEY)
        CHECK(!lfu_contains(cache, STR("key")));
    if (race.rival == PUTS_LARGE)
        CHECK(has("key", "large") != has("other", "rival"));

    uint64_t size = 0;
    CHECK_OK(lfu_for_each(cache, add_size, &size));
    CHECK(size == lfu_size(cache) && size <= lfu_max_size(cache));
}

/* Returns whether the put had that many gaps. */
static bool race_in_gap(unsigned gap, enum condition condition, enum rival rival, unsigned round)
{
    OPEN_PLAIN(.max_size = LIMIT, .policy = (lfu_policy)(round % POLICIES),
               .max_shards = round / POLICIES % 2 ? 1 : 16, .on_remove = count_eviction);
    fill(FIRST_KEY, ENTRIES);
    lfu_entry *held = NULL;
    if (condition == IF_PRESENT || condition == IF_SAME) {
        put("key", "old");
        held = peek("key");
    }
    race.rival = rival, race.rival_gap = gap, race.gaps = 0, race.rival_status = LFU_OK;
    CHECK(sem_init(&race.rival_paused, 0, 0) == 0);
    evicted_here = 0;

    meter_on_gap(in_gap);
    lfu_entry *previous;
    lfu_status status = lfu_put_with(cache, STR("key"), STR("large"),
                                     OPTIONS(.size = LARGE, .if_absent = condition == IF_ABSENT,
                                             .if_present = condition == IF_PRESENT,
                                             .if_same = condition == IF_SAME ? held : NULL),
                                     &previous);
    meter_on_gap(NULL);
    CHECK(status != LFU_OK || !held || previous == held);
    lfu_release(cache, previous);
    bool raced = race.gaps > gap;
    if (raced) {
        join(race.thread);
        check_outcome(condition, status);
    }
    lfu_release(cache, held);
    sem_destroy(&race.rival_paused);
    return raced;
}

/* Tries the first few gaps and ever fewer of the rest, taking the policies and the numbers of
 * shards in turn. */
static void race_in_gaps(enum condition condition, enum rival rival)
{
    unsigned round = 0;
    for (unsigned pass = 0; pass < 2; pass++) {
        unsigned gap = 0;
        while (race_in_gap(gap, condition, rival, round++))
            gap += gap < 6 ? 1 : 2 * gap;
        CHECK(gap > 0);
    }
}

TEST(steps, a_conditional_put_stores_or_evicts_nothing)
{
    race_in_gaps(IF_ABSENT, PUTS_KEY);
    race_in_gaps(IF_SAME, PUTS_KEY);
    race_in_gaps(IF_PRESENT, REMOVES_KEY);
    race_in_gaps(IF_SAME, CLEARS);
}

TEST(steps, a_conditional_put_gives_the_entry_that_it_tested_though_a_rival_evicts_it)
{
    race_in_gaps(IF_PRESENT, PUTS_LARGE);
    race_in_gaps(IF_SAME, PUTS_LARGE);
}

TEST(steps, two_puts_that_cannot_both_fit_both_succeed)
{
    race_in_gaps(ALWAYS, PUTS_LARGE);
}

TEST(steps, the_limit_holds_while_others_write_shrink_and_clear)
{
    race_in_gaps(ALWAYS, PUTS_MANY);
    race_in_gaps(ALWAYS, SHRINKS);
    race_in_gaps(ALWAYS, CLEARS);
}

static void put_large_and_small(unsigned thread)
{
    for (uint64_t round = 0; round < 10; round++) {
        uint64_t first = (round * 4 + thread) * ENTRIES;
        fill(first, first + ENTRIES / 4);
        evicted_here = 0;
        lfu_status status = lfu_put_with(cache, NUM(UINT64_MAX - round), STR("large"),
                                         OPTIONS(.size = LARGE, .if_absent = true), NULL);
        CHECK(status == LFU_OK || (status == LFU_EXISTS && evicted_here == 0));
        check_limit();
    }
}

TEST(steps, threads_that_run_freely)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN_PLAIN(.max_size = LIMIT, .policy = policy, .on_remove = count_eviction);
        in_parallel(4, put_large_and_small);
    }
}
