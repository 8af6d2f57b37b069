/* This file judges each run by the share of the misses that it saves, weighed by their cost if the
 * trace has costs. It recommends the smallest limit that comes near the best share. */
#include "advice.h"

#include "number.h"
#include "sweep.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>

enum { MIB = 1024 * 1024 };

/* A cache that saves less than this is not worth having. */
static const double worthwhile = 0.02;

/* Whether a share is within a point of the best, or within a twentieth of it if that is closer. */
static bool is_near(double share, double best)
{
    return share >= best - fmin(0.01, best / 20);
}

static double hit_ratio(const struct results *results, const struct counts *counts)
{
    return ratio(counts->hits, results->totals.requests);
}

static double byte_hit_ratio(const struct results *results, const struct counts *counts)
{
    return ratio(counts->byte_hits, results->totals.bytes);
}

static double saved_share(const struct results *results, const struct run *run)
{
    return results->totals.cost ? ratio(run->counts.cost_saved, results->totals.cost)
                                : hit_ratio(results, &run->counts);
}

static double best_share(const struct results *results)
{
    double best = 0;
    for (size_t i = 0; i < results->count; i++)
        best = fmax(best, saved_share(results, &results->runs[i]));
    return best;
}

/* ---- Choosing ---- */

static bool has_smaller_limit(const struct run *a, const struct run *b)
{
    return a->max_size != b->max_size ? a->max_size < b->max_size : a->capacity < b->capacity;
}

/* A policy's shares over all limits. Where several come near the best at one limit, the one that
 * does best elsewhere too will suffer least when the traffic outgrows the cache. */
static double policy_total(const struct results *results, lfu_policy policy)
{
    double total = 0;
    for (size_t i = 0; i < results->count; i++)
        if (results->runs[i].policy == policy)
            total += saved_share(results, &results->runs[i]);
    return total;
}

static bool is_preferred(const struct results *results, const struct run *a, const struct run *b)
{
    if (has_smaller_limit(a, b) || has_smaller_limit(b, a))
        return has_smaller_limit(a, b);
    double lead = policy_total(results, a->policy) - policy_total(results, b->policy);
    return lead > 0 || (lead == 0 && a->policy == LFU_POLICY_ADAPTIVE);
}

const struct run *advice_choose(const struct results *results)
{
    double best = best_share(results);
    if (results->misread || best < worthwhile)
        return NULL;
    const struct run *chosen = NULL;
    for (const struct run *run = results->runs; run < results->runs + results->count; run++)
        if (is_near(saved_share(results, run), best) &&
            (!chosen || is_preferred(results, run, chosen)))
            chosen = run;
    return chosen;
}

/* ---- Writing ---- */

static void write_limit(FILE *out, const struct run *run)
{
    char buffer[NUMBER_MAX];
    if (run->capacity)
        fprintf(out, "%s %s%s", number_grouped(run->capacity, buffer),
                run->capacity == 1 ? "entry" : "entries", run->max_size ? " and " : "");
    if (run->max_size)
        fputs(number_size(run->max_size, buffer), out);
}

/* The max_memory, in MiB, with room for these objects and for what the replay itself took. It is
 * rounded up to two digits, since it is no more exact than that. */
static uint64_t memory_for(const struct run *run, uint64_t object_bytes)
{
    static const double page_slack = 1.25; /* For size classes and partly used pages. */
    double mib = ceil(page_slack * ((double)object_bytes + (double)run->peak_memory) / MIB);
    double step = mib < 100 ? 1 : pow(10, floor(log10(mib)) - 1);
    return (uint64_t)fmin(ceil(mib / step) * step, (double)(UINT64_MAX / MIB));
}

/* Says what the replayed limit counts, and returns the max_memory to set, or 0 if the trace does
 * not tell. */
static uint64_t write_memory_note(FILE *out, const struct results *results, const struct run *run)
{
    char buffer[NUMBER_MAX];
    if (!run->max_size && !sweep_is_in_bytes(&results->working_set)) {
        fprintf(out,
                "\nThat limit counts entries, not memory. A server should set max_memory too:\n"
                "about %s for the keys and bookkeeping, plus the values, plus 25%%.\n",
                number_rough_size(run->peak_memory, buffer));
        return 0;
    }
    fprintf(out,
            "\nThat limit counts only %s, not keys, bookkeeping or unused\n"
            "parts of pages. A server should set max_memory, which counts everything.\n",
            run->max_size ? "the sizes in the trace" : "entries");
    return memory_for(run, run->max_size ? run->max_size : run->peak_size);
}

static void write_config(FILE *out, const struct options *options, const struct results *results,
                         const struct run *run)
{
    char buffer[NUMBER_MAX];
    uint64_t mib = write_memory_note(out, results, run);
    fputs("\n    lfu_config config = LFU_CONFIG_INIT;\n    config.policy = LFU_POLICY_", out);
    for (const char *at = policy_names[run->policy]; *at; at++)
        fputc(*at == '-' ? '_' : toupper((unsigned char)*at), out);
    fputs(";\n", out);
    if (mib)
        fprintf(out, "    config.max_memory = %" PRIu64 "; /* %s MiB, estimated */\n", mib * MIB,
                number_grouped(mib, buffer));
    if (run->capacity)
        fprintf(out, "    config.max_entries = %" PRIu64 ";\n", run->capacity);
    if (run->max_size)
        fprintf(out, "    config.max_size = %" PRIu64 ";\n", run->max_size);
    if (options->shards < SHARDS_MAX)
        fprintf(out, "    config.max_shards = %" PRIu64 ";\n", options->shards);
}

/* Says what the limits that were not tried, and the other policies, have to offer. */
static void write_alternatives(FILE *out, const struct results *results, const struct run *chosen)
{
    const struct run *smallest = chosen, *for_bytes = chosen, *thrifty = chosen;
    double most_hits = 0;
    for (const struct run *run = results->runs; run < results->runs + results->count; run++) {
        most_hits = fmax(most_hits, hit_ratio(results, &run->counts));
        if (has_smaller_limit(run, smallest))
            smallest = run;
        if (run->policy == chosen->policy && has_smaller_limit(run, thrifty) &&
            saved_share(results, run) >= 0.9 * saved_share(results, chosen))
            thrifty = run;
        if (run->capacity == chosen->capacity && run->max_size == chosen->max_size &&
            run->counts.byte_hits > for_bytes->counts.byte_hits)
            for_bytes = run;
    }
    double bytes = byte_hit_ratio(results, &for_bytes->counts);
    double chosen_bytes = byte_hit_ratio(results, &chosen->counts);
    double ceiling = hit_ratio(results, &results->ceiling);
    if (thrifty != chosen) {
        fputs("If memory is short, ", out);
        write_limit(out, thrifty);
        fprintf(out, " would still give %.2f%%.\n", 100 * saved_share(results, thrifty));
    }
    if (!is_near(chosen_bytes, bytes))
        fprintf(out,
                "If bytes matter more than requests, use %s: it hits %.2f%% of them, not %.2f%%.\n",
                policy_names[for_bytes->policy], 100 * bytes, 100 * chosen_bytes);
    if (!is_near(most_hits, ceiling))
        fprintf(out, "A larger limit than any tried could hit up to %.2f%%.\n", 100 * ceiling);
    else if (smallest == chosen && chosen->capacity != 1)
        fputs("A smaller limit than any tried may do as well.\n", out);
}

static void write_choice(FILE *out, const struct options *options, const struct results *results,
                         const struct run *run)
{
    fprintf(out, "Use %s with a limit of ", policy_names[run->policy]);
    write_limit(out, run);
    fprintf(out, results->totals.cost ? ": it saves %.2f%% of the cost.\n" : ": it hits %.2f%%.\n",
            100 * saved_share(results, run));
    if (results->count > results->policies)
        fprintf(out, "That is the smallest limit tried that comes near the best result, %.2f%%.\n",
                100 * best_share(results));
    if (!run->best && !results->totals.cost)
        fputs("Another policy is just ahead there, but does worse over the other limits.\n", out);
    write_alternatives(out, results, run);
    write_config(out, options, results, run);
}

/* A cache with room for every key evicts nothing, so it reaches the ceiling under any policy. */
static void write_too_small(FILE *out, const struct options *options, const struct results *results)
{
    const struct working_set *set = &results->working_set;
    struct run all = {.policy = LFU_POLICY_ADAPTIVE, .peak_size = set->bytes};
    all.peak_memory = (uint64_t)replay_memory_bound(&all, set);
    if (results->runs[0].max_size && set->bytes)
        all.max_size = set->bytes + (set->keys > set->sized_keys ? set->keys - set->sized_keys : 0);
    else
        all.capacity = set->keys;
    fputs("No limit tried is large enough to help. With room for every key, which takes\n", out);
    write_limit(out, &all);
    fprintf(out, ", any policy hits %.2f%%.\n", 100 * hit_ratio(results, &results->ceiling));
    write_config(out, options, results, &all);
}

void advice_write(FILE *out, const struct options *options, const struct results *results)
{
    const struct run *run = advice_choose(results);
    double ceiling = hit_ratio(results, &results->ceiling);
    if (run)
        write_choice(out, options, results, run);
    else if (results->misread)
        fputs("There is no advice, since the trace was probably misread: see the warning.\n", out);
    else if (ceiling >= worthwhile)
        write_too_small(out, options, results);
    else if (byte_hit_ratio(results, &results->ceiling) >= worthwhile)
        fprintf(out, "No cache would help with requests, but one could hit %.2f%% of the bytes.\n",
                100 * byte_hit_ratio(results, &results->ceiling));
    else
        fprintf(out, "No cache would help: even without a limit it would hit only %.2f%%.\n",
                100 * ceiling);
}
