/* These are the tests of loads that do not block, of their waiters, and of timeouts. */
#include "loading.h"

#include <stdlib.h>

static char v2[] = "v2";

TEST(load_begin, a_slow_key_holds_up_no_other_and_its_waiters_share_one_load)
{
    for (size_t limit = 10; limit <= 1000; limit *= 100) {
        OPEN(.max_entries = limit);
        struct answer answers[19] = {0};
        lfu_load *slow = begin_load("slow");
        for (int i = 0; i < 19; i++)
            wait_for("slow", &answers[i]);
        wait_for("slow", NULL);
        finish_with(begin_load("quick"), "q", NULL);
        CHECK(begin_gives("quick", "q") && lfu_len(cache) == 1 && !answers[0].calls);

        finish_with(slow, "s", NULL);
        for (int i = 0; i < 19; i++)
            CHECK(was_told(&answers[i], LFU_OK, "s"));
        CHECK(count_of("slow") == 20 && watch.clock_reads == 0);
        CHECK(stats().loads == 2 && stats().misses == 22 && stats().hits == 1);
    }
}

TEST(load_begin, a_load_and_its_waiters_keep_their_own_keys)
{
    OPEN(.max_entries = 100);
    struct answer answer = {0};
    char *key = strdup("key");
    lfu_load *load = begin_load(key);
    wait_for(key, &answer);
    memset(key, 'x', 3);
    free(key);
    size_t len;
    CHECK(!memcmp(lfu_load_key(load, &len), "key", 3) && len == 3);
    CHECK(lfu_load_stop_waiting(cache, STR("key"), note_answer, &answer));
    finish_with(load, "v", NULL);
    CHECK(has("key", "v"));
    finish_with(begin_load(""), "empty", NULL);
    CHECK(has("", "empty"));
}

TEST(load_begin, a_failure_reaches_the_waiters_and_is_not_cached)
{
    OPEN(.max_entries = 100);
    static const lfu_status verdicts[] = {LFU_NOT_FOUND, LFU_LOAD_FAILED, LFU_TIMEOUT, LFU_OK};
    for (size_t i = 0; i < 4; i++) {
        struct answer answer = {0};
        lfu_load *load = begin_load("a");
        wait_for("a", &answer);
        if (verdicts[i] != LFU_OK)
            CHECK_OK(lfu_load_set(load, STR("unused"), NULL));
        lfu_status expected = verdicts[i] == LFU_OK ? LFU_LOAD_FAILED : verdicts[i];
        lfu_entry *entry;
        CHECK_EQ(lfu_load_finish(load, verdicts[i], &entry), expected);
        CHECK(!entry && was_told(&answer, expected, NULL));
    }
    CHECK(lfu_is_empty(cache) && watch.frees == 3 && stats().load_failures == 4);
}

static bool match_none(void *context, const lfu_entry *entry)
{
    (void)context, (void)entry;
    return false;
}

TEST(load_begin, every_kind_of_invalidation_wins_a_race_with_the_fill)
{
    for (int way = 0; way < 5; way++) {
        OPEN(.max_entries = 1000);
        struct answer early = {0}, late = {0};
        lfu_load *old = begin_load("user:1");
        wait_for("user:1", &early);
        if (way == 0)
            lfu_remove(cache, STR("user:1"), NULL);
        else if (way == 1)
            lfu_clear(cache);
        else if (way == 2)
            CHECK_OK(lfu_remove_if(cache, match_none, NULL, NULL));
        else if (way == 3)
            CHECK_OK(lfu_remove_prefix(cache, STR("user:"), NULL));
        else
            CHECK_OK(put_with("user:1", "gone", OPTIONS(.literal_ttl = true)));
        lfu_load *fresh = begin_load("user:1");
        wait_for("user:1", &late);

        finish_with(old, "stale", NULL);
        CHECK(was_told(&early, LFU_OK, "stale") && !late.calls && lfu_is_empty(cache));
        finish_with(fresh, "new", NULL);
        CHECK(was_told(&late, LFU_OK, "new") && has("user:1", "new"));
    }
}

TEST(load_begin, a_prefix_overtakes_only_its_own_loads_among_many)
{
    enum { LOADS = 100000 };
    static lfu_load *loads[LOADS];
    OPEN(.max_entries = LOADS, .max_shards = 2);
    lfu_entry *entry;
    for (uint64_t i = 0; i < LOADS; i++)
        CHECK_EQ(lfu_load_begin(cache, NUM(i), NULL, NULL, &entry, &loads[i]), LFU_MUST_LOAD);
    CHECK_OK(lfu_remove_prefix(cache, "\7", 1, NULL));
    for (uint64_t i = 0; i < LOADS; i++) {
        CHECK_OK(lfu_load_set(loads[i], NUM(i), NULL));
        CHECK_OK(lfu_load_finish(loads[i], LFU_OK, NULL));
        CHECK_EQ(lfu_contains(cache, NUM(i)), *(uint8_t *)&i != 7);
    }
}

TEST(load_begin, running_loads_evict_nothing_under_a_limit_on_memory)
{
    enum { LOADS = 5000 };
    static lfu_load *loads[LOADS];
    OPEN(.max_memory = 256 << 10);
    fill(LOADS, LOADS + 100);
    lfu_entry *entry;
    for (uint64_t i = 0; i < LOADS; i++) {
        CHECK_EQ(lfu_load_begin(cache, NUM(i), NULL, NULL, &entry, &loads[i]), LFU_MUST_LOAD);
        CHECK_OK(lfu_load_set(loads[i], NUM(i), NULL));
    }
    lfu_maintain(cache);
    CHECK(stats().memory > 1 << 20 && lfu_len(cache) == 100);
    for (size_t i = 0; i < LOADS; i++)
        CHECK_OK(lfu_load_finish(loads[i], LFU_OK, NULL));
    CHECK(stats().memory <= 256 << 10 && stats().evictions > 0);
}

TEST(load_begin, with_no_memory_a_call_fails_cleanly_and_no_waiter_is_lost)
{
    OPEN(.max_entries = 1000, .refresh_ms = 10);
    put("due", "old");
    watch.now_ms = 10;
    struct answer joined = {0}, refused = {0};
    lfu_load *running = begin_load("a");
    wait_for("a", &joined);

    allocator_fail(&watch.allocator, 0, true);
    lfu_entry *entry;
    lfu_load *load;
    CHECK_EQ(lfu_load_begin(cache, STR("a"), note_answer, &refused, &entry, &load), LFU_NO_MEMORY);
    CHECK_EQ(lfu_load_begin(cache, STR("b"), note_answer, &refused, &entry, &load), LFU_NO_MEMORY);
    CHECK(!entry && !load && begin_gives("due", "old"));
    wait_for("a", NULL);
    CHECK_EQ(lfu_load_set(running, STR("v"), NULL), LFU_NO_MEMORY);
    CHECK_EQ(lfu_load_finish(running, LFU_OK, NULL), LFU_NO_MEMORY);
    CHECK(was_told(&joined, LFU_NO_MEMORY, NULL) && !refused.calls);
}

static lfu_status find_nothing(void *context, const void *key, size_t len, lfu_load *load)
{
    (void)context;
    CHECK(lfu_load_key(load, NULL) == key && len == 1);
    CHECK_EQ(lfu_load_finish(load, LFU_OK, NULL), LFU_INVALID_ARGUMENT);
    return LFU_NOT_FOUND;
}

TEST(load_begin, a_blocking_load_needs_no_memory_and_is_not_its_loaders_to_finish)
{
    OPEN(.max_entries = 1000, .load_timeout_ms = 10);
    put("b", "1");
    allocator_fail(&watch.allocator, 0, true);
    lfu_entry *entry;
    CHECK_EQ(lfu_get_or_load(cache, STR("a"), find_nothing, NULL, &entry), LFU_NOT_FOUND);
    CHECK_EQ(watch.allocator.failures, 0);
}

TEST(load_begin, bad_arguments_are_refused)
{
    OPEN(.max_entries = 10);
    lfu_entry *entry = (lfu_entry *)cache;
    lfu_load *load = (lfu_load *)cache;
    CHECK_EQ(lfu_load_begin(NULL, STR("a"), NULL, NULL, &entry, &load), LFU_INVALID_ARGUMENT);
    CHECK(!entry && !load);
    CHECK_EQ(lfu_load_begin(cache, NULL, 1, NULL, NULL, &entry, &load), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_begin(cache, STR("a"), NULL, NULL, NULL, &load), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_begin(cache, STR("a"), NULL, NULL, &entry, NULL), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_begin(cache, "", LFU_MAX_KEY_LEN + 1, NULL, NULL, &entry, &load),
             LFU_TOO_LARGE);
    CHECK_EQ(lfu_load_finish(NULL, LFU_OK, &entry), LFU_INVALID_ARGUMENT);
    CHECK(!lfu_load_stop_waiting(NULL, STR("a"), note_answer, NULL));
    CHECK(!lfu_load_stop_waiting(cache, NULL, 1, note_answer, NULL));
    size_t len = 1;
    CHECK(!lfu_load_key(NULL, &len) && len == 0 && !lfu_load_previous(NULL));
    CHECK_EQ(stats().misses, 0);
}

/* ---- Stopping ---- */

TEST(waiters, one_is_stopped_by_its_key_function_and_context_even_once_overtaken)
{
    OPEN(.max_entries = 1000);
    struct answer twice = {0}, other = {0};
    lfu_load *load = begin_load("a");
    wait_for("a", &twice);
    wait_for("a", &twice);
    wait_for("a", &other);
    put("a", "newer");
    CHECK(!lfu_load_stop_waiting(cache, STR("b"), note_answer, &other));
    CHECK(!lfu_load_stop_waiting(cache, STR("a"), NULL, &other));
    CHECK(lfu_load_stop_waiting(cache, STR("a"), note_answer, &other));
    CHECK(!lfu_load_stop_waiting(cache, STR("a"), note_answer, &other));
    CHECK(lfu_load_stop_waiting(cache, STR("a"), note_answer, &twice));
    finish_with(load, "v", NULL);
    CHECK(was_told(&twice, LFU_OK, "v") && !other.calls);
    CHECK(!lfu_load_stop_waiting(cache, STR("a"), note_answer, &twice));
}

TEST(waiters, of_several_that_are_alike_the_oldest_is_stopped)
{
    OPEN(.max_entries = 1000);
    struct answer answer = {0};
    lfu_load *loads[4];
    for (int i = 0; i < 4; i++) {
        loads[i] = begin_load("a");
        wait_for("a", &answer);
        lfu_remove(cache, STR("a"), NULL);
    }
    finish_with(loads[2], "2", NULL);
    CHECK(was_told(&answer, LFU_OK, "2"));
    finish_with(loads[0], "0", NULL);
    CHECK(was_told(&answer, LFU_OK, "0"));
    CHECK(lfu_load_stop_waiting(cache, STR("a"), note_answer, &answer));
    finish_with(loads[1], "1", NULL);
    finish_with(loads[3], "3", NULL);
    CHECK(was_told(&answer, LFU_OK, "3"));
    CHECK(!lfu_load_stop_waiting(cache, STR("a"), note_answer, &answer));
}

static void stop_the_next(void *next, lfu_status status, lfu_entry *entry)
{
    CHECK(status == LFU_OK && begin_gives("a", "v"));
    CHECK(!lfu_load_stop_waiting(cache, STR("a"), stop_the_next, next));
    CHECK(lfu_load_stop_waiting(cache, STR("a"), note_answer, next));
    CHECK_OK(lfu_remove_same(cache, entry));
    lfu_release(cache, entry);
}

TEST(waiters, one_may_use_the_cache_and_stop_a_later_one)
{
    OPEN(.max_entries = 1000);
    struct answer stopped = {0}, last = {0};
    lfu_load *load = begin_load("a"), *none;
    lfu_entry *entry;
    CHECK_EQ(lfu_load_begin(cache, STR("a"), stop_the_next, &stopped, &entry, &none), LFU_PENDING);
    wait_for("a", &stopped);
    wait_for("a", &last);
    finish_with(load, "v", NULL);
    CHECK(!stopped.calls && was_told(&last, LFU_OK, "v") && watch.frees == 1);
}

/* ---- With callers that block ---- */

static void *get_blocking(void *argument)
{
    struct answer *answer = argument;
    answer->status = lfu_get_or_load(cache, STR("a"), load_string, v2, &answer->entry);
    answer->calls++;
    return NULL;
}

static struct latch *blocked;

static void *finish_when_blocked(void *load)
{
    latch_wait(blocked, 1);
    finish_with(load, "v", NULL);
    return NULL;
}

TEST(waiters, a_thread_may_block_for_a_load_that_it_began_and_handed_on)
{
    OPEN(.max_entries = 1000);
    blocked = watch_blocking();
    pthread_t finisher = start(finish_when_blocked, begin_load("a"));
    struct answer answer = {0};
    get_blocking(&answer);
    join(finisher);
    CHECK(was_told(&answer, LFU_OK, "v") && stats().loads == 1);
}

static void join_the_thread(void *thread, lfu_status status, lfu_entry *entry)
{
    CHECK_OK(status);
    join(*(pthread_t *)thread);
    lfu_release(cache, entry);
}

TEST(waiters, a_slow_one_does_not_hold_up_the_callers_that_block)
{
    OPEN(.max_entries = 1000);
    blocked = watch_blocking();
    lfu_load *load = begin_load("a"), *none;
    lfu_entry *entry;
    pthread_t thread;
    CHECK_EQ(lfu_load_begin(cache, STR("a"), join_the_thread, &thread, &entry, &none), LFU_PENDING);
    struct answer answer = {0};
    thread = start(get_blocking, &answer);
    latch_wait(blocked, 1);
    finish_with(load, "v", NULL);
    CHECK(was_told(&answer, LFU_OK, "v") && count_of("a") == 3);
}

static lfu_status wait_for_own_key(void *answer, const void *key, size_t len, lfu_load *load)
{
    wait_for("a", answer);
    return load_string(v2, key, len, load);
}

TEST(waiters, one_is_called_by_a_blocking_load)
{
    OPEN(.max_entries = 1000);
    struct answer answer = {0};
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR("a"), wait_for_own_key, &answer, &entry));
    CHECK(answer.entry == entry && was_told(&answer, LFU_OK, "v2"));
    lfu_release(cache, entry);
}

/* ---- Timeouts ---- */

static struct latch entered = LATCH_INIT, released = LATCH_INIT;

static lfu_status hang(void *context, const void *key, size_t len, lfu_load *load)
{
    latch_raise(&entered);
    latch_wait(&released, 1);
    return load_string(context, key, len, load);
}

static void *get_and_hang(void *value)
{
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR("a"), hang, value, &entry));
    CHECK(entry_is(entry, value));
    lfu_release(cache, entry);
    return NULL;
}

static void get_and_time_out(unsigned thread)
{
    (void)thread;
    struct answer answer = {0};
    get_blocking(&answer);
    CHECK(was_told(&answer, LFU_TIMEOUT, NULL));
}

TEST(timeouts, callers_give_up_on_a_loader_that_hangs_and_a_later_one_loads_afresh)
{
    static char late[] = "late";
    OPEN(.max_entries = 1000, .load_timeout_ms = 20);
    pthread_t hung = start(get_and_hang, late);
    latch_wait(&entered, 1);
    in_parallel(16, get_and_time_out);

    watch.now_ms = 20;
    struct answer answer = {0};
    get_blocking(&answer);
    CHECK(was_told(&answer, LFU_OK, "v2"));
    latch_raise(&released);
    join(hung);
    CHECK(has("a", "v2"));
}

static void retry(void *answer, lfu_status status, lfu_entry *entry)
{
    CHECK(status == LFU_TIMEOUT && !entry);
    wait_for("a", answer);
}

TEST(timeouts, the_next_caller_tells_the_waiters_and_those_that_retry_share_its_load)
{
    enum { HOUR = 3600000 };
    OPEN(.max_entries = 1000, .load_timeout_ms = HOUR);
    blocked = watch_blocking();
    struct answer waiting = {0}, blocking = {0}, retried = {0};
    lfu_load *old = begin_load("a"), *none;
    pthread_t thread = start(get_blocking, &blocking);
    latch_wait(blocked, 1);
    watch.now_ms = HOUR - 1;
    lfu_entry *entry;
    CHECK_EQ(lfu_load_begin(cache, STR("a"), retry, &retried, &entry, &none), LFU_PENDING);
    wait_for("a", &waiting);

    watch.now_ms = HOUR;
    lfu_load *fresh = begin_load("a");
    join(thread);
    CHECK(was_told(&waiting, LFU_TIMEOUT, NULL) && was_told(&blocking, LFU_TIMEOUT, NULL));
    finish_with(old, "late", NULL);
    CHECK(!waiting.calls && !retried.calls && lfu_is_empty(cache));
    finish_with(fresh, "new", NULL);
    CHECK(was_told(&retried, LFU_OK, "new") && has("a", "new"));
}

TEST(timeouts, a_late_value_reaches_the_waiters_that_nobody_told_and_is_not_stored)
{
    OPEN(.max_entries = 1000, .load_timeout_ms = 100);
    struct answer answer = {0};
    lfu_load *load = begin_load("a");
    wait_for("a", &answer);
    watch.now_ms = 100;
    finish_with(load, "late", NULL);
    CHECK(was_told(&answer, LFU_OK, "late") && lfu_is_empty(cache));
}

TEST(timeouts, maintenance_tells_the_waiters_of_old_loads_overtaken_or_not)
{
    OPEN(.max_entries = 1000, .load_timeout_ms = 100);
    struct answer plain = {0}, overtaken = {0}, young = {0};
    lfu_load *loads[3] = {begin_load("a"), begin_load("b")};
    wait_for("a", &plain);
    wait_for("b", &overtaken);
    lfu_remove(cache, STR("b"), NULL);
    watch.now_ms = 1;
    loads[2] = begin_load("c");
    wait_for("c", &young);
    watch.now_ms = 100;
    lfu_maintain(cache);
    CHECK(was_told(&plain, LFU_TIMEOUT, NULL) && was_told(&overtaken, LFU_TIMEOUT, NULL));
    for (int i = 0; i < 3; i++)
        finish_with(loads[i], "v", NULL);
    CHECK(was_told(&young, LFU_OK, "v") && !plain.calls && holds_only("c"));
}

static void count_timeout(void *count, lfu_status status, lfu_entry *entry)
{
    CHECK(status == LFU_TIMEOUT && !entry);
    ++*(unsigned *)count;
}

TEST(timeouts, a_slice_of_maintenance_tells_a_slice_of_the_waiters)
{
    OPEN(.max_entries = 1000, .load_timeout_ms = 100);
    lfu_load *load = begin_load("a"), *none;
    lfu_entry *entry;
    unsigned told = 0;
    for (int i = 0; i < 1000; i++)
        CHECK_EQ(lfu_load_begin(cache, STR("a"), count_timeout, &told, &entry, &none), LFU_PENDING);
    watch.now_ms = 100;
    CHECK(lfu_maintain_some(cache, 10) && told == 10);
    while (lfu_maintain_some(cache, 10))
        continue;
    CHECK_EQ(told, 1000);
    CHECK_EQ(lfu_load_finish(load, LFU_LOAD_FAILED, NULL), LFU_LOAD_FAILED);
}

TEST(timeouts, the_longest_are_never)
{
    for (uint64_t less = 0; less < 2; less++) {
        OPEN(.max_entries = 1000, .load_timeout_ms = LFU_FOREVER - less);
        watch.now_ms = 5;
        blocked = watch_blocking();
        pthread_t finisher = start(finish_when_blocked, begin_load("a"));
        watch.now_ms = UINT64_MAX / 2;
        struct answer answer = {0};
        get_blocking(&answer);
        join(finisher);
        CHECK(was_told(&answer, LFU_OK, "v") && has("a", "v"));
    }
}
