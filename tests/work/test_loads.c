/* The cost of a load or a waiter does not grow with the number that are running, and a load that
 * ends between the steps of a put respects its claim. */
#include "meter.h"

#include <semaphore.h>

enum { FEW = 100, MANY = 100000, LONGEST_HOLD = 500, TIMEOUT = 1000 };

static lfu_load *loads[MANY];
static unsigned calls[MANY];

static void count_call(void *count, lfu_status status, lfu_entry *entry)
{
    (void)status;
    ++*(unsigned *)count;
    lfu_release(cache, entry);
}

static lfu_load *begin(uint64_t key, size_t waiter, lfu_status expected)
{
    lfu_entry *entry;
    lfu_load *load;
    CHECK_EQ(lfu_load_begin(cache, NUM(key), count_call, &calls[waiter], &entry, &load), expected);
    lfu_release(cache, entry);
    return load;
}

static void finish_all(size_t n)
{
    for (size_t i = 0; i < n; i++)
        CHECK_EQ(lfu_load_finish(loads[i], LFU_NOT_FOUND, NULL), LFU_NOT_FOUND);
}

static void distinct_keys(size_t n)
{
    for (size_t i = 0; i < n; i++) {
        loads[i] = begin(i, i, LFU_MUST_LOAD);
        begin(i, i, LFU_PENDING);
        CHECK_OK(lfu_put(cache, NUM(MANY), NUM(0)));
    }
    finish_all(n);
}

static void one_key_overtaken_again_and_again(size_t n)
{
    for (size_t i = 0; i < n; i++) {
        loads[i] = begin(0, i, LFU_MUST_LOAD);
        begin(0, i, LFU_PENDING);
        if (i % 2)
            lfu_remove(cache, NUM(0), NULL);
        else
            CHECK_OK(lfu_remove_prefix(cache, "", 0, NULL));
    }
    finish_all(n);
}

static void waiters_of_one_key_that_stop(size_t n)
{
    loads[0] = begin(0, 0, LFU_MUST_LOAD);
    for (size_t i = 0; i < n; i++)
        begin(0, i, LFU_PENDING);
    for (size_t i = 0; i < n; i += 2)
        CHECK(lfu_load_stop_waiting(cache, NUM(0), count_call, &calls[i * 7919 % n]));
    finish_all(1);
}

static void waiters_that_are_all_alike(size_t n)
{
    loads[0] = begin(0, 0, LFU_MUST_LOAD);
    calls[0] = 0;
    for (size_t i = 0; i < n; i++)
        begin(0, 0, LFU_PENDING);
    for (size_t i = 0; i < n; i += 2) {
        CHECK(lfu_load_stop_waiting(cache, NUM(0), count_call, &calls[0]));
        CHECK(i % (n / 10) || !lfu_load_stop_waiting(cache, NUM(0), NULL, &calls[0]));
    }
    CHECK_OK(lfu_remove_prefix(cache, "\1", 1, NULL));
    finish_all(1);
    CHECK_EQ(calls[0], n / 2);
}

static lfu_status load_first(void *context, lfu_load *const *batch, size_t n)
{
    (void)context, (void)n;
    return lfu_load_set(batch[0], NUM(0), NULL);
}

static void waiters_that_block(size_t n)
{
    static lfu_key keys[MANY];
    static lfu_entry *out[MANY];
    for (size_t i = 0; i < n; i++)
        keys[i] = (lfu_key){STR("a")};
    CHECK_EQ(lfu_get_or_load_many(cache, keys, n, load_first, NULL, out, NULL), n);
    for (size_t i = 0; i < n; i++)
        lfu_release(cache, out[i]);
    lfu_clear(cache);
}

static void loads_that_time_out(size_t n)
{
    for (size_t i = 0; i < n; i++) {
        loads[i] = begin(i, i, LFU_MUST_LOAD);
        begin(i, i, LFU_PENDING);
    }
    CHECK_OK(lfu_remove_prefix(cache, "\1", 1, NULL));
    watch.now_ms += TIMEOUT;
    calls[n - 1] = 0;
    lfu_maintain(cache);
    CHECK_EQ(calls[n - 1], 1);
    finish_all(n);
}

TEST(loads, a_hundred_thousand_cost_each_what_a_hundred_do)
{
    static void (*const shapes[])(size_t) = {distinct_keys,
                                             one_key_overtaken_again_and_again,
                                             waiters_of_one_key_that_stop,
                                             waiters_that_are_all_alike,
                                             waiters_that_block,
                                             loads_that_time_out};
    for (int i = 0; i < 6; i++) {
        OPEN_PLAIN(.max_entries = 1000, .max_shards = 1, .load_timeout_ms = TIMEOUT);
        meter_read();
        shapes[i](FEW);
        double few = meter_read().total / FEW;
        shapes[i](MANY);
        struct work many = meter_read();
        expect_at_most(many.total / MANY / few, 1.25, "the work for each, in shape %d", i);
        expect_at_most(many.longest_hold, LONGEST_HOLD, "the longest hold, in shape %d", i);
    }
}

TEST(loads, a_hit_costs_what_an_acquire_does)
{
    OPEN_PLAIN(.max_entries = 1000, .policy = LFU_POLICY_ADAPTIVE, .load_timeout_ms = TIMEOUT);
    fill(0, FEW);
    meter_read();
    for (uint64_t i = 0; i < MANY; i++)
        CHECK(touch(i % FEW));
    double acquires = meter_read().total;
    for (uint64_t i = 0; i < MANY; i++)
        begin(i % FEW, 0, LFU_OK);
    expect_at_most(meter_read().total / acquires, 1.15, "the work of a hit");
}

static pthread_t finisher;
static sem_t finisher_paused;

static void let_put_go_on(void)
{
    sem_post(&finisher_paused);
}

static void *find_nothing(void *load)
{
    meter_on_wait(let_put_go_on);
    CHECK_EQ(lfu_load_finish(load, LFU_NOT_FOUND, NULL), LFU_NOT_FOUND);
    let_put_go_on();
    return NULL;
}

static void finish_once_evicting(void)
{
    if (!loads[0] || stats().evictions == 0)
        return;
    finisher = start(find_nothing, loads[0]);
    loads[0] = NULL;
    CHECK(sem_wait(&finisher_paused) == 0);
}

TEST(loads, a_refresh_that_finds_nothing_waits_for_a_put_that_has_claimed_its_key)
{
    enum { ENTRIES = 6000, LIMIT = ENTRIES * 16 };
    OPEN_PLAIN(.max_size = LIMIT, .max_shards = 1, .refresh_ms = 1);
    fill(0, ENTRIES);
    watch.now_ms++;
    loads[0] = begin(0, 0, LFU_OK);
    CHECK(sem_init(&finisher_paused, 0, 0) == 0);
    meter_on_gap(finish_once_evicting);
    CHECK_OK(lfu_put_with(cache, NUM(0), NUM(0), OPTIONS(.size = LIMIT, .if_present = true), NULL));
    meter_on_gap(NULL);
    CHECK(!loads[0]);
    join(finisher);
    CHECK(stats().replacements == 1 && stats().removals == 0 && hit(0));
}
