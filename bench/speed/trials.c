/* This file holds the sections that measure one thread in a fresh process: overhead, growth and
 * latency. */
#include "report.h"
#include "sections.h"
#include "system.h"
#include "work.h"

#include <math.h>
#include <stdlib.h>

enum { FIGURES_MAX = 12 };

enum order { FORWARD, REVERSE, SHUFFLED };

struct trial {
    const struct contender *contender;
    uint32_t entries;
    size_t key_len, value_len;
    enum order order;
};

/* Runs the trial for each contender in turn, and reports the median of
 * each figure. The figures make a row for each workload, `width` to a row. */
struct series {
    void (*measure)(const void *trial, double *figures);
    const char *contenders;
    unsigned repeats;
    const char *workloads[3];
    size_t width;
};

static void run_series(const struct options *options, const struct series *series,
                       struct trial trial)
{
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, series->contenders, contenders);

    /* Not on the heap, which the children inherit. */
    static double samples[CONTENDERS_MAX][FIGURES_MAX][ROUNDS_MAX];
    double figures[FIGURES_MAX];
    for (size_t repeat = 0; repeat < series->repeats; repeat++) {
        for (size_t i = 0; i < count; i++) {
            trial.contender = &contenders[i];
            isolate(series->measure, &trial, figures, FIGURES_MAX);
            for (size_t figure = 0; figure < FIGURES_MAX; figure++)
                samples[i][figure][repeat] = figures[figure];
        }
    }
    for (size_t row = 0; row < COUNT_OF(series->workloads) && series->workloads[row]; row++) {
        for (size_t i = 0; i < count; i++) {
            for (size_t column = 0; column < series->width; column++) {
                double *values = samples[i][row * series->width + column];
                sort(values, series->repeats);
                figures[column] = quantile(values, series->repeats, 0.5);
            }
            report_row((struct label){series->workloads[row], trial.entries, 1, contenders[i].name},
                       figures);
        }
    }
}

static unsigned repeats(const struct options *options)
{
    return options->rounds ? options->rounds : 5;
}

static struct trial usual_trial(const struct options *options)
{
    return (struct trial){.entries = options->entries, .key_len = KEY_LEN, .value_len = VALUE_LEN};
}

static struct cache create(const struct trial *trial)
{
    struct shape shape = {
        .capacity = trial->entries, .key_len = trial->key_len, .value_len = trial->value_len};
    return cache_create(trial->contender, shape);
}

/* Returns the nanoseconds that it takes. */
static double timed_fill(const struct cache *cache, uint32_t first, uint32_t count)
{
    uint64_t start = now_ns();
    cache_fill(cache, first, count);
    return (double)(now_ns() - start);
}

static double held(const struct cache *cache)
{
    return (double)cache->adapter->held(cache->self);
}

/* Resident bytes for each entry beyond its key and value. */
static double overhead(const struct cache *cache, double resident_before)
{
    return (resident_bytes() - resident_before) / held(cache) -
           (double)(cache->shape.key_len + cache->shape.value_len);
}

/* ---- Memory ---- */

static void measure_memory(const void *input, double *figures)
{
    const struct trial *trial = input;
    /* Nine in ten of these miss, which evicts the capacity more than four times over. */
    struct stream stream = stream_uniform(10 * trial->entries, (size_t)5 * trial->entries);
    double before = resident_bytes();
    struct job job = {.cache = create(trial), .stream = stream, .workload = CHURN};
    cache_fill(&job.cache, 0, trial->entries);
    figures[0] = held(&job.cache);
    figures[1] = overhead(&job.cache, before);
    job_run(&job, stream.steps, &(struct tally){0});
    figures[2] = held(&job.cache);
    figures[3] = overhead(&job.cache, before);
}

void section_overhead(const struct options *options)
{
    static const struct column columns[] = {{"held", 0}, {"bytes/entry", 1}, {0}};
    report_table("memory", "resident bytes beyond key and value, after a fill and after churn",
                 columns);
    struct series series = {
        measure_memory, MAIN_CONTENDERS ",lfu-ttl,adaptive-ttl", 1, {"fill", "churn"}, 2};
    run_series(options, &series, usual_trial(options));
}

/* ---- Growth ---- */

static void measure_growth(const void *input, double *figures)
{
    const struct trial *trial = input;
    /* Enough to time in a small cache, without taking as long again as the fill of a large one. */
    uint32_t operations = (uint32_t)fmin(20.0 * trial->entries, 1000000);
    struct stream stream = stream_uniform(trial->entries, operations);
    double before = resident_bytes();
    struct job job = {.cache = create(trial), .stream = stream, .workload = READ};
    figures[0] = timed_fill(&job.cache, 0, trial->entries) / trial->entries;
    figures[4] = overhead(&job.cache, before);

    struct tally tally = {0};
    uint64_t start = now_ns();
    job_run(&job, stream.steps, &tally);
    figures[1] = (double)(now_ns() - start) / (double)tally.gets;
    figures[2] = hit_percent(tally);
    figures[3] = timed_fill(&job.cache, trial->entries, operations) / operations;
}

void section_growth(const struct options *options)
{
    static const struct column columns[] = {{"fill_ns", 0},  {"get_ns", 0},      {"hit%", 2},
                                            {"evict_ns", 0}, {"bytes/entry", 1}, {0}};
    static const struct {
        const char *name;
        size_t key_len, value_len;
    } sizes[] = {{"16+32", KEY_LEN, VALUE_LEN}, {"100+4096", KEY_LEN_MAX, VALUE_LEN_MAX}};
    const uint64_t most_bytes = UINT64_C(5) << 30;

    report_table("growth",
                 "by bytes of key+value; the mean put of a fill, uniform get and evicting put",
                 columns);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct series series = {
            measure_growth, MAIN_CONTENDERS ",lfu-limits", repeats(options), {sizes[i].name}, 5};
        struct trial trial = {.key_len = sizes[i].key_len, .value_len = sizes[i].value_len};
        for (trial.entries = 1000; trial.entries <= options->entries; trial.entries *= 10)
            if ((uint64_t)trial.entries * (trial.key_len + trial.value_len) <= most_bytes)
                run_series(options, &series, trial);
    }
}

/* ---- Latency ---- */

/* Every entry's place in the order is out of date when the first eviction comes. */
static void measure_stall(const void *input, double *figures)
{
    const struct trial *trial = input;
    uint32_t entries = trial->entries, *ids = allocate(entries, sizeof *ids);
    for (uint32_t i = 0; i < entries; i++)
        ids[i] = trial->order == REVERSE ? entries - 1 - i : i;
    if (trial->order == SHUFFLED)
        shuffle(ids, entries);

    struct cache cache = create(trial);
    double mean = timed_fill(&cache, 0, entries) / entries, slowest = 0;
    for (uint32_t i = 0; i < entries; i++)
        cache_get(&cache, ids[i]);
    for (uint32_t i = 0; i < 100; i++)
        slowest = fmax(slowest, timed_fill(&cache, entries + i, 1));
    figures[0] = mean;
    figures[1] = slowest;
    figures[2] = slowest / mean;
    free(ids);
}

/* Takes three phases of `entries` operations: a fill from empty, gets, and puts that evict. */
static void measure_percentiles(const void *input, double *figures)
{
    static const double fractions[] = {0.5, 0.99, 0.9999, 1};
    const struct trial *trial = input;
    uint32_t entries = trial->entries;
    double *fills = allocate(entries, 3 * sizeof *fills);
    double *gets = fills + entries, *evictions = gets + entries;
    struct stream stream = stream_uniform(entries, entries);

    struct cache cache = create(trial);
    for (uint32_t i = 0; i < entries; i++)
        fills[i] = timed_fill(&cache, i, 1);
    for (uint32_t i = 0; i < entries; i++) {
        uint64_t start = now_ns();
        cache_get(&cache, stream.ids[i]);
        gets[i] = (double)(now_ns() - start);
    }
    for (uint32_t i = 0; i < entries; i++)
        evictions[i] = timed_fill(&cache, entries + i, 1);

    for (double *times = fills; times <= evictions; times += entries) {
        sort(times, entries);
        for (size_t i = 0; i < COUNT_OF(fractions); i++)
            *figures++ = quantile(times, entries, fractions[i]);
    }
    free(fills);
    free(stream.ids);
}

void section_latency(const struct options *options)
{
    static const char *const orders[] = {"forward", "reverse", "shuffled"};
    static const struct column stall[] = {{"fill_ns", 0}, {"slowest_ns", 0}, {"ratio", 0}, {0}};
    static const struct column percentiles[] = {
        {"p50_ns", 0}, {"p99_ns", 0}, {"p99.99_ns", 0}, {"maximum_ns", 0}, {0}};

    report_table("stall", "fill, read each key once, put 100 more; their slowest over the mean put",
                 stall);
    struct trial trial = usual_trial(options);
    for (trial.order = FORWARD; trial.order <= SHUFFLED; trial.order++) {
        struct series series = {
            measure_stall, "lfu,lru,lfuda,adaptive", repeats(options), {orders[trial.order]}, 3};
        run_series(options, &series, trial);
    }

    report_table("latency", "puts from empty, uniform gets, evicting puts; with one clock reading",
                 percentiles);
    struct series series = {
        measure_percentiles, MAIN_CONTENDERS, repeats(options), {"fill", "get", "evict"}, 4};
    run_series(options, &series, usual_trial(options));
}
