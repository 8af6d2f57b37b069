/* Exact victims in a shard too large for the model's scan, against a tournament tree. */
#include "fixture.h"
#include "model.h"

enum { CAPACITY = 24000, KEYS = 1 << 16, NONE = KEYS };

static struct model model; /* Only for model_use, which knows the policies. */
static struct model_entry entries[KEYS];
static unsigned coldest[2 * KEYS]; /* Of the keys under each node; the leaves begin at KEYS. */
static size_t len, limit;
static uint64_t seed;

static void reinsert(unsigned key, bool present)
{
    coldest[KEYS + key] = present ? key : NONE;
    for (size_t node = (KEYS + key) / 2; node; node /= 2) {
        unsigned a = coldest[2 * node], b = coldest[2 * node + 1];
        coldest[node] = b == NONE || (a != NONE && model_colder(&entries[a], &entries[b])) ? a : b;
    }
}

static bool is_present(unsigned key)
{
    return coldest[KEYS + key] != NONE;
}

static void count_use(unsigned key)
{
    len += !is_present(key);
    model_use(&model, &entries[key]);
    reinsert(key, true);
}

static void follow_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    unsigned key = (unsigned)key_number(entry);
    CHECK_EQ(lfu_entry_count(entry), entries[key].count);
    if (cause == LFU_REPLACED)
        return;
    if (cause == LFU_EVICTED) {
        CHECK_EQ(key, coldest[1]);
        CHECK(len >= limit);
        model.inflation[0] = entries[key].priority;
    }
    entries[key].count = 0;
    reinsert(key, false);
    len--;
}

static void get_key(unsigned key)
{
    CHECK_EQ(hit(key), is_present(key));
    if (is_present(key))
        count_use(key);
}

static void put_key(unsigned key)
{
    size_t failures = watch.allocator.failures;
    lfu_status status = lfu_put(cache, NUM(key), NUM(key));
    CHECK(status == LFU_OK || (status == LFU_NO_MEMORY && watch.allocator.failures > failures));
    if (status == LFU_OK)
        count_use(key);
}

static void resize(size_t max_entries)
{
    limit = max_entries;
    CHECK_OK(lfu_resize(cache, limit, 0));
}

/* One key in four is the next victim or near it in the tree, since those take a path of their own.
 */
static void churn(unsigned steps, bool starve)
{
    while (steps--) {
        unsigned key = (unsigned)next_random(&seed) % KEYS;
        uint64_t choice = next_random(&seed) % 100;
        if (choice % 4 == 0 && len)
            key = coldest[1 + key % 64] % KEYS;
        if (starve && steps % 50 == 0)
            allocator_fail(&watch.allocator, next_random(&seed) % 20, steps % 200 == 0);
        if (choice < 55)
            get_key(key);
        else if (choice < 95)
            put_key(key);
        else
            lfu_remove(cache, NUM(key), NULL);
        CHECK(lfu_len(cache) == len && len <= limit);
    }
    allocator_recover(&watch.allocator);
}

static void victims_are_exact(lfu_policy policy)
{
    for (size_t node = 0; node < (size_t)2 * KEYS; node++)
        coldest[node] = NONE;
    model.config.policy = policy;
    limit = CAPACITY;
    OPEN(.max_entries = limit, .max_shards = 1, .policy = policy, .on_remove = follow_removal);

    for (int life = 0; life < 2; life++) {
        for (unsigned key = 0; key < CAPACITY; key++)
            put_key(key);
        /* Makes every record of the lazy tree stale at once, in both directions. */
        for (unsigned i = 0; i < CAPACITY; i++)
            get_key(life ? i : CAPACITY - 1 - i);
        churn(100000, false);
        churn(50000, true);
        resize(CAPACITY / 4);
        churn(20000, false);
        resize(CAPACITY);
        churn(120000, false);
        CHECK(len > CAPACITY - 100);
        lfu_clear(cache);
        model.inflation[0] = 0;
    }
    CHECK(stats().evictions > 100000);
}

TEST(large, lfu_victims_are_exact)
{
    victims_are_exact(LFU_POLICY_LFU);
}

TEST(large, lru_victims_are_exact)
{
    victims_are_exact(LFU_POLICY_LRU);
}

TEST(large, lfuda_victims_are_exact)
{
    victims_are_exact(LFU_POLICY_LFUDA);
}
