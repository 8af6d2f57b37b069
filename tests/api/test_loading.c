/* Loads that involve several threads. The model covers those of one. */
#include "fixture.h"

#include "base/pause.h"

static char v1[] = "v1", v2[] = "v2";
static struct latch entered = LATCH_INIT, joined = LATCH_INIT, finish = LATCH_INIT;

/* One lfu_get_or_load on a thread of its own. */
struct caller {
    lfu_cache *cache;
    const char *key;
    lfu_loader loader;
    struct caller *next; /* Whose key ask_for_the_next loads. */
    lfu_status verdict;  /* What the loader returns. */
    bool exits;
    lfu_status status;
    lfu_entry *entry;
    pthread_t thread;
};

static void note_joining(enum pause_point point)
{
    if (point == PAUSE_LOAD_JOINED)
        latch_raise(&joined);
}

static lfu_status read_v1_and_block(void *context, const void *key, size_t len, lfu_load *load)
{
    const struct caller *caller = context;
    CHECK_OK(load_string(v1, key, len, load));
    latch_raise(&entered);
    latch_wait(&finish, 1);
    if (caller->exits)
        pthread_exit(NULL);
    return caller->verdict;
}

static void *call(void *argument)
{
    struct caller *caller = argument;
    caller->status =
        lfu_get_or_load(caller->cache, STR(caller->key), caller->loader, caller, &caller->entry);
    return NULL;
}

static struct caller callers[4];

/* Returns once the first caller is blocked in its loader and the others wait for it. */
static void begin(unsigned count)
{
    entered.count = joined.count = finish.count = 0;
    pause_hook = note_joining;
    for (unsigned i = 0; i < count; i++) {
        callers[i] = (struct caller){.cache = cache, .key = "a", .loader = read_v1_and_block};
        callers[i].thread = start(call, &callers[i]);
        latch_wait(&entered, 1);
    }
    latch_wait(&joined, count - 1);
}

/* Lets the loader finish. Each caller from `first` must get the value or, for NULL, the status. */
static void end(unsigned first, unsigned count, lfu_status status, const char *value)
{
    latch_raise(&finish);
    for (unsigned i = first; i < count; i++) {
        join(callers[i].thread);
        CHECK_EQ(callers[i].status, status);
        CHECK(value ? entry_is(callers[i].entry, value) : !callers[i].entry);
        lfu_release(cache, callers[i].entry);
    }
    CHECK_EQ(entered.count, 1);
}

/* Whether a call whose loader gives v2 returns the value. */
static bool load_gives(const char *key, const char *value)
{
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR(key), load_string, v2, &entry));
    bool same = entry_is(entry, value);
    lfu_release(cache, entry);
    return same;
}

TEST(loading, concurrent_misses_share_one_load_and_each_is_a_use)
{
    for (size_t limit = 10; limit <= 1000; limit *= 100) {
        OPEN(.max_entries = limit);
        begin(4);
        CHECK(!lfu_contains(cache, STR("a")) && load_gives("b", "v2"));
        end(0, 4, LFU_OK, "v1");
        CHECK(has("a", "v1") && count_of("a") == 4 && watch.frees == 0);
        CHECK(stats().loads == 2 && stats().misses == 5 && stats().hits == 0);
    }
}

static bool match_none(void *context, const lfu_entry *entry)
{
    (void)context, (void)entry;
    return false;
}

static void overtake(unsigned way)
{
    if (way == 0)
        CHECK_EQ(lfu_remove(cache, STR("a"), NULL), LFU_NOT_FOUND);
    else if (way == 1)
        lfu_clear(cache);
    else if (way == 2)
        CHECK_OK(lfu_remove_if(cache, match_none, NULL, NULL));
    else
        put("a", "v3");
}

TEST(loading, an_overtaken_value_reaches_its_callers_and_is_not_stored)
{
    for (unsigned way = 0; way < 4; way++) {
        OPEN(.max_entries = 1000);
        begin(4);
        overtake(way);
        end(0, 4, LFU_OK, "v1");
        CHECK(way == 3 ? has("a", "v3") && count_of("a") == 1 : lfu_is_empty(cache));
        CHECK_EQ(watch.frees, 1);
    }
}

TEST(loading, a_later_caller_does_not_join_an_overtaken_load)
{
    for (unsigned way = 0; way < 3; way++) {
        OPEN(.max_entries = 1000);
        begin(2);
        overtake(way);
        CHECK(load_gives("a", "v2"));
        end(0, 2, LFU_OK, "v1");
        CHECK(has("a", "v2"));
    }
}

TEST(loading, other_keys_and_refused_puts_do_not_overtake)
{
    OPEN(.max_entries = 10, .max_size = 100);
    begin(1);
    put("b", "1");
    CHECK_OK(lfu_remove(cache, STR("b"), NULL));
    CHECK_EQ(put_with("a", "1", OPTIONS(.if_present = true)), LFU_NOT_FOUND);
    CHECK_EQ(put_with("a", "1", OPTIONS(.size = 101)), LFU_TOO_LARGE);
    end(0, 1, LFU_OK, "v1");
    CHECK(has("a", "v1"));
}

TEST(loading, a_failure_reaches_every_caller_and_is_not_cached)
{
    static const lfu_status failures[] = {LFU_NOT_FOUND, LFU_LOAD_FAILED, LFU_TOO_LARGE};
    for (size_t i = 0; i < 3; i++) {
        OPEN(.max_entries = 1000);
        begin(4);
        callers[0].verdict = failures[i];
        end(0, 4, failures[i], NULL);
        CHECK(watch.frees == 1 && load_gives("a", "v2"));
        CHECK(stats().loads == 2 && stats().load_failures == 1);
    }
}

TEST(loading, waiters_wake_if_the_loading_thread_exits_or_is_cancelled)
{
    for (int cancel = 0; cancel < 2; cancel++) {
        OPEN(.max_entries = 1000);
        begin(4);
        callers[0].exits = true;
        if (cancel)
            pthread_cancel(callers[0].thread);
        else
            latch_raise(&finish);
        join(callers[0].thread);
        end(1, 4, LFU_LOAD_FAILED, NULL);
        CHECK(watch.frees == 1 && stats().load_failures == 1 && load_gives("a", "v2"));
    }
}

TEST(loading, the_wait_is_not_a_cancellation_point)
{
    OPEN(.max_entries = 1000);
    begin(3);
    pthread_cancel(callers[1].thread);
    end(0, 3, LFU_OK, "v1");
}

TEST(loading, a_value_that_cannot_be_stored_still_reaches_the_callers)
{
    OPEN(.max_size = 2);
    put("b", "1");
    begin(4);
    end(0, 4, LFU_OK, "v1");
    CHECK(holds_only("b") && watch.frees == 1 && stats().refusals == 1);

    OPEN(.max_entries = 1000);
    begin(4);
    allocator_fail(&watch.allocator, 0, true);
    end(0, 4, LFU_OK, "v1");
    CHECK_EQ(stats().inserts + stats().refusals, 1);
}

static unsigned ring_size;

static lfu_status ask_for_the_next(void *context, const void *key, size_t len, lfu_load *load)
{
    struct caller *next = ((struct caller *)context)->next;
    latch_raise(&entered);
    latch_wait(&entered, ring_size);
    if (!next) {
        latch_wait(&joined, ring_size - 1);
        return load_string(v1, key, len, load);
    }
    lfu_entry *entry;
    lfu_status status = lfu_get_or_load(next->cache, STR(next->key), load_string, v1, &entry);
    lfu_release(next->cache, entry);
    return status == LFU_OK ? load_string(v1, key, len, load) : status;
}

/* Each loader asks for the next one's key, in two caches by turns. The last may close the ring. */
static void load_in_a_ring(unsigned size, bool closed, lfu_cache *other)
{
    static const char *const keys[] = {"a", "b", "c", "d"};
    ring_size = size;
    entered.count = joined.count = 0;
    for (unsigned i = 0; i < size; i++)
        callers[i] =
            (struct caller){.cache = i % 2 ? other : cache,
                            .key = keys[i],
                            .loader = ask_for_the_next,
                            .next = i + 1 < size || closed ? &callers[(i + 1) % size] : NULL};
    for (unsigned i = 0; i < size; i++)
        callers[i].thread = start(call, &callers[i]);
    for (unsigned i = 0; i < size; i++) {
        join(callers[i].thread);
        CHECK_EQ(callers[i].status, closed ? LFU_DEADLOCK : LFU_OK);
        lfu_release(callers[i].cache, callers[i].entry);
    }
}

TEST(loading, a_cycle_is_a_deadlock_and_a_chain_is_not)
{
    pause_hook = note_joining;
    for (unsigned run = 0; run < 80; run++) {
        OPEN(.max_entries = 1000);
        lfu_cache *other;
        CHECK_OK(lfu_create(10, &other));
        load_in_a_ring(1 + run % 4, true, run / 4 % 2 ? other : cache);
        load_in_a_ring(1 + run % 4, false, run / 4 % 2 ? other : cache);
        lfu_destroy(other);
    }
}

static lfu_status load_fibonacci(void *context, const void *key, size_t len, lfu_load *load)
{
    uint64_t n, sum = 0;
    CHECK(len == sizeof n);
    memcpy(&n, key, len);
    for (uint64_t back = 1; n > 1 && back <= 2; back++) {
        lfu_entry *entry;
        CHECK_OK(lfu_get_or_load(cache, NUM(n - back), load_fibonacci, context, &entry));
        sum += value_number(entry);
        lfu_release(cache, entry);
    }
    return lfu_load_set(load, NUM(n > 1 ? sum : n), NULL);
}

static void ask_for_fibonacci(unsigned thread)
{
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, NUM(90 - thread * 5), load_fibonacci, NULL, &entry));
    CHECK(lfu_contains(cache, NUM(90 - thread * 5)));
    CHECK(thread || value_number(entry) == UINT64_C(2880067194370816120));
    lfu_release(cache, entry);
}

TEST(loading, nested_loads_on_many_threads_run_once_each)
{
    for (int run = 0; run < 50; run++) {
        OPEN(.max_entries = 1000);
        in_parallel(8, ask_for_fibonacci);
        CHECK_EQ(stats().loads, 91);
    }
}

static void open_with_a_stale_entry(void)
{
    OPEN(.max_entries = 1000, .refresh_ms = 100, .ttl_ms = 1000);
    put("a", "old");
    watch.now_ms = 99;
    CHECK(load_gives("a", "old"));
    watch.now_ms = 100;
}

TEST(refresh, one_caller_reloads_while_the_others_get_the_old_value)
{
    open_with_a_stale_entry();
    begin(1);
    CHECK(load_gives("a", "old"));
    end(0, 1, LFU_OK, "v1");
    CHECK(count_of("a") == 4 && watch.left[LFU_REPLACED] == 1 && watch.frees == 1);
    watch.now_ms = 199;
    CHECK(load_gives("a", "v1") && stats().loads == 1);
}

TEST(refresh, after_a_failure_the_old_value_stays_and_the_next_caller_tries)
{
    open_with_a_stale_entry();
    begin(1);
    callers[0].verdict = LFU_LOAD_FAILED;
    end(0, 1, LFU_OK, "old");
    CHECK(has("a", "old") && load_gives("a", "v2"));
}

TEST(refresh, a_cancelled_one_lets_go_of_the_old_value)
{
    open_with_a_stale_entry();
    begin(1);
    pthread_cancel(callers[0].thread);
    join(callers[0].thread);
    CHECK(has("a", "old") && load_gives("a", "v2") && watch.frees == 2);
}

TEST(refresh, a_put_overtakes_it)
{
    open_with_a_stale_entry();
    begin(1);
    put("a", "v3");
    end(0, 1, LFU_OK, "v1");
    CHECK(has("a", "v3"));
}

TEST(refresh, callers_wait_for_it_once_the_old_value_expires)
{
    open_with_a_stale_entry();
    begin(1);
    watch.now_ms = 1000;
    callers[1] = callers[0];
    callers[1].thread = start(call, &callers[1]);
    latch_wait(&joined, 1);
    end(0, 2, LFU_OK, "v1");
    CHECK(has("a", "v1"));
}

static lfu_status fail_slowly(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)context, (void)key, (void)key_len, (void)load;
    watch.now_ms += 500;
    return LFU_LOAD_FAILED;
}

TEST(loading, a_failed_refresh_does_not_return_a_value_that_expired_meanwhile)
{
    OPEN(.max_entries = 100, .ttl_ms = 100, .refresh_ms = 50);
    put("a", "old");
    watch.now_ms += 60;
    lfu_entry *entry;
    CHECK_EQ(lfu_get_or_load(cache, STR("a"), fail_slowly, NULL, &entry), LFU_LOAD_FAILED);
    CHECK(!entry);
}
