#include "fixture.h"

enum { N = 3000 };

static unsigned visits[2 * N];
static atomic_bool stop;

static bool tally(void *budget, const lfu_entry *entry)
{
    visits[key_number(entry)]++;
    return !budget || --*(unsigned *)budget;
}

TEST(listing, stops_when_asked_and_is_not_a_use)
{
    OPEN(.max_entries = N);
    CHECK_OK(lfu_for_each(cache, tally, NULL));
    fill(0, N);
    unsigned budget = 500, total = 0;
    CHECK_OK(lfu_for_each(cache, tally, &budget));
    for (uint64_t key = 0; key < N; key++) {
        lfu_entry *entry;
        CHECK_OK(lfu_remove(cache, NUM(key), &entry));
        CHECK(visits[key] <= 1 && lfu_entry_count(entry) == 1);
        lfu_release(cache, entry);
        total += visits[key];
    }
    CHECK(total == 500 && stats().hits == 0 && watch.frees == N);
}

static void check_visits(void)
{
    for (size_t key = 0; key < (size_t)2 * N; key++)
        CHECK(key < N / 10 ? visits[key] == 1 : visits[key] <= 1);
    memset(visits, 0, sizeof visits);
}

/* Replaces the keys that stay, while tables grow and shrink around them. */
static void list_or_churn(unsigned thread)
{
    for (int i = 0; !thread && i < 200; i++) {
        CHECK_OK(lfu_for_each(cache, tally, NULL));
        check_visits();
    }
    while (thread && !stop) {
        fill(0, (uint64_t)2 * N);
        for (uint64_t key = N / 10; key < (uint64_t)2 * N; key++)
            lfu_remove(cache, NUM(key), NULL);
    }
    stop = true;
}

TEST(listing, a_key_present_throughout_is_visited_once)
{
    OPEN(.max_entries = (size_t)2 * N);
    fill(0, N);
    in_parallel(3, list_or_churn);
}

static bool tally_and_write(void *context, const lfu_entry *entry)
{
    uint64_t key = key_number(entry);
    fill(key, key + 1);
    fill(N + key % N, N + key % N + 1);
    if (key >= N / 10)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    return value_number(entry) == key && tally(context, entry);
}

TEST(listing, a_visitor_may_write)
{
    OPEN(.max_entries = (size_t)2 * N);
    fill(0, N);
    CHECK_OK(lfu_for_each(cache, tally_and_write, NULL));
    check_visits();
}

/* Matches three keys in four, having replaced one of those and removed another. */
static bool match_and_meddle(void *context, const lfu_entry *entry)
{
    (void)context;
    uint64_t key = key_number(entry);
    if (key % 4 == 1)
        fill(key, key + 1);
    if (key % 4 == 2)
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    return key % 4;
}

TEST(listing, remove_if_spares_an_entry_that_was_replaced_since)
{
    OPEN(.max_entries = N);
    fill(0, N);
    size_t removed;
    CHECK_OK(lfu_remove_if(cache, match_and_meddle, NULL, &removed));
    CHECK(removed == N / 4 && watch.left[LFU_REMOVED] == N / 2);
    for (uint64_t key = 0; key < N; key++)
        CHECK_EQ(hit(key), key % 4 < 2);
}

TEST(listing, hottest_and_coldest_compare_counts_across_shards)
{
    enum { KEYS = 300 };
    OPEN(.max_entries = KEYS);
    fill(0, KEYS);
    for (uint64_t key = 0; key < KEYS; key++)
        for (uint64_t i = 0; i < key; i++)
            CHECK(hit(key));

    size_t found = 9;
    CHECK(lfu_hottest(cache, NULL, 0, &found) == LFU_OK && found == 0);
    for (size_t n = 1; n <= KEYS + 2; n += 43) {
        lfu_entry *hot[KEYS + 2], *cold[KEYS + 2];
        CHECK(lfu_hottest(cache, hot, n, &found) == LFU_OK && found == (n < KEYS ? n : KEYS));
        CHECK(lfu_coldest(cache, cold, n, &found) == LFU_OK && found == (n < KEYS ? n : KEYS));
        for (size_t i = 0; i < n; i++) {
            CHECK_EQ(lfu_entry_count(hot[i]), i < KEYS ? KEYS - i : 0);
            CHECK_EQ(lfu_entry_count(cold[i]), i < KEYS ? i + 1 : 0);
            lfu_release(cache, hot[i]);
            lfu_release(cache, cold[i]);
        }
    }
}

TEST(listing, every_policy_ranks_a_recent_favourite_first)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = N, .max_shards = 1, .policy = policy);
        fill(0, N);
        for (int i = 0; i < 10; i++)
            CHECK(hit(7));
        lfu_entry *entry;
        size_t found;
        CHECK_OK(lfu_hottest(cache, &entry, 1, &found));
        CHECK_EQ(key_number(entry), 7);
        lfu_release(cache, entry);
    }
}

TEST(listing, recency_compares_roughly_between_shards)
{
    OPEN(.max_entries = N, .policy = LFU_POLICY_LRU);
    fill(0, N);
    lfu_entry *hot[20], *cold[20];
    size_t found;
    CHECK_OK(lfu_hottest(cache, hot, 20, &found));
    CHECK_OK(lfu_coldest(cache, cold, 20, &found));
    for (size_t i = 0; i < 20; i++) {
        CHECK(key_number(hot[i]) > N / 2 && key_number(cold[i]) < N / 2);
        lfu_release(cache, hot[i]);
        lfu_release(cache, cold[i]);
    }
}

enum { UNTOUCHED = 5000 };
static atomic_bool has_listed;

static void list_or_hit(unsigned number)
{
    while (number > 0 && !has_listed)
        CHECK(hit(UNTOUCHED));
    static lfu_entry *entries[UNTOUCHED];
    for (int round = 0; number == 0 && round < 100; round++) {
        size_t found;
        CHECK_OK(lfu_coldest(cache, entries, UNTOUCHED, &found));
        for (size_t i = 0; i < UNTOUCHED; i++) {
            CHECK_EQ(key_number(entries[i]), i);
            lfu_release(cache, entries[i]);
        }
    }
    has_listed = true;
}

TEST(listing, hits_on_another_key_do_not_disturb_the_order)
{
    OPEN(.max_entries = UNTOUCHED + 1, .max_shards = 1);
    fill(0, UNTOUCHED + 1);
    in_parallel(2, list_or_hit);
}
