/* Threads that have gone, or that no longer call the cache, do not make other calls dearer. */
#include "meter.h"

enum { CROWD = 2000, KEYS = 256, CALLS = 20000 };

static pthread_t crowd[CROWD];
static pthread_barrier_t together;

static void *get_once(void *unused)
{
    touch(0);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return unused;
}

static void gather_crowd(void)
{
    CHECK(pthread_barrier_init(&together, NULL, CROWD + 1) == 0);
    for (int i = 0; i < CROWD; i++)
        crowd[i] = start(get_once, NULL);
    pthread_barrier_wait(&together);
}

static void dismiss_crowd(void)
{
    pthread_barrier_wait(&together);
    for (int i = 0; i < CROWD; i++)
        join(crowd[i]);
    pthread_barrier_destroy(&together);
}

static double work_of_puts(size_t value_len)
{
    meter_read();
    for (uint64_t i = 0; i < CALLS; i++)
        CHECK_OK(put_zeros(i % ((uint64_t)2 * KEYS), value_len));
    return meter_read().total;
}

static double work_of_maintenance(void)
{
    meter_read();
    for (uint64_t key = 0; key < KEYS; key++) {
        CHECK_OK(put_zeros(key, 8));
        lfu_maintain(cache);
    }
    return meter_read().total;
}

TEST(threads, that_have_exited_cost_nothing)
{
    for (lfu_policy policy = 0; policy <= LAST_POLICY; policy++) {
        OPEN_PLAIN(.max_entries = KEYS, .policy = policy);
        double large = work_of_puts(4 * KIB), small = work_of_puts(8);
        double maintenance = work_of_maintenance();
        gather_crowd();
        dismiss_crowd();
        expect_at_most(work_of_puts(4 * KIB) / large, 1.1, "4 KiB puts over before, policy %d",
                       policy);
        expect_at_most(work_of_puts(8) / small, 1.1, "small puts over before, policy %d", policy);
        expect_at_most(work_of_maintenance() / maintenance, 1.5,
                       "lfu_maintain over before, policy %d", policy);
        CHECK_EQ(stats().hits + stats().misses, CROWD);
    }
}

TEST(threads, that_stay_idle_cost_little)
{
    OPEN_PLAIN(.max_entries = KEYS);
    double before = work_of_puts(4 * KIB);
    gather_crowd();
    expect_at_most(work_of_puts(4 * KIB) / before, 2, "4 KiB puts over before");
    dismiss_crowd();
}
