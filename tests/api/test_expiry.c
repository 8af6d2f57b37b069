#include "fixture.h"
#include "invariants.h"

#include <sched.h>
#include <time.h>

static char fresh[] = "fresh";

static bool count_entry(void *count, const lfu_entry *entry)
{
    (void)entry;
    ++*(size_t *)count;
    return true;
}

enum { WAYS = 15 };

/* Whether one of the calls sees the key "a". */
static bool is_seen(unsigned way, const lfu_entry *held)
{
    lfu_entry *entry = NULL;
    size_t n = 0;
    switch (way) {
    case 0:
        n = lfu_get(cache, STR("a"), &(char){0}, 1, NULL) != LFU_NOT_FOUND;
        break;
    case 1:
        n = lfu_get(cache, STR("a"), NULL, 0, NULL) != LFU_NOT_FOUND;
        break;
    case 2:
        lfu_acquire(cache, STR("a"), &entry);
        break;
    case 3:
        lfu_peek(cache, STR("a"), &entry);
        break;
    case 4:
        n = lfu_contains(cache, STR("a"));
        break;
    case 5:
        lfu_acquire_many(cache, &(lfu_key){STR("a")}, 1, &entry);
        break;
    case 6:
        lfu_remove(cache, STR("a"), &entry);
        break;
    case 7:
        lfu_put_with(cache, STR("a"), STR("2"), NULL, &entry);
        break;
    case 8:
        n = put_with("a", "2", OPTIONS(.if_absent = true)) != LFU_OK;
        break;
    case 9:
        n = put_with("a", "2", OPTIONS(.if_present = true)) != LFU_NOT_FOUND;
        break;
    case 10:
        n = put_with("a", "2", OPTIONS(.if_same = held)) != LFU_CHANGED;
        break;
    case 11:
        lfu_get_or_load(cache, STR("a"), load_string, fresh, &entry);
        break;
    case 12:
        lfu_for_each(cache, count_entry, &n);
        break;
    case 13:
        lfu_remove_if(cache, count_entry, &n, NULL);
        break;
    default:
        lfu_hottest(cache, &entry, 1, &n);
    }
    bool seen = n || entry_is(entry, "1");
    lfu_release(cache, entry);
    return seen;
}

TEST(expiry, every_call_sees_an_entry_at_999_and_none_at_1000)
{
    for (unsigned run = 0; run < WAYS * 2 * 2 * 3; run++) {
        unsigned late = run % 2, large = run / 2 % 2, kind = run / 4 % 3;
        OPEN(.max_entries = large ? 1000 : 10, .ttl_ms = kind == 0 ? 1000 : 0,
             .idle_ms = kind == 1 ? 1000 : 0);
        CHECK_OK(put_with("a", "1", OPTIONS(.ttl_ms = kind == 2 ? 1000 : 0)));
        lfu_entry *held = peek("a");
        watch.now_ms = 999 + late;
        CHECK_EQ(lfu_len(cache), 1);
        CHECK_EQ(is_seen(run / 12, held), !late);
        CHECK(entry_is(held, "1"));
        lfu_release(cache, held);
        lfu_maintain(cache);
        CHECK(watch.left[LFU_EXPIRED] == late && stats().expirations == late);
    }
}

TEST(expiry, maintain_drops_exactly_the_due_entries)
{
    enum { N = 10000 };
    const uint64_t month_ms = UINT64_C(30) * 24 * 3600 * 1000;
    static uint64_t ttl_ms[N];
    uint64_t seed = 1;
    OPEN(.max_entries = N);
    for (uint64_t key = 0; key < N; key++) {
        uint64_t longest = (month_ms >> key % 32) + 1;
        ttl_ms[key] = key ? 1 + next_random(&seed) % longest : month_ms;
        CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.ttl_ms = ttl_ms[key]), NULL));
    }
    for (; !lfu_is_empty(cache); watch.now_ms += watch.now_ms < 50 ? 1 : watch.now_ms / 2) {
        lfu_maintain(cache);
        size_t len = lfu_len(cache), live = 0;
        for (uint64_t key = 0; key < N; key++) {
            live += watch.now_ms < ttl_ms[key];
            CHECK_EQ(hit(key), watch.now_ms < ttl_ms[key]);
        }
        CHECK_EQ(len, live);
    }
    CHECK(watch.now_ms > month_ms && watch.left[LFU_EXPIRED] == N);
}

TEST(expiry, a_hot_expired_entry_goes_before_a_cold_live_one)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = 2, .policy = policy);
        put("c", "cold");
        CHECK_OK(put_with("h", "hot", OPTIONS(.ttl_ms = 10)));
        use("h", 100);
        watch.now_ms = 10;
        put("n", "new");
        CHECK(holds_only("cn") && watch.left[LFU_EXPIRED] == 1 && watch.left[LFU_EVICTED] == 0);
    }
}

TEST(expiry, an_idle_entry_is_found_behind_many_that_were_used_since)
{
    OPEN(.max_entries = 5000, .max_shards = 1, .idle_ms = 10);
    fill(0, 4999);
    watch.now_ms = 1;
    put("h", "hot");
    use("h", 100);
    watch.now_ms = 9;
    for (uint64_t key = 0; key < 4999; key++)
        CHECK(hit(key));
    watch.now_ms = 11;
    put("n", "new");
    CHECK(watch.left[LFU_EXPIRED] == 1 && watch.left[LFU_EVICTED] == 0);
}

TEST(expiry, uses_put_off_idleness_but_not_the_time_to_live)
{
    OPEN(.max_entries = 100, .ttl_ms = 100, .idle_ms = 30);
    put("a", "1");
    put("b", "2");
    CHECK_OK(put_with("c", "3", OPTIONS(.ttl_ms = LFU_FOREVER)));
    for (watch.now_ms = 0; watch.now_ms < 100; watch.now_ms += 29) {
        use("a", 1);
        use("c", 1);
        CHECK_EQ(has("b", "2"), watch.now_ms < 30);
    }
    CHECK(watch.now_ms == 116 && !has("a", "1") && has("c", "3"));
    watch.now_ms = 117;
    CHECK(!has("c", "3"));
}

TEST(expiry, a_replacement_has_its_own_deadline)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    CHECK_OK(put_with("b", "1", OPTIONS(.ttl_ms = 10)));
    CHECK_OK(put_with("c", "1", OPTIONS(.ttl_ms = 10)));
    CHECK_OK(put_with("d", "1", OPTIONS(.ttl_ms = 99)));
    watch.now_ms = 5;
    CHECK_OK(put_with("a", "2", OPTIONS(.ttl_ms = 5)));
    put("b", "2");
    CHECK_OK(put_with("c", "2", OPTIONS(.ttl_ms = 10)));
    CHECK_OK(put_with("d", "2", OPTIONS(.ttl_ms = 1)));
    watch.now_ms = 10;
    lfu_maintain(cache);
    CHECK(lfu_len(cache) == 2 && holds_only("bc"));
}

TEST(expiry, long_times_and_late_clocks_do_not_wrap)
{
    static const uint64_t starts[] = {0, UINT32_MAX, UINT64_C(1) << 63, UINT64_MAX - 2000};
    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++) {
        OPEN(.max_entries = 100, .ttl_ms = UINT64_MAX - 1, .idle_ms = UINT64_MAX,
             .refresh_ms = UINT64_MAX - 1);
        watch.now_ms = starts[i];
        put("a", "1");
        CHECK_OK(put_with("b", "2", OPTIONS(.ttl_ms = UINT64_MAX / 2 + 9)));
        CHECK_OK(put_with("c", "3", OPTIONS(.ttl_ms = 1000)));
        watch.now_ms += 999;
        use("a", 1);
        CHECK(holds_only("abc"));
        watch.now_ms++;
        lfu_maintain(cache);
        CHECK(holds_only("ab") && is_seen(11, NULL));
    }
}

TEST(expiry, writes_sweep_a_bounded_share)
{
    OPEN(.max_entries = 100000, .max_shards = 1, .ttl_ms = 10);
    fill(0, 10000);
    watch.now_ms = 10;
    fill(10000, 10001);
    CHECK(lfu_len(cache) > 9000);
    fill(10001, 20000);
    CHECK_EQ(watch.left[LFU_EXPIRED], 10000);
}

TEST(expiry, a_cache_without_any_neither_reads_the_clock_nor_pays_for_it)
{
    OPEN(.max_entries = 1000, .ttl_ms = 10);
    fill(0, 1000);
    size_t with_deadlines = watch.allocator.bytes;
    OPEN(.max_entries = 1000);
    fill(0, 1000);
    CHECK(watch.allocator.bytes + 1000 * sizeof(uint64_t) <= with_deadlines);
    for (unsigned way = 0; way < WAYS; way++) {
        CHECK_OK(put_with("a", "1", OPTIONS(.ttl_ms = LFU_FOREVER)));
        lfu_entry *held = peek("a");
        CHECK(is_seen(way, held));
        lfu_release(cache, held);
    }
    lfu_maintain(cache);
    CHECK_EQ(watch.clock_reads, 0);
}

static uint64_t monotonic_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

TEST(expiry, the_default_clock_counts_monotonic_milliseconds)
{
    CHECK_OK(lfu_create(100, &cache));
    uint64_t before = monotonic_ms();
    CHECK_OK(put_with("a", "1", OPTIONS(.ttl_ms = 20)));
    uint64_t after = monotonic_ms();
    for (uint64_t now = after; has("a", "1"); now = monotonic_ms()) {
        CHECK(now < after + 20);
        sched_yield();
    }
    CHECK(monotonic_ms() >= before + 20);
}

/* Refiling every deadline builds hundreds of tree nodes, so allocations show it with no timing. */
TEST(expiry, a_put_does_not_refile_every_deadline_that_has_moved)
{
    enum { N = 40000 };
    for (int by_idleness = 0; by_idleness < 2; by_idleness++) {
        OPEN(.max_entries = N, .max_shards = 1, .idle_ms = by_idleness ? 1000 : 0,
             .ttl_ms = by_idleness ? 0 : 1000);
        watch.now_ms = 0;
        fill(0, N);
        watch.now_ms = 900;
        for (uint64_t key = 0; key < N; key++)
            CHECK(by_idleness ? hit(key) : lfu_put(cache, NUM(key), NUM(key)) == LFU_OK);
        watch.now_ms = 1100;
        size_t calls = watch.allocator.calls;
        fill(N, N + 1);
        CHECK(watch.allocator.calls - calls < 50);
        CHECK(stats().evictions == 1 && stats().expirations == 0 && !invariants_check(cache));

        watch.now_ms = 1900;
        lfu_maintain(cache);
        CHECK_EQ(lfu_len(cache), 1);
    }
}
