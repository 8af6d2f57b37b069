/* Promises that hold across threads. stress/ looks for races; these check the contract. */
#include "fixture.h"

#include <sys/wait.h>
#include <unistd.h>

static struct latch arrived = LATCH_INIT, leave = LATCH_INIT;
static atomic_bool stop;

static void get_a_thousand_times(unsigned thread)
{
    (void)thread;
    use("a", 1000);
}

TEST(threads, eight_times_1000_gets_add_8000)
{
    for (unsigned run = 0; run < 6; run++) {
        OPEN(.max_entries = run % 2 ? 1000 : 10, .policy = (lfu_policy)(run / 2));
        put("a", "1");
        in_parallel(8, get_a_thousand_times);
        CHECK_EQ(count_of("a"), 8001);
        CHECK_EQ(stats().hits, 8000);
    }
}

static void get_or_replace(unsigned thread)
{
    for (int i = 0; i < 20000; i++) {
        if (thread % 2)
            put("a", "1");
        else
            use("a", 1);
    }
}

TEST(threads, no_use_is_lost_to_a_replacement)
{
    OPEN(.max_entries = 1000);
    put("a", "1");
    in_parallel(8, get_or_replace);
    CHECK_EQ(count_of("a"), 8 * 20000 + 1);
}

static void add_by_compare_and_swap(unsigned thread)
{
    (void)thread;
    for (int added = 0; added < 2000;) {
        lfu_entry *seen;
        CHECK_OK(lfu_acquire(cache, NUM(0), &seen));
        lfu_status status = lfu_put_with(cache, NUM(0), NUM(value_number(seen) + 1),
                                         OPTIONS(.if_same = seen), NULL);
        CHECK(status == LFU_OK || status == LFU_CHANGED);
        added += status == LFU_OK;
        lfu_release(cache, seen);
    }
}

TEST(threads, compare_and_swap_loses_no_update)
{
    OPEN(.max_entries = 1000);
    fill(0, 1);
    in_parallel(8, add_by_compare_and_swap);
    uint64_t sum;
    CHECK_OK(lfu_get(cache, NUM(0), &sum, sizeof sum, NULL));
    CHECK_EQ(sum, 16000);
}

static void claim_keys(unsigned thread)
{
    for (uint64_t key = 0; key < 5000; key++) {
        lfu_status status =
            lfu_put_with(cache, NUM(key), NUM(thread), OPTIONS(.if_absent = true), NULL);
        CHECK((status == LFU_OK || status == LFU_EXISTS) && lfu_contains(cache, NUM(key)));
    }
}

TEST(threads, if_absent_has_one_winner_and_nothing_is_evicted_early)
{
    OPEN(.max_entries = 5000);
    in_parallel(8, claim_keys);
    lfu_stats totals = stats();
    CHECK(totals.inserts == 5000 && totals.refusals == 35000);
    CHECK(totals.replacements == 0 && totals.evictions == 0);
}

static void put_sizes_or_resize(unsigned thread)
{
    uint64_t seed = thread;
    for (uint64_t i = 0; i < 10000; i++) {
        uint64_t key = next_random(&seed) % 2000,
                 size = 1 + next_random(&seed) % (i % 99 ? 50 : 5000);
        CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.size = size), NULL));
        CHECK(lfu_size(cache) <= 10000 && lfu_len(cache) <= 400);
        if (thread == 0 && i % 100 == 0) {
            uint64_t max_size = 5000 + size % 5000;
            CHECK_OK(lfu_resize(cache, 1 + key % 400, max_size));
            CHECK(lfu_size(cache) <= max_size && lfu_len(cache) <= 1 + key % 400);
        }
    }
}

TEST(threads, both_limits_hold_at_every_instant_while_resizing)
{
    for (lfu_policy policy = 0; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        OPEN(.max_entries = 400, .max_size = 10000, .policy = policy);
        in_parallel(4, put_sizes_or_resize);
        lfu_stats totals = stats();
        CHECK_EQ(totals.inserts - totals.evictions, totals.entries);
    }
}

static _Thread_local bool stalls;

static void *stalling_alloc(void *context, size_t size)
{
    if (stalls) {
        latch_raise(&arrived);
        latch_wait(&leave, arrived.count);
    }
    return allocator_alloc(context, size);
}

static void *put_and_stall(void *unused)
{
    stalls = true;
    fill(1, 500);
    stop = true;
    latch_raise(&arrived);
    return unused;
}

/* The writer stops in each of its allocations, those under its shard's lock among them. */
TEST(threads, a_hit_does_not_wait_for_a_writer)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        OPEN(.max_entries = 1000, .max_shards = 1, .policy = (lfu_policy)(run / 2),
             .idle_ms = run % 2, .alloc = stalling_alloc);
        fill(0, 1);
        stop = false;
        arrived.count = leave.count = 0;
        pthread_t writer = start(put_and_stall, NULL);
        for (unsigned stall = 1; latch_wait(&arrived, stall), !stop; stall++) {
            lfu_entry *entry;
            CHECK(hit(0) && !hit(1000));
            CHECK_OK(lfu_acquire(cache, NUM(0), &entry));
            lfu_release(cache, entry);
            latch_raise(&leave);
        }
        join(writer);
        CHECK(leave.count > 499);
    }
}

static void *remove_large_values_and_idle(void *unused)
{
    static char large[100000];
    for (uint64_t key = 0; key < 20; key++) {
        CHECK_OK(lfu_put(cache, NUM(key), large, sizeof large));
        CHECK_OK(lfu_remove(cache, NUM(key), NULL));
    }
    latch_raise(&arrived);
    latch_wait(&leave, 1);
    return unused;
}

TEST(threads, destroy_takes_back_what_an_idle_worker_removed)
{
    OPEN(.max_entries = 1000);
    pthread_t worker = start(remove_large_values_and_idle, NULL);
    latch_wait(&arrived, 1);
    close_cache();
    CHECK(watch.allocator.bytes == 0 && watch.frees == 20);
    latch_raise(&leave);
    join(worker);
}

static void come_and_go(unsigned thread)
{
    fill(thread, thread + 1);
    CHECK(hit(thread) && !hit(1000));
}

TEST(threads, thousands_come_and_go_leaving_only_their_counts)
{
    OPEN(.max_entries = 1000);
    size_t early = 0;
    for (unsigned round = 0; round < 750; round++) {
        in_parallel(4, come_and_go);
        early = round < 50 && watch.allocator.bytes > early ? watch.allocator.bytes : early;
    }
    lfu_maintain(cache);
    CHECK(stats().hits == 3000 && stats().misses == 3000);
    CHECK(watch.allocator.bytes <= 2 * early);
}

static void *hit_and_stay(void *unused)
{
    CHECK(hit(0));
    latch_raise(&arrived);
    latch_wait(&leave, 1);
    fill(1, 3);
    CHECK(hit(0));
    return unused;
}

TEST(threads, hundreds_live_at_once)
{
    enum { N = 300 };
    OPEN(.max_entries = 1000);
    fill(0, 1);
    pthread_t threads[N];
    for (size_t i = 0; i < N; i++)
        threads[i] = start(hit_and_stay, NULL);
    latch_wait(&arrived, N);
    CHECK_EQ(stats().hits, N);
    latch_raise(&leave);
    for (size_t i = 0; i < N; i++)
        join(threads[i]);
    CHECK(stats().hits == N + N && stats().memory == watch.allocator.bytes);
}

TEST(threads, a_process_with_no_thread_local_keys_left_still_works)
{
    pthread_key_t key;
    while (pthread_key_create(&key, NULL) == 0)
        continue;
    OPEN(.max_entries = 1000);
    for (int round = 0; round < 100; round++)
        in_parallel(4, come_and_go);
    CHECK(stats().hits == 400 && stats().misses == 400);
}

static pthread_key_t farewell;

static void use_while_exiting(void *again)
{
    come_and_go(0);
    if (again == &farewell)
        pthread_setspecific(farewell, &watch);
}

static void use_and_arrange_a_farewell(unsigned thread)
{
    come_and_go(thread);
    pthread_setspecific(farewell, &farewell);
}

TEST(threads, a_thread_local_destructor_may_use_the_cache)
{
    OPEN(.max_entries = 1000);
    come_and_go(0);
    CHECK(pthread_key_create(&farewell, use_while_exiting) == 0);
    in_parallel(8, use_and_arrange_a_farewell);
    CHECK_EQ(stats().hits, 1 + 8 * 3);
}

enum { CACHES = 3000 };

static lfu_cache *caches[CACHES];

static void use_every_cache(unsigned thread)
{
    for (uint64_t i = 0; i < CACHES; i++) {
        uint64_t value;
        CHECK_OK(lfu_put(caches[i], NUM(thread), NUM(i)));
        CHECK_OK(lfu_get(caches[i], NUM(thread), &value, sizeof value, NULL));
        CHECK_EQ(value, i);
    }
}

TEST(threads, thousands_of_caches_stay_apart)
{
    /* The second round's caches are likely to have the addresses of the first's. */
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < CACHES; i++)
            CHECK_OK(lfu_create(100, &caches[i]));
        in_parallel(3, use_every_cache);
        use_every_cache(0);
        for (size_t i = 0; i < CACHES; i++) {
            lfu_stats out = LFU_STATS_INIT;
            lfu_get_stats(caches[i], &out);
            CHECK(out.hits == 4 && out.entries == 3);
            lfu_destroy(caches[i]);
        }
    }
}

static lfu_cache *untouched;

/* Leaves the child by _exit or, on a failure, by abort. */
static void use_caches_in_a_child(void)
{
    static char value[] = "1";
    alarm(60);
    CHECK_OK(lfu_create(100, &cache));
    for (int i = 0; i < 2; i++, cache = untouched) {
        lfu_entry *entry;
        fill(0, 3000);
        CHECK_OK(lfu_get_or_load(cache, STR("a"), load_string, value, &entry));
        lfu_release(cache, entry);
        lfu_maintain(cache);
        lfu_destroy(cache);
    }
    _exit(0);
}

static void fork_or_work(unsigned thread)
{
    static char value[] = "1";
    for (uint64_t key = thread; thread && !stop; key += 4) {
        lfu_entry *entry;
        CHECK_OK(lfu_get_or_load(cache, NUM(key % 999), load_string, value, &entry));
        lfu_release(cache, entry);
    }
    for (int i = 0; !thread && i < 20; i++) {
        int status;
        pid_t child = fork();
        if (child == 0)
            use_caches_in_a_child();
        CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    stop = true;
}

TEST(threads, other_caches_work_in_a_forked_child)
{
#ifdef __SANITIZE_ADDRESS__
    cr_skip_test("AddressSanitizer's malloc may stay locked in the child");
#endif
    OPEN(.max_entries = 100);
    CHECK_OK(lfu_create(100, &untouched));
    CHECK_OK(lfu_put(untouched, NUM(0), NUM(0)));
    in_parallel(4, fork_or_work);
    lfu_destroy(untouched);
}
