/* Maintenance in slices, and the sizes that an entry and the statistics report. */
#include "bound.h"

TEST(maintain_some, has_nothing_to_do_in_an_empty_cache)
{
    CHECK(!lfu_maintain_some(NULL, 100));
    OPEN(.max_entries = 1000);
    CHECK(!lfu_maintain_some(cache, 1000));
}

TEST(maintain_some, does_in_slices_what_maintain_does)
{
    enum { ENTRIES = 8000, LIVE = 1000 };
    static const size_t slices[] = {1, 100, 1000, SIZE_MAX};
    for (unsigned run = 0; run < 4 * POLICIES; run++) {
        size_t work = slices[run % 4];
        OPEN(.max_entries = ENTRIES, .policy = (lfu_policy)(run / 4), .idle_ms = 10);
        fill(0, ENTRIES);
        watch.now_ms = 5;
        for (uint64_t key = 0; key < LIVE; key++)
            CHECK(hit(key));
        watch.now_ms = 10;

        uint64_t calls = 0;
        for (bool more = true; more; calls++) {
            uint64_t before = watch.left[LFU_EXPIRED];
            more = lfu_maintain_some(cache, work);
            CHECK(work == SIZE_MAX || watch.left[LFU_EXPIRED] - before <= 2 * work + 64);
            CHECK(calls <= (uint64_t)10 * ENTRIES / work + 100);
        }
        CHECK(lfu_len(cache) == LIVE && (work != SIZE_MAX || calls == 1));
        uint64_t memory = stats().memory;
        lfu_maintain(cache);
        expect_at_most((double)memory / (double)stats().memory, 1.05,
                       "memory over that after lfu_maintain, in slices of %zu", work);
    }
}

TEST(maintain_some, finds_what_expires_after_it_last_finished)
{
    OPEN(.max_entries = 1000, .ttl_ms = 10);
    for (int round = 0; round < 3; round++) {
        fill(0, 500);
        watch.now_ms += 10;
        while (lfu_maintain_some(cache, 7))
            continue;
        CHECK(lfu_is_empty(cache));
    }
}

static uint64_t size_of(const char *key)
{
    lfu_entry *entry = peek(key);
    uint64_t size = lfu_entry_size(entry);
    lfu_release(cache, entry);
    return size;
}

TEST(sizes, an_entry_has_the_size_that_it_counts_for)
{
    OPEN(.max_entries = 10);
    put("key", "value");
    put("", "");
    CHECK_OK(put_with("vast", "", OPTIONS(.size = MIB * MIB)));
    CHECK(size_of("key") == 8 && size_of("") == 1 && size_of("vast") == MIB * MIB);
    CHECK_EQ(lfu_entry_size(NULL), 0);

    lfu_entry *entry;
    CHECK_OK(put_zeros(0, 100000));
    CHECK_OK(lfu_remove(cache, NUM(0), &entry));
    CHECK_EQ(lfu_entry_size(entry), 100008);
    lfu_release(cache, entry);
}

static uint64_t evicted_size;

static void add_evicted(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    watch.left[cause]++;
    evicted_size += cause == LFU_EVICTED ? lfu_entry_size(entry) : 0;
}

TEST(sizes, evicted_size_sums_the_evictions_and_nothing_else)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN(.max_entries = 500, .max_size = 150000, .policy = policy, .on_remove = add_evicted);
        evicted_size = 0;
        uint64_t random = 1;
        for (int i = 0; i < 5000; i++) {
            uint64_t key = next_random(&random) % 1000;
            CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key),
                                  OPTIONS(.size = length_for(key), .ttl_ms = key % 3), NULL));
            lfu_remove(cache, NUM(next_random(&random) % 10000), NULL);
            watch.now_ms += i % 500 == 0;
        }
        CHECK_OK(put_with("large", "", OPTIONS(.size = 100000)));
        CHECK_OK(lfu_set_max_memory(cache, LFU_MIN_MEMORY));
        CHECK_OK(lfu_resize(cache, 10, 0));
        lfu_clear(cache);
        for (int cause = 0; cause < CAUSES; cause++)
            CHECK(watch.left[cause] > 0);
        CHECK_EQ(stats().evicted_size, evicted_size);
    }
}

TEST(sizes, structs_of_version_1_0_end_before_the_new_fields)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.struct_size = offsetof(lfu_config, max_memory);
    config.max_entries = 1;
    config.max_memory = 1;
    CHECK_OK(lfu_create_with(&config, &cache));
    CHECK_EQ(lfu_max_memory(cache), 0);
    fill(0, 2);

    lfu_stats old = {.struct_size = offsetof(lfu_stats, evicted_size), .evicted_size = 7};
    lfu_get_stats(cache, &old);
    CHECK(old.evictions == 1 && old.evicted_size == 7);
}
