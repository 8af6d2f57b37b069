/* These tests show what survives a save and a restore, and what the two calls leave alone. */
#include "claim.h"
#include "setting.h"

#include "store/key.h"

#include <stdlib.h>

FILE_TEST(round_trip, keeps_values_sizes_and_counts_across_policies_and_shards)
{
    enum { KEYS = 300 };
    EACH_POLICY(from)
    {
        START(.max_entries = 1000, .policy = from, .max_shards = from % 2 ? 1 : 16);
        uint64_t counts[KEYS];
        for (uint64_t key = 0; key < KEYS; key++) {
            CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.size = key % 3 * key), NULL));
            for (uint64_t i = 0; i < key % 11; i++)
                CHECK(hit(key));
            lfu_entry *entry;
            CHECK_OK(lfu_peek(cache, NUM(key), &entry));
            counts[key] = lfu_entry_count(entry);
            lfu_release(cache, entry);
        }
        uint64_t hash = contents(), size = lfu_size(cache);
        CHECK_EQ(save(), KEYS);
        EACH_POLICY(to)
        {
            START(.max_size = size, .policy = to, .max_shards = 1U << to);
            CHECK_EQ(restore(), KEYS);
            CHECK_EQ(contents(), hash);
            for (uint64_t key = 0; key < KEYS; key++) {
                lfu_entry *entry;
                CHECK_OK(lfu_peek(cache, NUM(key), &entry));
                CHECK_EQ(lfu_entry_count(entry), counts[key]);
                CHECK_EQ(lfu_entry_size(entry), key % 3 ? key % 3 * key : 16);
                lfu_release(cache, entry);
            }
            fill(1000, 5000); /* The policy can evict them all. */
            CHECK_EQ(watch.clock_reads, 0);
        }
    }
}

FILE_TEST(round_trip, keeps_keys_and_values_of_any_length)
{
    static const size_t lengths[] = {0, 1, 511, 512, 1025, 65535, 65536, 200000, LFU_MAX_KEY_LEN};
    enum { LENGTHS = sizeof lengths / sizeof *lengths };
    static unsigned char noise[LFU_MAX_KEY_LEN + 1];
    uint64_t state = 1;
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (unsigned char)next_random(&state);
    START(.max_entries = 100);
    for (size_t i = 0; i < LENGTHS; i++)
        CHECK_OK(lfu_put(cache, noise, lengths[i], noise + 1, lengths[(i + 4) % LENGTHS]));
    uint64_t hash = contents();
    CHECK_EQ(save(), LENGTHS);
    CHECK_EQ(restore(), 0);
    START(.max_entries = 100);
    CHECK_EQ(restore(), LENGTHS);
    CHECK_EQ(contents(), hash);
}

FILE_TEST(round_trip, works_wherever_a_frame_ends)
{
    static const char value[1 << 16];
    for (size_t len = sizeof value - 110; len < sizeof value; len++) {
        START(.max_entries = 10, .ttl_ms = 5);
        CHECK_OK(lfu_put(cache, STR("a"), value, len));
        CHECK_OK(lfu_put(cache, STR("b"), value, len));
        uint64_t hash = contents();
        save();
        lfu_clear(cache);
        CHECK_EQ(restore(), 2);
        CHECK_EQ(contents(), hash);
    }
}

FILE_TEST(round_trip, an_empty_cache_replaces_the_file_too)
{
    START(.max_entries = 10);
    put("a", "1");
    save();
    lfu_clear(cache);
    CHECK_EQ(save(), 0);
    CHECK_EQ(restore(), 0);
}

/* Returns a hash of which requests hit. The keys are skewed, and their popularity drifts. */
static uint64_t play(uint64_t seed, uint64_t from, uint64_t to, uint64_t *hits)
{
    uint64_t hash = *hits = 0;
    for (uint64_t i = from; i < to; i++) {
        uint64_t range = 1 + next_random(&seed) % 3000;
        uint64_t key = next_random(&seed) % range * range / 3000 + i / 200;
        bool is_hit = hit(key);
        if (!is_hit)
            fill(key, key + 1);
        hash = hash * 31 + is_hit;
        *hits += is_hit;
    }
    return hash;
}

FILE_TEST(round_trip, every_policy_goes_on_as_if_it_had_not_stopped)
{
    enum { HALF = 30000, AFTER = 3000 };
    EACH_POLICY(policy)
    {
        uint64_t unstopped, warm;
        START(.max_entries = 500, .max_shards = 1, .policy = policy);
        play(1, 0, HALF, &warm);
        save();
        uint64_t hash = play(2, HALF, HALF + AFTER, &unstopped);
        START(.max_entries = 500, .max_shards = 1, .policy = policy);
        CHECK_EQ(restore(), 500);
        bool is_same = play(2, HALF, HALF + AFTER, &warm) == hash;
        CHECK(policy < LFU_POLICY_ADAPTIVE ? is_same : warm + AFTER / 100 >= unstopped);
    }
}

FILE_TEST(round_trip, recency_is_one_order_across_shards_and_restarts)
{
    enum { KEYS = 2000, STRIDE = 7 };
    START(.max_entries = KEYS, .policy = LFU_POLICY_LFU);
    fill(0, KEYS);
    for (uint64_t i = 0; i < KEYS; i++)
        CHECK(hit(i * STRIDE % KEYS));
    for (unsigned shards = 1; shards <= 16; shards *= 4) {
        save();
        START(.max_entries = KEYS, .policy = LFU_POLICY_LRU, .max_shards = shards);
        restore();
        lfu_entry *coldest[KEYS];
        size_t found;
        CHECK_OK(lfu_coldest(cache, coldest, KEYS, &found));
        CHECK_EQ(found, KEYS);
        for (uint64_t i = 0; i < KEYS; i++) {
            CHECK_EQ(key_number(coldest[i]), i * STRIDE % KEYS);
            lfu_release(cache, coldest[i]);
        }
    }
}

FILE_TEST(round_trip, what_the_cache_holds_stays_and_is_more_recent)
{
    START(.max_entries = 10, .policy = LFU_POLICY_LRU);
    put("a", "saved");
    put("b", "saved");
    put("c", "saved");
    use("c", 5);
    save();
    START(.max_entries = 3, .policy = LFU_POLICY_LRU);
    put("x", "live");
    put("c", "live");
    CHECK_EQ(restore(), 1);
    CHECK(holds_only("bcx") && has("c", "live"));
    CHECK_EQ(count_of("c"), 1);
    CHECK_EQ(restore(), 0);
    put("y", "live");
    CHECK(holds_only("cxy"));
}

FILE_TEST(round_trip, a_second_file_is_less_recent_than_the_first)
{
    START(.max_entries = 10);
    put("a", "");
    put("b", "");
    CHECK_OK(lfu_save(cache, "first", NULL));
    lfu_clear(cache);
    put("c", "");
    put("d", "");
    save();
    START(.max_entries = 4, .policy = LFU_POLICY_LRU);
    CHECK_OK(lfu_restore(cache, "first", NULL));
    CHECK_EQ(restore(), 2);
    put("x", "");
    put("y", "");
    CHECK(holds_only("abxy"));
}

FILE_TEST(round_trip, a_key_that_a_put_has_evicted_for_is_left_to_it)
{
    START(.max_entries = 10);
    put("a", "saved");
    put("b", "saved");
    save();
    lfu_clear(cache);
    CHECK_EQ(call_while_claimed(cache, "a", restore), 1);
    CHECK(holds_only("b"));
}

static lfu_status restore_then_load(void *context, const void *key, size_t len, lfu_load *load)
{
    CHECK_EQ(restore(), 1);
    return load_string(context, key, len, load);
}

FILE_TEST(round_trip, a_running_load_is_not_overtaken)
{
    START(.max_entries = 10);
    put("a", "saved");
    save();
    lfu_clear(cache);
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR("a"), restore_then_load, (char[]){"loaded"}, &entry));
    lfu_release(cache, entry);
    CHECK(has("a", "loaded"));
}

FILE_TEST(round_trip, saving_is_not_a_use)
{
    START(.max_entries = 2, .policy = LFU_POLICY_LRU, .idle_ms = 10);
    put("a", "1");
    put("b", "2");
    watch.now_ms = 9;
    save();
    CHECK_EQ(count_of("a") + count_of("b") + stats().hits, 2);
    watch.now_ms = 10;
    CHECK(!lfu_contains(cache, STR("a")));
}

FILE_TEST(round_trip, wrong_arguments_are_refused)
{
    lfu_status (*const calls[])(lfu_cache *, const char *, size_t *) = {lfu_save, lfu_restore};
    for (int i = 0; i < 2; i++) {
        size_t count = 1;
        OPEN(.max_entries = 10); /* With on_free. */
        CHECK_EQ(calls[i](cache, PATH, &count), LFU_INVALID_ARGUMENT);
        CHECK_EQ(count + files_in_folder(), (size_t)i);
        START(.max_entries = 10);
        CHECK_EQ(calls[i](NULL, PATH, NULL), LFU_INVALID_ARGUMENT);
        CHECK_EQ(calls[i](cache, NULL, NULL), LFU_INVALID_ARGUMENT);
        CHECK_OK(calls[i](cache, PATH, NULL));
    }
}

enum { STAYING = 20000 };
static uint64_t next_key = STAYING;

/* With a shard's mutex held, this would never return. The tables grow and shrink meanwhile. */
static int write_to_every_shard(const char *call)
{
    if (strcmp(call, "write") != 0 && strcmp(call, "read") != 0)
        return 0;
    fill(0, 200);
    if (next_key < (uint64_t)3 * STAYING) {
        fill(next_key, next_key + STAYING / 2);
        next_key += STAYING / 2;
    } else {
        for (; next_key > STAYING; next_key--)
            CHECK_OK(lfu_remove(cache, NUM(next_key - 1), NULL));
    }
    return 0;
}

FILE_TEST(round_trip, other_calls_go_on_during_reads_and_writes)
{
    START(.max_entries = 100000);
    fill(0, STAYING);
    os.before = write_to_every_shard;
    size_t saved = save();
    os.before = NULL;
    START(.max_entries = 100000);
    CHECK_EQ(restore(), saved); /* So no key is there twice. */
    for (uint64_t key = 0; key < STAYING; key++)
        CHECK(hit(key));

    START(.max_entries = 200000);
    next_key = STAYING;
    os.before = write_to_every_shard;
    CHECK_OK(lfu_restore(cache, PATH, NULL));
    for (uint64_t key = 0; key < STAYING; key++)
        CHECK(hit(key));
}

static size_t peak_bytes;

static int note_peak(const char *call)
{
    (void)call;
    peak_bytes = MAX(peak_bytes, watch.allocator.bytes);
    return 0;
}

FILE_TEST(round_trip, both_calls_stream)
{
    enum { KEYS = 50000, BUFFER = 70000 };
    START(.max_entries = KEYS);
    fill(0, KEYS);
    size_t before = watch.allocator.bytes;
    os.before = note_peak;
    save();
    CHECK(peak_bytes > before && peak_bytes <= before + BUFFER);
    START(.max_entries = KEYS);
    peak_bytes = 0;
    restore();
    CHECK(peak_bytes <= watch.allocator.bytes + (size_t)24 * KEYS + BUFFER);
}

enum { CODE_RANGES = 16, SAMPLE = 6400 };

static bool count_by_range(void *context, const lfu_entry *entry)
{
    size_t *counts = context;
    counts[key_make(NUM(key_number(entry)), 42).code / (UINT32_MAX / CODE_RANGES + 1)]++;
    return ++counts[CODE_RANGES] < SAMPLE;
}

/* Or they would crowd one end of the growing table of a cache with the same seed. */
FILE_TEST(round_trip, the_first_keys_listed_are_spread_over_the_table)
{
    START(.max_entries = 100000, .max_shards = 1, .seed = 42);
    fill(0, 50000);
    size_t counts[CODE_RANGES + 1] = {0};
    CHECK_OK(lfu_for_each(cache, count_by_range, counts));
    for (size_t i = 0; i < CODE_RANGES; i++)
        CHECK(counts[i] < 2 * SAMPLE / CODE_RANGES);
}
