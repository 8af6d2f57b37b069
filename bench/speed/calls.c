/* This file holds the untimed sections, which repeat one call for callgrind to count. Under
 * callgrind each row dumps a profile of its own, which instructions.sh reads. */
#include "report.h"
#include "sections.h"
#include "system.h"
#include "work.h"

#include <stdio.h>
#include <stdlib.h>

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#else
#define CALLGRIND_START_INSTRUMENTATION (void)0
#define CALLGRIND_STOP_INSTRUMENTATION (void)0
#define CALLGRIND_ZERO_STATS (void)0
#define CALLGRIND_DUMP_STATS_AT(name) (void)(name)
#endif

/* Makes as many calls as the cache has entries, so that periodic work has its share. */
static void count_calls(const struct options *options, const struct contender *contender,
                        const char *call, struct job *job)
{
    size_t steps = (options->entries + STEP - 1) / STEP;
    char name[128];
    snprintf(name, sizeof name, "%s %s %s %zu", options->form == FIXED ? "small" : "service", call,
             contender->name, steps * STEP);
    CALLGRIND_START_INSTRUMENTATION;
    CALLGRIND_ZERO_STATS;
    job_run(job, steps, &(struct tally){0});
    CALLGRIND_DUMP_STATS_AT(name);
    CALLGRIND_STOP_INSTRUMENTATION;
    report_row((struct label){call, options->entries, 1, contender->name},
               &(double){(double)(steps * STEP)});
}

static bool wanted(const struct options *options, enum workload workload)
{
    return !options->workloads || listed(options->workloads, workload_names[workload]);
}

/* Such a contender puts as its policy's other one does, so only its reads are counted. */
static bool views(const struct contender *contender)
{
    return contender->adapter == &liblfu_view_adapter;
}

static void count_hits_and_replacements(const struct options *options,
                                        const struct contender *contender, struct stream stream)
{
    struct job job = {.stream = stream, .workload = READ};
    job_prepare(&job, contender, options->form, options->entries);
    job_warm_up(&job, options->entries);
    if (wanted(options, READ)) {
        if (options->form == FIXED && !views(contender))
            count_calls(options, contender, "get", &job);
        job.workload = HANDLE;
        count_calls(options, contender, views(contender) ? "view" : "acquire", &job);
    }
    if (wanted(options, MIXED) && !views(contender)) {
        job.workload = MIXED;
        job_warm_up(&job, options->entries);
        job.workload = REPLACE;
        count_calls(options, contender, "replace", &job);
    }
    cache_destroy(&job.cache);
}

/* Puts keys that were never seen into a cache that churn has brought to its steady state. */
static void count_evictions(const struct options *options, const struct contender *contender,
                            struct stream stream)
{
    struct job job = {.stream = stream, .workload = CHURN};
    job_prepare(&job, contender, options->form, options->entries);
    job_warm_up(&job, options->entries);
    job.workload = INSERT;
    job.stream = stream_ascending(UINT32_MAX / 2, options->entries);
    count_calls(options, contender, "evict", &job);
    free(job.stream.ids);
    cache_destroy(&job.cache);
}

void section_calls(const struct options *options)
{
    static const struct column columns[] = {{"calls", 0}, {0}};
    report_table(options->section, "Zipf 0.99; untimed", columns);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, "lfu,adaptive,adaptive-view", contenders);
    size_t draws = (size_t)12 * options->entries;
    if (wanted(options, READ) || wanted(options, MIXED)) {
        struct stream stream = stream_zipf(options->entries, draws);
        for (size_t i = 0; i < count; i++)
            count_hits_and_replacements(options, &contenders[i], stream);
        free(stream.ids);
    }
    if (wanted(options, CHURN)) {
        struct stream stream = stream_zipf(CHURN_KEYS_AN_ENTRY * options->entries, draws);
        for (size_t i = 0; i < count; i++)
            if (!views(&contenders[i]))
                count_evictions(options, &contenders[i], stream);
        free(stream.ids);
    }
}

void section_hits(const struct options *options)
{
    enum { HITS = 1000000 };
    static const struct column columns[] = {{"hits", 0}, {0}};
    report_table("hits", "Zipf 0.99; untimed", columns);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_contenders(options, "lfu", contenders);
    struct stream stream = stream_zipf(options->entries, HITS);
    for (const struct contender *one = contenders; one < contenders + count; one++) {
        struct job job = {.workload = READ};
        job_prepare(&job, one, FIXED, options->entries);
        double hits = 0;
        for (size_t i = 0; i < HITS; i++)
            hits += cache_get(&job.cache, stream.ids[i]);
        report_row((struct label){"read", options->entries, 1, one->name}, &hits);
        cache_destroy(&job.cache);
    }
    free(stream.ids);
}
