/* lfu-redis-bench: what a local hit costs, and how long a write takes to reach other processes.
 * It starts its own Redis on loopback. docs/redis.md gives the method. */
#include "fixture.h"
#include "fleet.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

enum { KEYS = 1000, KEY_LEN = 16, VALUE_LEN = 32, ROUNDS = 21, WRITES = 1000, KILLS = 20 };

static char keys[KEYS][KEY_LEN + 1];

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double percentile(double *samples, size_t n, size_t percent)
{
    qsort(samples, n, sizeof *samples, compare);
    return samples[(n * percent + 99) / 100 - 1];
}

static void read_cache(const char *key)
{
    lfu_entry *entry;
    CHECK(lfu_acquire(cache, key, KEY_LEN, &entry) == LFU_OK);
    lfu_release(cache, entry);
}

static void read_tier(const char *key)
{
    lfu_entry *entry;
    CHECK(lfu_redis_get(tier, key, KEY_LEN, &entry) == LFU_REDIS_OK);
    lfu_release(cache, entry);
}

static redisContext *plain;

static void read_redis(const char *key)
{
    redisReply *reply = redisCommand(plain, "GET p:%s", key);
    CHECK(reply && reply->len == VALUE_LEN);
    freeReplyObject(reply);
}

static double nanoseconds_each(void (*read)(const char *key), int passes)
{
    double start = now_ms();
    for (int pass = 0; pass < passes; pass++)
        for (size_t i = 0; i < KEYS; i++)
            read(keys[i]);
    return (now_ms() - start) * 1e6 / (passes * KEYS);
}

static void measure_reads(void)
{
    for (int i = 0; i < KEYS; i++) {
        snprintf(keys[i], sizeof keys[i], "%0*d", KEY_LEN, i);
        redis_do("SET p:%s %s%s", keys[i], keys[i], keys[i]);
    }
    settle();
    nanoseconds_each(read_tier, 1);
    uint64_t reads = stats().reads;
    plain = redisConnect("127.0.0.1", redis_port);
    CHECK(plain && !plain->err);
    double acquire[ROUNDS], hit[ROUNDS], remote[ROUNDS], overhead[ROUNDS], gain[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        acquire[i] = nanoseconds_each(read_cache, 500);
        hit[i] = nanoseconds_each(read_tier, 500);
        remote[i] = nanoseconds_each(read_redis, 1);
        overhead[i] = hit[i] / acquire[i];
        gain[i] = remote[i] / hit[i];
    }
    redisFree(plain);
    CHECK_EQ(stats().reads, reads);
    printf("One read, median of %d interleaved rounds\n", ROUNDS);
    printf("  %-28s %9.1f ns\n", "lfu_acquire", percentile(acquire, ROUNDS, 50));
    printf("  %-28s %9.1f ns  %.2f times lfu_acquire\n", "lfu_redis_get, local hit",
           percentile(hit, ROUNDS, 50), percentile(overhead, ROUNDS, 50));
    printf("  %-28s %9.1f ns  %.0f times a local hit\n", "GET over loopback TCP",
           percentile(remote, ROUNDS, 50), percentile(gain, ROUNDS, 50));
}

static void print_delays(const char *label, double *ms, size_t n)
{
    printf("  %-28s %9.3f %9.3f %9.3f %8zu\n", label, percentile(ms, n, 50), percentile(ms, n, 99),
           percentile(ms, n, 100), n);
}

static void measure_delays(void)
{
    static double ms[WRITES];
    printf("\n%-30s %9s %9s %9s %8s\n", "Write to visible, ms", "median", "99%", "worst", "writes");
    for (size_t i = 0; i < WRITES; i++) {
        read_tier(keys[0]);
        CHECK(lfu_contains(cache, keys[0], KEY_LEN));
        double start = now_ms();
        redis_do("SET p:%s new", keys[0]);
        while (lfu_contains(cache, keys[0], KEY_LEN))
            sched_yield();
        ms[i] = now_ms() - start;
    }
    print_delays("invalidation", ms, WRITES);
    tier_close();

    struct fleet fleet = fleet_start();
    for (size_t i = 0; i < WRITES; i++)
        ms[i] = fleet_delay_ms(&fleet, false);
    print_delays("two servers", ms, WRITES);
    for (size_t i = 0; i < KILLS; i++) {
        ms[i] = fleet_delay_ms(&fleet, true);
        sleep_ms(300); /* A heartbeat resets the backoff. */
    }
    print_delays("two servers, after a kill", ms, KILLS);
    fleet_stop(&fleet);
}

static void measure(void)
{
    config.timeout_ms = config.max_stale_ms = 0;
    tier_open();
    measure_reads();
    measure_delays();
}

int main(void)
{
    return run_isolated(measure) ? EXIT_SUCCESS : EXIT_FAILURE;
}
