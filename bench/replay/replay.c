#include "replay.h"

#include "progress.h"
#include "sweep.h"

#include <stdlib.h>

/* Caches share a pass over the trace, taking each batch in turn, while their capacities add up to
 * no more than this. That saves decoding for small caches and memory for large ones. */
enum { SHARED_ENTRIES = SWEEP_CAPACITY_MAX };

struct job {
    const struct options *options;
    struct results *results;
    struct input *input;
    struct workers *workers;
    struct progress progress;
    struct sweep sweep;
    struct batch batch;
};

/* Reads the whole trace into the caches of runs first to end - 1, or, with none, into the sweep. */
static bool run_pass(struct job *job, size_t first, size_t end)
{
    struct results *results = job->results;
    struct batch *batch = &job->batch;
    struct trace *trace;
    bool ok = trace_open(job->input, &job->options->trace, &trace);
    while (ok && (ok = trace_read(trace, batch)) && batch->count) {
        double fraction = input_fraction(job->input);
        if (first == end)
            sweep_add(&job->sweep, batch);
        else if (fraction >= 0)
            fraction = ((double)first + fraction * (double)(end - first)) / (double)results->count;
        for (size_t i = first; ok && i < end; i++)
            ok = workers_replay(job->workers, results->runs[i].cache, batch,
                                &results->runs[i].counts);
        progress_show(&job->progress, seconds_now(), first == end ? "Counting keys" : "Replaying",
                      fraction, trace_totals(trace).requests);
    }
    if (ok && results->totals.requests && results->totals.requests != trace_totals(trace).requests)
        ok = fail("%s: the file changed while it was being read; replay a copy", results->name);
    if (ok)
        results->totals = trace_totals(trace);
    trace_close(trace);
    return ok;
}

static bool plan(struct job *job)
{
    const struct options *options = job->options;
    struct results *results = job->results;
    struct list capacities = options->capacities, sizes = options->max_sizes;
    if (!capacities.count && !sizes.count) {
        if (!run_pass(job, 0, 0))
            return false;
        sweep_choose(&job->sweep, &capacities);
    }
    if (!capacities.count)
        list_add(&capacities, 0);
    if (!sizes.count)
        list_add(&sizes, 0);
    size_t policies = options->policies.count, count = capacities.count * sizes.count * policies;
    results->runs = calloc(count, sizeof *results->runs);
    if (!results->runs)
        return fail_memory();
    results->count = count;
    for (size_t i = 0; i < count; i++)
        results->runs[i] =
            (struct run){.policy = (lfu_policy)options->policies.values[i % policies],
                         .max_size = sizes.values[i / policies % sizes.count],
                         .capacity = capacities.values[i / policies / sizes.count]};
    return true;
}

/* Where the runs that share a pass with this one end. A pipe has only one pass. */
static size_t group_end(const struct job *job, size_t first)
{
    const struct results *results = job->results;
    if (!input_repeats(job->input))
        return results->count;
    size_t end = first;
    for (uint64_t room = SHARED_ENTRIES; end < results->count; end++) {
        uint64_t capacity = results->runs[end].capacity;
        if (!capacity || capacity > room)
            break;
        room -= capacity;
    }
    return end > first ? end : first + 1;
}

static bool create_cache(const struct options *options, struct run *run)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = run->policy;
    config.max_entries = (size_t)run->capacity;
    config.max_size = run->max_size;
    config.max_shards = (unsigned)options->shards;
    config.seed = options->seed;
    lfu_status status = lfu_create_with(&config, &run->cache);
    run->shards = lfu_shard_count(run->cache);
    return status == LFU_OK ||
           fail("cannot create the %s cache: %s", policy_names[run->policy], lfu_strerror(status));
}

static bool play_all(struct job *job)
{
    struct run *runs = job->results->runs;
    bool ok = true;
    for (size_t first = 0, end; ok && first < job->results->count; first = end) {
        end = group_end(job, first);
        for (size_t i = first; ok && i < end; i++)
            ok = create_cache(job->options, &runs[i]);
        ok = ok && run_pass(job, first, end);
        for (size_t i = first; i < end; i++) {
            lfu_destroy(runs[i].cache);
            runs[i].cache = NULL;
        }
    }
    return ok;
}

static void mark_best(struct results *results, size_t policies)
{
    for (size_t i = 0; i < results->count; i++) {
        const struct run *rivals = results->runs + i / policies * policies;
        results->runs[i].best = true;
        for (size_t j = 0; j < policies; j++)
            results->runs[i].best &= results->runs[i].counts.hits >= rivals[j].counts.hits;
    }
}

bool replay(const struct options *options, struct results *results)
{
    *results = (struct results){0};
    struct job *job = calloc(1, sizeof *job);
    if (!job)
        return fail_memory();
    job->options = options;
    job->results = results;
    job->progress = progress_start(stderr, seconds_now());
    bool sweeping = !options->capacities.count && !options->max_sizes.count;
    bool ok = input_open(options->path, options->trace.raw, sweeping, &job->input);
    if (ok)
        results->name = input_name(job->input);
    ok = ok && plan(job) && workers_start((unsigned)options->threads, &job->workers) &&
         play_all(job);
    mark_best(results, options->policies.count);
    progress_erase(&job->progress);
    workers_stop(job->workers);
    input_close(job->input);
    free(job);
    return ok;
}
