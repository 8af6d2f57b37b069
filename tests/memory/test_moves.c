/* A cache moves entries to empty its sparse pages. A handle's bytes stay where they are, and the
 * move of any other entry shows in nothing but its address. */
#include "bound.h"

enum { KEYS = 24000, KEPT_ONE_IN = 8, KEPT = KEYS / KEPT_ONE_IN, HELD_ONE_IN = 500 };
enum { WORDS = 50, TTL = 1000 };

static struct seen {
    uintptr_t address;
    uint64_t count, size;
    lfu_entry *handle;
} seen[KEPT];

static void count_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    watch.left[cause]++;
}

static void count_free(void *context, const void *value, size_t len)
{
    (void)context, (void)value, (void)len;
    watch.frees++;
}

/* Some entries have a size of their own, and some a deadline. */
static void put_entry(uint64_t key)
{
    uint64_t value[WORDS];
    for (uint64_t i = 0; i < WORDS; i++)
        value[i] = key + i;
    const lfu_put_options *options =
        OPTIONS(.size = key % 3 ? 0 : 100 + key % 7, .ttl_ms = key % 5 ? 0 : TTL);
    CHECK_OK(lfu_put_with(cache, NUM(key), value, sizeof value, options, NULL));
}

static uintptr_t check_value(const lfu_entry *entry)
{
    size_t len;
    const uint64_t *value = lfu_entry_value(entry, &len);
    CHECK(len == WORDS * sizeof *value && (uintptr_t)value % 8 == 0);
    for (uint64_t i = 0, key = key_number(entry); i < WORDS; i++)
        CHECK(value[i] == key + i);
    return (uintptr_t)value;
}

static lfu_entry *peek_kept(uint64_t i)
{
    lfu_entry *entry;
    CHECK_OK(lfu_peek(cache, NUM(i * KEPT_ONE_IN), &entry));
    return entry;
}

/* Handles keep the entries in place while the cache is made sparse, so that all moves come after.
 */
static void open_sparse(lfu_policy policy)
{
    OPEN_PLAIN(.max_size = 64 * MIB, .max_shards = policy % 2 ? 1 : 16, .policy = policy,
               .on_remove = count_removal, .on_free = count_free);
    for (uint64_t key = 0; key < KEYS; key++)
        put_entry(key);
    for (uint64_t i = 0; i < KEPT; i++) {
        for (uint64_t uses = i * i % 4; uses > 0; uses--)
            CHECK(touch(i * KEPT_ONE_IN));
        seen[i].handle = peek_kept(i);
    }
    for (uint64_t key = 0; key < KEYS; key++)
        if (key % KEPT_ONE_IN)
            CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    for (uint64_t i = 0; i < KEPT; i++) {
        lfu_entry *entry = seen[i].handle;
        seen[i] = (struct seen){check_value(entry), lfu_entry_count(entry), lfu_entry_size(entry),
                                i % HELD_ONE_IN ? NULL : entry};
        if (!seen[i].handle)
            lfu_release(cache, entry);
    }
}

/* Checks every kept entry, and returns how many have moved. */
static size_t count_moves(void)
{
    size_t moves = 0;
    for (uint64_t i = 0; i < KEPT; i++) {
        lfu_entry *entry = peek_kept(i);
        moves += check_value(entry) != seen[i].address;
        CHECK(lfu_entry_count(entry) == seen[i].count && lfu_entry_size(entry) == seen[i].size);
        CHECK(!seen[i].handle || check_value(seen[i].handle) == seen[i].address);
        lfu_release(cache, entry);
    }
    return moves;
}

static void release_handles(void)
{
    for (uint64_t i = 0; i < KEPT; i++)
        lfu_release(cache, seen[i].handle);
}

static void list_in_order(uint64_t keys[KEPT])
{
    static lfu_entry *out[KEPT];
    size_t found;
    CHECK_OK(lfu_coldest(cache, out, KEPT, &found));
    CHECK_EQ(found, KEPT);
    for (size_t i = 0; i < KEPT; i++) {
        keys[i] = key_number(out[i]);
        lfu_release(cache, out[i]);
    }
}

TEST(moves, are_invisible)
{
    static uint64_t order[2][KEPT];
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        open_sparse(policy);
        list_in_order(order[0]);
        lfu_stats before = stats();
        lfu_maintain(cache);
        lfu_stats after = stats();
        CHECK(count_moves() > KEPT / 2 && after.memory < before.memory);

        after.memory = before.memory;
        CHECK(!memcmp(&before, &after, sizeof before));
        CHECK(watch.frees == KEYS - KEPT && watch.left[LFU_REMOVED] == KEYS - KEPT);
        CHECK_EQ(watch.left[LFU_REPLACED] + watch.left[LFU_EVICTED], 0);
        list_in_order(order[1]);
        /* Entries of different shards, or of the other policies, may tie. */
        CHECK(policy != LFU_POLICY_LRU || !memcmp(order[0], order[1], sizeof order[0]));

        release_handles();
        watch.now_ms = TTL - 1;
        count_moves();
        watch.now_ms = TTL;
        lfu_maintain(cache);
        CHECK_EQ(watch.left[LFU_EXPIRED], KEPT / 5);
        close_cache();
        CHECK_EQ(watch.frees, KEYS);
    }
}

TEST(moves, leave_the_order_of_eviction_alone)
{
    static uint64_t order[KEPT];
    open_sparse(LFU_POLICY_LRU);
    list_in_order(order);
    lfu_maintain(cache);
    CHECK(count_moves() > KEPT / 2);
    release_handles();
    for (size_t i = 0; i < KEPT - 1; i++) {
        CHECK_OK(lfu_resize(cache, KEPT - 1 - i, 0));
        CHECK(!lfu_contains(cache, NUM(order[i])));
    }
}

TEST(moves, do_not_fail_a_compare_and_swap)
{
    open_sparse(LFU_POLICY_LFU);
    lfu_maintain(cache);
    CHECK(count_moves() > KEPT / 2);
    for (uint64_t i = 0; i < KEPT; i += HELD_ONE_IN)
        CHECK_OK(lfu_put_with(cache, NUM(i * KEPT_ONE_IN), STR("new"),
                              OPTIONS(.if_same = seen[i].handle), NULL));
    /* Nor does a handle move once its entry has left. */
    lfu_clear(cache);
    lfu_maintain(cache);
    for (uint64_t i = 0; i < KEPT; i += HELD_ONE_IN)
        CHECK_EQ(check_value(seen[i].handle), seen[i].address);
    release_handles();
}

TEST(moves, are_made_by_writes_alone)
{
    open_sparse(LFU_POLICY_LFU);
    uint64_t before = stats().memory;
    for (uint64_t i = 0; i < (uint64_t)2 * KEYS; i++)
        CHECK_OK(put_zeros(KEYS + i % 16, 1000));
    CHECK(count_moves() > KEPT / 2);
    expect_at_most((double)stats().memory / (double)before, 0.75, "the share of memory kept");
    release_handles();
}

static bool maintain_and_match(void *visits, const lfu_entry *entry)
{
    uintptr_t address = check_value(entry);
    if (++*(size_t *)visits % 100 == 1)
        lfu_maintain(cache);
    CHECK_EQ(check_value(entry), address);
    return true;
}

TEST(moves, do_not_disturb_a_listing_or_a_purge)
{
    for (int purges = 0; purges < 2; purges++) {
        open_sparse(purges ? LFU_POLICY_LFU : LFU_POLICY_LRU);
        size_t visits = 0, removed = KEPT;
        CHECK_OK(purges ? lfu_remove_if(cache, maintain_and_match, &visits, &removed)
                        : lfu_for_each(cache, maintain_and_match, &visits));
        CHECK(visits == KEPT && removed == KEPT);
        release_handles();
    }
}

static atomic_bool is_moving;

static void move_or_read(unsigned thread)
{
    if (thread == 0) {
        while (lfu_maintain_some(cache, 16))
            continue;
        is_moving = false;
        return;
    }
    /* Each reader has keys of its own, so it knows what their counts should be. */
    for (uint64_t i = thread - 1; is_moving; i = (i + 2) % KEPT) {
        uint64_t value[WORDS], key = i * KEPT_ONE_IN;
        CHECK_OK(lfu_get(cache, NUM(key), value, sizeof value, NULL));
        CHECK(value[0] == key && value[WORDS - 1] == key + WORDS - 1);
        seen[i].count++;
    }
}

TEST(moves, lose_no_hit_that_races_them)
{
    open_sparse(LFU_POLICY_LFU);
    is_moving = true;
    in_parallel(3, move_or_read);
    CHECK(count_moves() > KEPT / 2);
    release_handles();
}
