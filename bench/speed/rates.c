/* The sections that measure a rate: throughput, mutex, batch and hits. */
#include "chart.h"
#include "report.h"
#include "sections.h"
#include "system.h"

#include <stdlib.h>
#include <string.h>

enum {
    CHURN_KEYS_AN_ENTRY = 10,
    /* A stream repeats only after 320 times the capacity under churn, so no policy can learn it. */
    DRAWS_A_KEY = 32,
    /* Enough for churn to fill the cache and then evict several times its capacity. */
    WARM_UP_AN_ENTRY = 30,
    HITS = 1000000,
};

static const char *const workload_names[] = {"read", "mixed", "churn"};

static const struct column columns[] = {{"ratio", 2},  {"ratio_q1", 2}, {"ratio_q3", 2},
                                        {"Mops/s", 2}, {"hit%", 2},     {0}};

static void report_result(struct label label, const struct result *result)
{
    report_row(label, (double[]){result->ratio, result->ratio_low, result->ratio_high, result->mops,
                                 result->hit_percent});
}

static struct cache cache_holding(const struct contender *contender, uint32_t entries)
{
    struct shape shape = {capacity_to_hold(entries), KEY_LEN, VALUE_LEN};
    struct cache cache = cache_create(contender, shape);
    cache_fill(&cache, 0, entries);
    if (cache.adapter->count(cache.self) != entries)
        die("%s does not hold all the keys", contender->name);
    return cache;
}

/* Races the panel's contenders at each of its thread counts, on fresh caches. */
static void run_panel(const struct options *options, enum workload workload, struct panel *panel)
{
    panel->workload = workload_names[workload];
    if (options->thread_count) {
        memcpy(panel->threads, options->threads, sizeof panel->threads);
        panel->groups = options->thread_count;
    }
    for (size_t i = 0; i < panel->count; i++)
        if (strcmp(panel->contenders[i].name, "hyperclock") == 0)
            panel->baseline = i;

    uint32_t entries = options->entries;
    uint32_t keys = workload == CHURN ? CHURN_KEYS_AN_ENTRY * entries : entries;
    struct stream stream = stream_zipf(keys, (size_t)DRAWS_A_KEY * keys);
    for (size_t group = 0; group < panel->groups; group++) {
        struct job jobs[CONTENDERS_MAX];
        for (size_t i = 0; i < panel->count; i++) {
            const struct contender *contender = &panel->contenders[i];
            jobs[i] = (struct job){.stream = stream, .workload = workload};
            jobs[i].cache =
                workload == CHURN
                    ? cache_create(contender, (struct shape){entries, KEY_LEN, VALUE_LEN})
                    : cache_holding(contender, entries);
            job_run(&jobs[i], (size_t)WARM_UP_AN_ENTRY * entries / STEP, &(struct tally){0});
        }
        unsigned threads = panel->threads[group];
        race(options, jobs, panel->count, panel->baseline, threads, panel->results[group]);
        for (size_t i = 0; i < panel->count; i++) {
            struct label label = {panel->workload, entries, threads, panel->contenders[i].name};
            report_result(label, &panel->results[group][i]);
            cache_destroy(&jobs[i].cache);
        }
    }
    free(stream.ids);
}

void section_throughput(const struct options *options)
{
    report_table("throughput", "Zipf 0.99; the median ratio of the rounds, and its quartiles",
                 columns);
    struct panel *panels = allocate(COUNT_OF(workload_names), sizeof *panels), *panel = panels;
    for (enum workload workload = READ; workload <= CHURN; workload++) {
        if (options->workloads && !listed(options->workloads, workload_names[workload]))
            continue;
        *panel = (struct panel){.threads = {1, 2, 8}, .groups = 3};
        /* The two HyperClockCaches differ only in how they replace. */
        const char *usual =
            workload == MIXED ? MAIN_CONTENDERS ",hyperclock-erase" : MAIN_CONTENDERS;
        panel->count = options_contenders(options, usual, panel->contenders);
        run_panel(options, workload, panel++);
    }
    if (options->chart)
        chart_draw(options, panels, (size_t)(panel - panels));
    free(panels);
}

void section_mutex(const struct options *options)
{
    report_table("mutex", "Zipf 0.99; as a ratio to the same cache behind one outer mutex",
                 columns);
    /* This section means one comparison, whatever --contenders says. */
    struct options own = *options;
    own.contenders = NULL;
    struct panel panel = {.threads = {2}, .groups = 1};
    panel.count = options_contenders(&own, "lfu-mutex,lfu", panel.contenders);
    run_panel(options, READ, &panel);
}

void section_batch(const struct options *options)
{
    static const size_t batches[] = {1, 4, 16, BATCH_MAX};
    static const char *const names[] = {"single", "batch-4", "batch-16", "batch-64"};
    report_table("batch", "uniform keys; acquire, read and release, as a ratio to single acquires",
                 columns);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, "lfu,adaptive", contenders);
    struct stream stream = stream_uniform(options->entries, (size_t)DRAWS_A_KEY * options->entries);
    for (const struct contender *one = contenders; one < contenders + count; one++) {
        if (one->adapter != &liblfu_adapter)
            continue;
        struct cache cache = cache_holding(one, options->entries);
        struct job jobs[COUNT_OF(batches)];
        /* They share the cache, so each starts far from the keys that another has just fetched. */
        for (size_t i = 0; i < COUNT_OF(jobs); i++)
            jobs[i] =
                (struct job){cache, stream, ACQUIRE, batches[i], i * stream.steps / COUNT_OF(jobs)};
        for (size_t group = 0; group == 0 || group < options->thread_count; group++) {
            unsigned threads = options->thread_count ? options->threads[group] : 1;
            struct result results[COUNT_OF(jobs)];
            race(options, jobs, COUNT_OF(jobs), 0, threads, results);
            for (size_t i = 0; i < COUNT_OF(jobs); i++)
                report_result((struct label){names[i], options->entries, threads, one->name},
                              &results[i]);
        }
        cache_destroy(&cache);
    }
    free(stream.ids);
}

void section_hits(const struct options *options)
{
    static const struct column counts[] = {{"hits", 0}, {0}};
    report_table("hits", "Zipf 0.99; untimed", counts);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, "lfu", contenders);
    struct stream stream = stream_zipf(options->entries, HITS);
    for (const struct contender *one = contenders; one < contenders + count; one++) {
        struct cache cache = cache_holding(one, options->entries);
        double hits = 0;
        for (size_t i = 0; i < HITS; i++)
            hits += cache_get(&cache, stream.ids[i]);
        report_row((struct label){"read", options->entries, 1, one->name}, &hits);
        cache_destroy(&cache);
    }
    free(stream.ids);
}
