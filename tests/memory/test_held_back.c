/* What threads hold back from the allocator is in proportion to the cache, and is collected once
 * they have gone. */
#include "bound.h"

#include <malloc.h>
#include <stdlib.h>
#include <time.h>

enum { THREADS = 64, CACHES = 200, PUTS = 80 };

static lfu_cache *caches[CACHES];
static pthread_barrier_t together;
static _Atomic uint64_t peak;

static void *alloc_counted(void *context, size_t size)
{
    (void)context;
    void *block = malloc(size);
    watch.allocator.bytes += malloc_usable_size(block);
    uint64_t now = watch.allocator.bytes;
    for (uint64_t seen = peak; seen < now && !atomic_compare_exchange_weak(&peak, &seen, now);)
        continue;
    return block;
}

static void dealloc_counted(void *context, void *block)
{
    (void)context;
    watch.allocator.bytes -= malloc_usable_size(block);
    free(block);
}

static double mib_allocated(void)
{
    return (double)watch.allocator.bytes / MIB;
}

static void *put_everywhere(void *unused)
{
    static const char value[KIB];
    static _Atomic uint64_t threads;
    uint64_t first = threads++;
    for (int i = 0; i < CACHES; i++)
        for (uint64_t key = first * PUTS; key < (first + 1) * PUTS; key++)
            CHECK_OK(lfu_put(caches[i], NUM(key), value, sizeof value));
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return unused;
}

static void clear_and_maintain(void)
{
    for (int i = 0; i < CACHES; i++) {
        lfu_clear(caches[i]);
        lfu_maintain(caches[i]);
    }
}

TEST(held_back, by_64_threads_in_200_small_caches)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.max_size = 64 * KIB;
    config.seed = 1;
    config.alloc = alloc_counted;
    config.dealloc = dealloc_counted;
    for (int i = 0; i < CACHES; i++) {
        config.policy = (lfu_policy)(i % POLICIES);
        CHECK_OK(lfu_create_with(&config, &caches[i]));
    }
    pthread_t threads[THREADS];
    CHECK(pthread_barrier_init(&together, NULL, THREADS + 1) == 0);
    for (int i = 0; i < THREADS; i++)
        threads[i] = start(put_everywhere, NULL);
    pthread_barrier_wait(&together);
    expect_at_most(mib_allocated(), 64, "MiB while the threads are idle");
    expect_at_most((double)peak / MIB, 64, "the most MiB while they ran");
    pthread_barrier_wait(&together);
    for (int i = 0; i < THREADS; i++)
        join(threads[i]);

    clear_and_maintain();
    expect_at_most(mib_allocated(), 12, "MiB once they have gone");
    for (int i = 0; i < CACHES; i++)
        lfu_destroy(caches[i]);
    CHECK_EQ(watch.allocator.bytes, 0);
}

static void replace_many(unsigned thread)
{
    for (uint64_t i = 0; i < 200; i++)
        CHECK_OK(put_zeros(thread, KIB));
    pthread_barrier_wait(&together);
}

/* No lfu_maintain here: it is optional. */
TEST(held_back, by_threads_that_have_gone_is_collected_by_writes)
{
    OPEN_PLAIN(.max_size = 64 * MIB, .alloc = alloc_counted, .dealloc = dealloc_counted);
    for (uint64_t i = 0; i < 20000; i++)
        CHECK_OK(put_zeros(i % THREADS, KIB));
    double before = mib_allocated();
    CHECK(pthread_barrier_init(&together, NULL, THREADS) == 0);
    in_parallel(THREADS, replace_many);
    for (uint64_t i = 0; i < 20000; i++)
        CHECK_OK(put_zeros(i % THREADS, KIB));
    expect_at_most(mib_allocated(), before + 0.5, "MiB after 64 threads came and went");
}

static _Thread_local bool is_slow;
static atomic_bool is_reading;
static struct latch has_read = LATCH_INIT;

/* A lookup reads the clock while it has its entry in sight, so a slow clock keeps a reader there
 * nearly all the time, as preemption would. No result depends on the length of the pause. */
static uint64_t slow_clock(void *context)
{
    (void)context;
    if (is_slow)
        nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
    return 0;
}

static void *read_in_a_loop(void *slowly)
{
    is_slow = *(bool *)slowly;
    CHECK(hit(0));
    latch_raise(&has_read);
    while (is_reading)
        CHECK(hit(0));
    return NULL;
}

TEST(held_back, for_a_busy_reader_is_freed_by_maintenance)
{
    for (unsigned run = 0; run < 2 * POLICIES; run++) {
        OPEN_PLAIN(.max_size = 256 * MIB, .policy = (lfu_policy)(run / 2), .ttl_ms = 10,
                   .clock_ms = slow_clock, .alloc = alloc_counted, .dealloc = dealloc_counted);
        fill(0, 1);
        CHECK_OK(put_zeros(1, 4 * KIB));
        uint64_t before = watch.allocator.bytes, most = before;
        bool slowly = run % 2;
        is_reading = true;
        pthread_t reader = start(read_in_a_loop, &slowly);
        latch_wait(&has_read, run + 1);
        for (int round = 0; round < 3; round++) {
            for (int i = 0; i < 3000; i++)
                CHECK_OK(put_zeros(1, 4 * KIB));
            lfu_maintain(cache);
            most = watch.allocator.bytes > most ? watch.allocator.bytes : most;
        }
        is_reading = false;
        join(reader);
        expect_at_most((double)(most - before) / KIB, 100, "KiB left beside a %s reader, policy %u",
                       slowly ? "slow" : "quick", run / 2);
    }
}
