/* This file plans the runs and makes the passes over the trace. The first pass also measures the
 * working set, which gives the default limits and tells how many caches can share a later pass. */
#include "replay.h"

#include "progress.h"
#include "sweep.h"

#include <math.h>
#include <stdlib.h>

/* Caches share a pass over the trace, taking each batch in turn, while they cannot take more memory
 * than this between them. That saves decoding for small caches and memory for large ones. */
enum { GROUP_BYTES = 160 * 1024 * 1024, ENTRY_OVERHEAD = 128 };

struct job {
    const struct options *options;
    struct results *results;
    struct input *input;
    struct workers *workers;
    struct key_counter *counter; /* Only until the first pass ends. */
    struct progress progress;
    struct batch batch;
};

static bool is_sweep(const struct options *options)
{
    return !options->capacities.count && !options->max_sizes.count;
}

/* ---- Planning ---- */

static bool plan(struct job *job)
{
    const struct options *options = job->options;
    struct results *results = job->results;
    struct list capacities = options->capacities, sizes = options->max_sizes;
    if (is_sweep(options))
        sweep_choose(&results->working_set,
                     sweep_is_in_bytes(&results->working_set) ? &sizes : &capacities);
    /* With neither bytes nor costs to weigh, the size-aware policy has nothing to add. */
    struct list chosen = options->policies;
    bool weighed = sizes.count || options->trace.csv.columns[COLUMN_COST];
    for (uint64_t policy = 0; options->all_policies && policy < POLICIES; policy++)
        if (policy != LFU_POLICY_SIZE_AWARE || weighed)
            list_add(&chosen, policy);
    if (!capacities.count)
        list_add(&capacities, 0);
    if (!sizes.count)
        list_add(&sizes, 0);
    size_t policies = chosen.count, count = capacities.count * sizes.count * policies;
    results->runs = calloc(count, sizeof *results->runs);
    if (!results->runs)
        return fail_memory();
    results->count = count;
    results->policies = policies;
    for (size_t i = 0; i < count; i++)
        results->runs[i] = (struct run){.policy = (lfu_policy)chosen.values[i % policies],
                                        .max_size = sizes.values[i / policies % sizes.count],
                                        .capacity = capacities.values[i / policies / sizes.count]};
    return true;
}

/* Values are not stored, so a cache takes at most its keys and an overhead for each. */
double replay_memory_bound(const struct run *run, const struct working_set *set)
{
    double entries = (double)set->keys;
    if (run->capacity)
        entries = fmin(entries, (double)run->capacity);
    return entries * ENTRY_OVERHEAD +
           fmin(entries * (double)set->longest_key, (double)set->key_bytes);
}

size_t replay_group_size(const struct run *runs, size_t count, const struct working_set *set)
{
    size_t size = 1;
    double bytes = replay_memory_bound(runs, set);
    while (size < count && (bytes += replay_memory_bound(&runs[size], set)) <= GROUP_BYTES)
        size++;
    return size;
}

/* Where the runs that share a pass with this one end. A pipe has only one pass, and before the
 * first pass nothing is known of the keys. */
static size_t group_end(const struct job *job, size_t first)
{
    const struct results *results = job->results;
    if (!input_repeats(job->input))
        return results->count;
    if (job->counter)
        return first + 1;
    return first +
           replay_group_size(results->runs + first, results->count - first, &results->working_set);
}

/* ---- Passes ---- */

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static bool play_batch(struct job *job, struct run *run)
{
    lfu_stats stats = LFU_STATS_INIT;
    if (!workers_replay(job->workers, run->cache, &job->batch, &run->counts))
        return false;
    lfu_get_stats(run->cache, &stats);
    run->peak_size = larger(run->peak_size, stats.size);
    run->peak_memory = larger(run->peak_memory, stats.memory);
    return true;
}

static bool check_sizes(struct job *job, const struct trace *trace)
{
    job->results->bad_usage = job->options->max_sizes.count && !trace_totals(trace).has_sizes;
    return !job->results->bad_usage || fail(NEEDS_SIZES);
}

static void end_first_pass(struct job *job, const struct trace *trace, bool ok)
{
    struct results *results = job->results;
    results->working_set = key_counter_result(job->counter);
    free(job->counter);
    job->counter = NULL;
    progress_erase(&job->progress);
    if (!ok) {
        trace_warn_of_format(trace);
        return;
    }
    results->totals = trace_totals(trace);
    /* An estimate may err past what is possible. */
    uint64_t most = results->totals.requests + results->totals.writes;
    if (results->working_set.keys > most)
        results->working_set.keys = most;
    results->misread = trace_warn(trace, results->working_set.keys);
}

/* Reads the whole trace into the caches of runs first to end - 1, of which there may be none. */
static bool run_pass(struct job *job, size_t first, size_t end)
{
    struct results *results = job->results;
    struct batch *batch = &job->batch;
    struct trace *trace;
    bool ok = trace_open(job->input, &job->options->trace, &trace) && check_sizes(job, trace);
    while (ok && (ok = trace_read(trace, batch)) && batch->count) {
        double fraction = input_fraction(job->input);
        if (job->counter)
            key_counter_add(job->counter, batch);
        if (first < end && fraction >= 0)
            fraction = ((double)first + fraction * (double)(end - first)) / (double)results->count;
        for (size_t i = first; ok && i < end; i++)
            ok = play_batch(job, &results->runs[i]);
        progress_show(&job->progress, seconds_now(), first == end ? "Counting keys" : "Replaying",
                      fraction, trace_totals(trace).requests);
    }
    if (job->counter)
        end_first_pass(job, trace, ok);
    else if (ok && results->totals.requests != trace_totals(trace).requests)
        ok = fail("%s: the file changed while it was being read; replay a copy", results->name);
    trace_close(trace);
    return ok;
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

/* ---- Results ---- */

static void mark_best(struct results *results)
{
    for (size_t i = 0; i < results->count; i++) {
        const struct run *rivals = results->runs + i / results->policies * results->policies;
        results->runs[i].best = true;
        for (size_t j = 0; j < results->policies; j++)
            results->runs[i].best &= results->runs[i].counts.hits >= rivals[j].counts.hits;
    }
}

/* An estimate of the ceiling is raised to what a cache did reach. */
static void find_ceiling(struct results *results)
{
    const struct working_set *set = &results->working_set;
    struct counts *ceiling = &results->ceiling;
    ceiling->hits = larger(results->totals.requests, set->misses) - set->misses;
    ceiling->byte_hits = larger(results->totals.bytes, set->missed_bytes) - set->missed_bytes;
    for (size_t i = 0; set->estimated && i < results->count; i++) {
        ceiling->hits = larger(ceiling->hits, results->runs[i].counts.hits);
        ceiling->byte_hits = larger(ceiling->byte_hits, results->runs[i].counts.byte_hits);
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
    job->counter = key_counter_create();
    bool ok = (job->counter || fail_memory()) &&
              input_open(options->path, options->trace.raw, is_sweep(options), &job->input);
    if (ok)
        results->name = input_name(job->input);
    ok = ok && (!is_sweep(options) || run_pass(job, 0, 0)) && plan(job) &&
         workers_start((unsigned)options->threads, &job->workers) && play_all(job);
    mark_best(results);
    find_ceiling(results);
    progress_erase(&job->progress);
    workers_stop(job->workers);
    input_close(job->input);
    free(job->counter);
    free(job);
    return ok;
}
