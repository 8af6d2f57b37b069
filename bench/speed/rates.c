/* This file holds the sections that measure a rate: throughput in every form, mutex and batch. */
#include "chart.h"
#include "report.h"
#include "sections.h"
#include "summary.h"
#include "system.h"

#include <stdlib.h>
#include <string.h>

static const struct column columns[] = {{"ratio", 2},  {"ratio_q1", 2}, {"ratio_q3", 2},
                                        {"Mops/s", 2}, {"hit%", 2},     {0}};

static void report_result(struct label label, const struct result *result)
{
    report_row(label, (double[]){result->ratio, result->ratio_low, result->ratio_high, result->mops,
                                 result->hit_percent});
}

/* A row of the EXPIRING form means nothing unless most entries did expire. */
static void check_expirations(const struct contender *contender, const struct job *job)
{
    if (!contender->library)
        return;
    lfu_stats stats = liblfu_stats(job->cache.self);
    if (stats.expirations <= stats.evictions)
        die("%s evicted more entries than expired", contender->name);
}

/* Races the panel's contenders at each of its thread counts, on one cache each. */
static void race_panel(const struct options *options, struct job *jobs, struct panel *panel)
{
    panel->workload = workload_names[jobs->workload];
    if (options->thread_count) {
        memcpy(panel->threads, options->threads, sizeof panel->threads);
        panel->groups = options->thread_count;
    }
    for (size_t i = 0; i < panel->count; i++)
        if (strcmp(panel->contenders[i].name, "hyperclock") == 0)
            panel->baseline = i;

    for (size_t group = 0; group < panel->groups; group++) {
        unsigned threads = panel->threads[group];
        race(options, jobs, panel->count, panel->baseline, threads, panel->results[group]);
        for (size_t i = 0; i < panel->count; i++) {
            struct label label = {panel->workload, options->entries, threads,
                                  panel->contenders[i].name};
            report_result(label, &panel->results[group][i]);
            if (options->form == EXPIRING)
                check_expirations(&panel->contenders[i], &jobs[i]);
        }
    }
    summary_add(options->section, jobs->workload, panel);
}

static void destroy_caches(struct job *jobs)
{
    for (size_t i = 0; i < CONTENDERS_MAX && jobs[i].cache.self; i++) {
        cache_destroy(&jobs[i].cache);
        jobs[i].cache.self = NULL;
    }
}

/* A job that has a cache keeps it. */
static void run_panel(const struct options *options, enum workload workload, struct job *jobs,
                      struct panel *panel)
{
    struct stream stream = workload_stream(workload, options->entries);
    for (size_t i = 0; i < panel->count; i++) {
        jobs[i] = (struct job){.cache = jobs[i].cache, .stream = stream, .workload = workload};
        if (!jobs[i].cache.self)
            job_prepare(&jobs[i], &panel->contenders[i], options->form, options->entries);
        job_warm_up(&jobs[i], options->entries);
    }
    race_panel(options, jobs, panel);
    free(stream.ids);
}

static const char *usual_contenders(const struct options *options)
{
    if (options->form == FIXED)
        return MAIN_CONTENDERS;
    if (options->entries > 1000000)
        return "adaptive,hyperclock";
    if (strcmp(options->section, "service") == 0)
        return "lfu,adaptive,size-aware,adaptive-view,hyperclock";
    return "lfu,adaptive,hyperclock";
}

/* The two HyperClockCaches differ only in how they replace, so the second joins only the mix. It
 * comes last, which leaves the others in the places that their caches have. */
static void add_erasing_peer(const struct options *options, struct panel *panel)
{
    if (options->form == FIXED && !options->contenders)
        panel->count +=
            options_contenders(options, "hyperclock-erase", panel->contenders + panel->count);
}

void section_throughput(const struct options *options)
{
    report_table(options->section, "Zipf 0.99; the median ratio of the rounds, and its quartiles",
                 columns);
    struct panel *panels = allocate(COUNT_OF(workload_names), sizeof *panels), *panel = panels;
    struct job jobs[CONTENDERS_MAX] = {0};
    for (enum workload workload = options->form == EXPIRING ? CHURN : READ; workload <= CHURN;
         workload++) {
        if (options->workloads && !listed(options->workloads, workload_names[workload]))
            continue;
        *panel = (struct panel){.threads = {1, 2, 8}, .groups = 3};
        panel->count = options_contenders(options, usual_contenders(options), panel->contenders);
        if (workload == MIXED)
            add_erasing_peer(options, panel);
        /* The mix goes on with the caches of the reads, which hold the same keys. */
        if (workload == CHURN)
            destroy_caches(jobs);
        run_panel(options, workload, jobs, panel++);
    }
    destroy_caches(jobs);
    if (options->chart && panel > panels)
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
    struct job jobs[CONTENDERS_MAX] = {0};
    run_panel(options, READ, jobs, &panel);
    destroy_caches(jobs);
}

void section_batch(const struct options *options)
{
    static const size_t batches[] = {1, 4, 16, BATCH_MAX};
    static const char *const names[] = {"single", "batch-4", "batch-16", "batch-64"};
    report_table("batch", "uniform keys; acquire, read and release, as a ratio to single acquires",
                 columns);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, "lfu,adaptive", contenders);
    struct stream stream = stream_uniform(options->entries, (size_t)32 * options->entries);
    for (const struct contender *one = contenders; one < contenders + count; one++) {
        if (one->adapter != &liblfu_adapter)
            continue;
        struct job filled = {.workload = ACQUIRE};
        job_prepare(&filled, one, FIXED, options->entries);
        struct cache cache = filled.cache;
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
