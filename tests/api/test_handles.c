/* Handles, conditions, callbacks and statistics. */
#include "fixture.h"

TEST(handles, holding_every_entry_blocks_nothing)
{
    enum { N = 300 };
    OPEN(.max_entries = N);
    fill(0, N);
    lfu_entry *held[N];
    for (uint64_t key = 0; key < N; key++)
        CHECK_OK(lfu_peek(cache, NUM(key), &held[key]));
    fill(N, 50000);
    lfu_clear(cache);
    lfu_maintain(cache);
    CHECK_EQ(watch.frees, 50000 - N);
    CHECK(watch.allocator.blocks < 2000);
    for (uint64_t key = 0; key < N; key++) {
        CHECK(key_number(held[key]) == key && value_number(held[key]) == key);
        lfu_release(cache, held[key]);
    }
    CHECK_EQ(watch.frees, 50000);
}

static void *release_it(void *entry)
{
    lfu_release(cache, entry);
    return NULL;
}

TEST(handles, a_value_is_freed_at_its_last_release_on_any_thread)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    lfu_entry *first, *second;
    CHECK_OK(lfu_acquire(cache, STR("a"), &first));
    CHECK_OK(lfu_put_with(cache, STR("a"), STR("2"), NULL, &second));
    use("a", 5);
    CHECK(entry_is(second, "1") && lfu_entry_count(second) == 2);
    lfu_release(cache, first);
    CHECK(watch.left[LFU_REPLACED] == 1 && watch.frees == 0);
    join(start(release_it, second));
    CHECK_EQ(watch.frees, 1);
}

TEST(handles, one_entry_may_have_very_many)
{
    enum { N = 200000 };
    static lfu_entry *held[N];
    OPEN(.max_entries = 100);
    put("a", "1");
    for (size_t i = 0; i < N; i++)
        CHECK_OK(lfu_acquire(cache, STR("a"), &held[i]));
    CHECK_OK(lfu_remove(cache, STR("a"), NULL));
    for (size_t i = 0; i < N; i++) {
        CHECK(watch.frees == 0 && lfu_entry_count(held[i]) == N + 1);
        lfu_release(cache, held[i]);
    }
    CHECK_EQ(watch.frees, 1);
}

TEST(handles, their_bytes_may_be_put_back)
{
    OPEN(.max_entries = 1);
    put("a", "b");
    lfu_entry *entry = peek("a");
    CHECK_OK(lfu_put(cache, lfu_entry_value(entry, NULL), 1, lfu_entry_key(entry, NULL), 1));
    lfu_release(cache, entry);
    CHECK(has("b", "a"));
}

TEST(handles, a_batch_skips_missing_and_invalid_keys_and_counts_repeats)
{
    OPEN(.max_entries = 1000);
    put("a", "1");
    put("", "2");
    const lfu_key keys[] = {{STR("a")}, {NULL, 1}, {STR("b")}, {NULL, 0}, {STR("a")}};
    lfu_entry *out[5];
    CHECK_EQ(lfu_acquire_many(cache, NULL, 0, NULL), 0);
    CHECK_EQ(lfu_acquire_many(cache, keys, 5, out), 3);
    CHECK(entry_is(out[0], "1") && !out[1] && !out[2] && entry_is(out[3], "2"));
    CHECK(entry_is(out[4], "1") && count_of("a") == 3 && stats().hits == 3);
    for (size_t i = 0; i < 5; i++)
        lfu_release(cache, out[i]);
}

TEST(conditions, if_same_compares_entries_and_not_bytes)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    put("b", "1");
    lfu_entry *a = peek("a");
    CHECK_EQ(put_with("b", "2", OPTIONS(.if_same = a)), LFU_CHANGED);
    CHECK_OK(put_with("a", "1", OPTIONS(.if_same = a)));
    CHECK_EQ(put_with("a", "2", OPTIONS(.if_same = a)), LFU_CHANGED);
    CHECK_OK(lfu_remove(cache, STR("a"), NULL));
    CHECK_EQ(put_with("a", "2", OPTIONS(.if_same = a)), LFU_CHANGED);
    CHECK_EQ(put_with("a", "2", OPTIONS(.if_present = true)), LFU_NOT_FOUND);
    CHECK(holds_only("b") && stats().refusals == 4);
    lfu_release(cache, a);
}

/* Uses the shard of key 0, and every shard's lock, unless a callback is doing so already. */
static void call_back_in(void)
{
    static bool inside;
    if (inside || !cache)
        return;
    inside = true;
    uint64_t key = key_in_shard(lfu_shard_of(cache, NUM(0)), 1000000);
    CHECK(lfu_len(cache) <= lfu_max_entries(cache));
    fill(key, key + 1);
    CHECK(hit(key));
    CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    CHECK_OK(lfu_resize(cache, lfu_max_entries(cache), 0));
    lfu_maintain(cache);
    inside = false;
}

static void reenter_on_remove(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    uint64_t key = key_number(entry);
    watch.left[cause] += key == 0;
    call_back_in();
    CHECK_EQ(value_number(entry), key);
}

static void reenter_on_free(void *context, const void *value, size_t len)
{
    (void)context;
    uint64_t before;
    memcpy(&before, value, sizeof before);
    call_back_in();
    CHECK(len == sizeof before && !memcmp(value, &before, len));
}

TEST(callbacks, may_call_the_cache_for_every_cause)
{
    for (size_t limit = 4; limit <= 400; limit *= 100) {
        OPEN(.max_entries = limit, .ttl_ms = 10, .on_remove = reenter_on_remove,
             .on_free = reenter_on_free);
        fill(0, 1);
        fill(0, 1);
        CHECK_OK(lfu_remove(cache, NUM(0), NULL));
        fill(0, 3);
        lfu_clear(cache);
        fill(0, 3);
        watch.now_ms = 10;
        CHECK(!hit(0));
        fill(0, 3 * limit);
        for (size_t cause = 0; cause < CAUSES; cause++)
            CHECK_EQ(watch.left[cause], 1);
    }
}

TEST(callbacks, clear_and_destroy_report_expired_entries_as_cleared)
{
    OPEN(.max_entries = 1000, .ttl_ms = 10);
    fill(0, 500);
    watch.now_ms = 10;
    lfu_clear(cache);
    CHECK(watch.left[LFU_CLEARED] == 500 && watch.frees == 500);
    fill(0, 300);
    watch.now_ms = 20;
    close_cache();
    CHECK(watch.left[LFU_CLEARED] == 800 && watch.frees == 800 && watch.left[LFU_EXPIRED] == 0);
}

static void expect_nothing_left(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    CHECK(cause == LFU_CLEARED && lfu_is_empty(cache) && !hit(999 - key_number(entry)));
    watch.left[cause]++;
}

TEST(callbacks, see_a_clear_as_one_step)
{
    OPEN(.max_entries = 1000, .on_remove = expect_nothing_left);
    fill(0, 1000);
    lfu_clear(cache);
    CHECK_EQ(watch.left[LFU_CLEARED], 1000);
}

enum { WRITERS = 4, WRITES = 20000 };

static atomic_uint removals_of[WRITERS * WRITES], frees_of[WRITERS * WRITES];

static void note_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)cause;
    removals_of[value_number(entry)]++;
}

static void note_free(void *context, const void *value, size_t len)
{
    (void)context, (void)len;
    uint64_t number = *(const uint64_t *)value;
    CHECK_EQ(removals_of[number], 1);
    frees_of[number]++;
}

static void put_numbered_values(unsigned thread)
{
    uint64_t seed = thread;
    for (uint64_t i = 0; i < WRITES; i++) {
        uint64_t key = next_random(&seed) % 100;
        CHECK_OK(lfu_put(cache, NUM(key), NUM(i * WRITERS + thread)));
        lfu_entry *entry;
        if (lfu_acquire(cache, NUM(key / 2), &entry) == LFU_OK)
            CHECK_EQ(frees_of[value_number(entry)], 0);
        lfu_release(cache, entry);
    }
}

TEST(callbacks, each_value_of_racing_writers_is_reported_once_and_freed_once)
{
    OPEN(.max_entries = 64, .on_remove = note_removal, .on_free = note_free);
    in_parallel(WRITERS, put_numbered_values);
    close_cache();
    for (size_t i = 0; i < (size_t)WRITERS * WRITES; i++)
        CHECK(removals_of[i] == 1 && frees_of[i] == 1);
}

TEST(statistics, each_counter_is_exact_and_survives_a_clear)
{
    OPEN(.max_entries = 2, .max_size = 100);
    put("a", "1");
    put("b", "2");
    use("a", 3);
    CHECK(!hit(1) && !hit(2));
    CHECK(has("a", "1") && !has("z", "") && lfu_contains(cache, STR("b")));
    CHECK_EQ(lfu_get(cache, STR("a"), NULL, 0, NULL), LFU_SHORT_BUFFER);
    put("c", "3");
    put("c", "four");
    CHECK_OK(lfu_remove(cache, STR("a"), NULL));
    CHECK_EQ(lfu_remove(cache, STR("a"), NULL), LFU_NOT_FOUND);
    CHECK_EQ(put_with("d", "5", OPTIONS(.size = 101)), LFU_TOO_LARGE);

    lfu_stats actual = stats();
    lfu_stats expected = {.struct_size = sizeof expected,
                          .hits = 3,
                          .misses = 2,
                          .inserts = 3,
                          .replacements = 1,
                          .evictions = 1,
                          .removals = 1,
                          .refusals = 1,
                          .entries = 1,
                          .size = 5,
                          .memory = watch.allocator.bytes,
                          .evicted_size = 2};
    CHECK(!memcmp(&actual, &expected, sizeof actual));
    lfu_clear(cache);
    CHECK(stats().hits == 3 && stats().removals == 2 && stats().entries == 0);
}

TEST(statistics, a_value_past_the_length_limit_is_a_refusal)
{
    OPEN(.max_entries = 2);
    CHECK_EQ(lfu_put(cache, STR("a"), "", LFU_MAX_VALUE_LEN + (size_t)1), LFU_TOO_LARGE);
    CHECK_EQ(stats().refusals, 1);
}
