/* lfu-redis-bench [reads|delays]: what a read costs in each kind of deployment, and how long a
 * write takes to reach other processes. It starts its own servers on loopback. docs/redis-design.md
 * gives the method. */
#include "deployment.h"
#include "fleet.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEYS = 1000,
    KEY_LEN = 16,
    VALUE_LEN = 32,
    HIT_ROUNDS = 201,
    BATCH = 100,
    COLD_ROUNDS = 101,
    WRITES = 1000,
    KILLS = 20
};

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

static double nanoseconds_each(void (*read)(const char *key), int passes)
{
    double start = now_ms();
    for (int pass = 0; pass < passes; pass++)
        for (size_t i = 0; i < KEYS; i++)
            read(keys[i]);
    return (now_ms() - start) * 1e6 / (passes * KEYS);
}

static void read_one_by_one(size_t first)
{
    for (size_t i = 0; i < BATCH; i++)
        read_tier(keys[first + i]);
}

static void read_as_a_batch(size_t first)
{
    lfu_key batch[BATCH];
    lfu_entry *entries[BATCH];
    for (size_t i = 0; i < BATCH; i++)
        batch[i] = (lfu_key){keys[first + i], KEY_LEN};
    CHECK_EQ(lfu_redis_get_many(tier, batch, BATCH, entries, NULL), BATCH);
    for (size_t i = 0; i < BATCH; i++)
        lfu_release(cache, entries[i]);
}

static double microseconds_when_cold(void (*read)(size_t first), size_t round)
{
    lfu_clear(cache);
    uint64_t reads = stats().reads;
    double start = now_ms();
    read(round * BATCH % KEYS);
    double took = (now_ms() - start) * 1e3;
    CHECK_EQ(stats().reads, reads + BATCH);
    return took;
}

static void measure_cold_reads(void)
{
    double single[COLD_ROUNDS], batch[COLD_ROUNDS], gain[COLD_ROUNDS];
    for (size_t i = 0; i < COLD_ROUNDS; i++) {
        single[i] = microseconds_when_cold(read_one_by_one, i);
        batch[i] = microseconds_when_cold(read_as_a_batch, i);
        gain[i] = single[i] / batch[i];
    }
    printf(" %12.0f %9.0f %7.1f\n", percentile(single, COLD_ROUNDS, 50),
           percentile(batch, COLD_ROUNDS, 50), percentile(gain, COLD_ROUNDS, 50));
}

static void open_with_keys(void)
{
    config.timeout_ms = config.max_stale_ms = 0;
    tier_open();
    for (int i = 0; i < KEYS; i++) {
        char value[VALUE_LEN + 1];
        snprintf(keys[i], sizeof keys[i], "%0*d", KEY_LEN, i);
        snprintf(value, sizeof value, "%0*d", VALUE_LEN, i);
        CHECK_EQ(set(keys[i], value), LFU_REDIS_OK);
    }
    AWAIT(stats().invalidations == KEYS);
}

static void measure_reads(const char *label)
{
    open_with_keys();
    nanoseconds_each(read_tier, 1);
    uint64_t reads = stats().reads;
    double acquire[HIT_ROUNDS], hit[HIT_ROUNDS], overhead[HIT_ROUNDS];
    for (size_t i = 0; i < HIT_ROUNDS; i++) {
        acquire[i] = nanoseconds_each(read_cache, 50);
        hit[i] = nanoseconds_each(read_tier, 50);
        overhead[i] = hit[i] / acquire[i];
    }
    CHECK_EQ(stats().reads, reads);
    printf("%-16s %9.1f %9.1f %7.2f", label, percentile(acquire, HIT_ROUNDS, 50),
           percentile(hit, HIT_ROUNDS, 50), percentile(overhead, HIT_ROUNDS, 50));
    measure_cold_reads();
}

static void measure_one_server(void)
{
    measure_reads("one server");
}

#ifdef HAVE_TLS
static void measure_tls(void)
{
    make_certificates("IP:127.0.0.1");
    instances_use_tls = true;
    redis_start();
    use_url("rediss://127.0.0.1:%d", redis.port);
    config.tls_ca_file = "ca.crt";
    measure_reads("one, with TLS");
}
#endif

static void measure_sentinel(void)
{
    sentinels_start(NULL);
    measure_reads("Sentinel");
}

static void measure_cluster(void)
{
    cluster_start();
    measure_reads("Cluster of 3");
}

static bool measure_deployments(void)
{
    printf("%-16s %27s %30s\n", "", "A local hit, ns", "100 cold keys, us");
    printf("%-16s %9s %9s %7s %12s %9s %7s\n", "", "acquire", "get", "ratio", "one by one", "batch",
           "ratio");
    bool ok = run_isolated(measure_one_server);
#ifdef HAVE_TLS
    ok = ok && run_isolated(measure_tls);
#endif
    return ok && run_isolated(measure_sentinel) && run_isolated(measure_cluster);
}

static void print_delays(const char *label, double *ms, size_t n)
{
    printf("  %-28s %9.3f %9.3f %9.3f %8zu\n", label, percentile(ms, n, 50), percentile(ms, n, 99),
           percentile(ms, n, 100), n);
}

static void measure_delays(void)
{
    static double ms[WRITES];
    open_with_keys();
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

int main(int argc, char **argv)
{
    bool reads = argc == 1 || strcmp(argv[1], "reads") == 0;
    bool delays = argc == 1 || strcmp(argv[1], "delays") == 0;
    if (argc > 2 || (!reads && !delays)) {
        fputs("usage: lfu-redis-bench [reads|delays]\n", stderr);
        return 2;
    }
    bool ok = (!reads || measure_deployments()) && (!delays || run_isolated(measure_delays));
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
