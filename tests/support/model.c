#include "model.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum measure { NEITHER, ENTRIES, SIZE };

bool model_expect(struct model *model, bool ok, const char *format, ...)
{
    if (!ok && !model->error[0]) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(model->error, sizeof model->error, format, arguments);
        va_end(arguments);
    }
    return ok;
}

struct model_entry *model_new(struct model *model, unsigned key, uint32_t value, uint64_t size,
                              const lfu_put_options *options)
{
    struct model_entry *entry = model->records;
    while (entry->holders)
        if (++entry == model->records + MODEL_KEYS + MODEL_LOOSE)
            abort();
    *entry = (struct model_entry){.key = key,
                                  .shard = model->shard_of[key],
                                  .holders = 1,
                                  .value = value,
                                  .size = size,
                                  .options = *options};
    return entry;
}

void model_release(struct model *model, struct model_entry *entry)
{
    if (entry && --entry->holders == 0) {
        model->frees++;
        model->freed_sum += entry->value;
    }
}

uint64_t model_after(const struct model *model, uint64_t period_ms)
{
    return period_ms && period_ms < LFU_FOREVER - model->now_ms ? model->now_ms + period_ms
                                                                : LFU_FOREVER;
}

uint64_t model_time_left(const struct model *model, const struct model_entry *entry)
{
    uint64_t end_ms = entry->deadline_ms;
    if (model->config.idle_ms && entry->used_ms + model->config.idle_ms < end_ms)
        end_ms = entry->used_ms + model->config.idle_ms;
    return end_ms == LFU_FOREVER ? end_ms : end_ms > model->now_ms ? end_ms - model->now_ms : 0;
}

bool model_is_due(const struct model *model, const struct model_entry *entry)
{
    return model_time_left(model, entry) == 0;
}

bool model_keeps_nothing(const struct model *model, unsigned key, const lfu_put_options *options)
{
    return options->literal_ttl && !options->ttl_ms &&
           !(options->keep_ttl && model_live(model, key));
}

struct model_entry *model_live(const struct model *model, unsigned key)
{
    struct model_entry *entry = model->stored[key];
    return entry && !model_is_due(model, entry) ? entry : NULL;
}

struct model_entry *model_look_up(struct model *model, unsigned key)
{
    if (model->stored[key] && !model_live(model, key))
        model_drop(model, model->stored[key], LFU_EXPIRED);
    return model->stored[key];
}

void model_use(struct model *model, struct model_entry *entry)
{
    entry->count++;
    entry->age = ++model->uses;
    entry->used_ms = model->now_ms;
    if (model->config.policy == LFU_POLICY_LFU)
        entry->priority = entry->count;
    if (model->config.policy == LFU_POLICY_LFUDA)
        entry->priority = entry->count + model->inflation[entry->shard];
}

bool model_colder(const struct model_entry *a, const struct model_entry *b)
{
    return a->priority != b->priority ? a->priority < b->priority : a->age < b->age;
}

void model_drop(struct model *model, struct model_entry *entry, lfu_cause cause)
{
    struct model_report *report = model->reports, *end = report + model->report_count;
    while (report < end && (report->explained || report->key != entry->key))
        report++;
    if (!model->unreported &&
        model_expect(model, report < end, "key %u should leave with cause %d", entry->key, cause)) {
        model_expect(model, report->cause == cause, "key %u left with cause %d, not %d", entry->key,
                     report->cause, cause);
        report->explained = true;
    }
    model->stats.evictions += cause == LFU_EVICTED;
    model->stats.evicted_size += cause == LFU_EVICTED ? entry->size : 0;
    model->stats.replacements += cause == LFU_REPLACED;
    model->stats.removals += cause == LFU_REMOVED || cause == LFU_CLEARED;
    model->stats.expirations += cause == LFU_EXPIRED;
    model->stats.entries--;
    model->stats.size -= entry->size;
    model->stored[entry->key] = NULL;
    model_release(model, entry);
}

static void expire(struct model *model, unsigned key)
{
    if (model_expect(model, model->stored[key] && !model_live(model, key),
                     "key %u expired before its time", key))
        model_drop(model, model->stored[key], LFU_EXPIRED);
}

/* The limit that keeps `incoming` out or, if that is NULL, the limit that is exceeded. */
static enum measure binding(const struct model *model, const struct model_entry *incoming)
{
    const struct model_entry *old = incoming ? model->stored[incoming->key] : NULL;
    uint64_t entries = model->stats.entries + (incoming && !old);
    uint64_t size = model->stats.size - (old ? old->size : 0) + (incoming ? incoming->size : 0);
    if (model->config.max_entries && entries > model->config.max_entries)
        return ENTRIES;
    return model->config.max_size && size > model->config.max_size ? SIZE : NEITHER;
}

static bool holds_few(const struct model *model, enum measure measure)
{
    return model->stats.entries < 16 * model->shards + (measure == SIZE);
}

static struct model_entry *victim(const struct model *model, const struct model_entry *incoming,
                                  enum measure measure)
{
    uint64_t held[MODEL_SHARDS] = {0};
    struct model_entry *lowest[MODEL_SHARDS] = {0};
    for (unsigned key = 0; key < model->keys; key++) {
        struct model_entry *entry = model->stored[key];
        if (!entry)
            continue;
        held[entry->shard] += measure == ENTRIES ? 1 : entry->size;
        if (incoming && key == incoming->key)
            continue;
        if (!lowest[entry->shard] || model_colder(entry, lowest[entry->shard]))
            lowest[entry->shard] = entry;
    }

    if (holds_few(model, measure)) {
        struct model_entry *of_all = NULL;
        for (unsigned shard = 0; shard < model->shards; shard++)
            if (lowest[shard] && (!of_all || model_colder(lowest[shard], of_all)))
                of_all = lowest[shard];
        return of_all;
    }

    uint64_t limit = measure == ENTRIES ? model->config.max_entries : model->config.max_size;
    if (incoming && lowest[incoming->shard] && held[incoming->shard] * 2 * model->shards >= limit)
        return lowest[incoming->shard];

    struct model_entry *of_fullest = NULL;
    for (unsigned shard = 0; shard < model->shards; shard++)
        if (lowest[shard] && (!of_fullest || held[shard] > held[of_fullest->shard]))
            of_fullest = lowest[shard];
    return of_fullest;
}

static void evict(struct model *model, const struct model_entry *incoming, unsigned key)
{
    enum measure measure = binding(model, incoming);
    struct model_entry *entry = model->stored[key];
    const struct model_entry *expected = victim(model, incoming, measure);
    if (measure == NEITHER || !entry || !expected || (incoming && key == incoming->key)) {
        model_expect(model, false, "key %u was evicted without need", key);
        return;
    }
    bool exact = model->config.policy < LFU_POLICY_ADAPTIVE;
    model_expect(model, !exact || entry == expected,
                 "key %u of shard %u was evicted, not key %u of shard %u", key, entry->shard,
                 expected->key, expected->shard);
    for (unsigned other = 0; other < model->keys; other++)
        if (model->stored[other] && model->shard_of[other] == entry->shard)
            model_expect(model, model_live(model, other), "key %u was evicted with key %u expired",
                         key, other);
    for (unsigned shard = 0; shard < model->shards; shard++)
        if (holds_few(model, measure) ? model->inflation[shard] < entry->priority
                                      : shard == entry->shard)
            model->inflation[shard] = entry->priority;
    model_drop(model, entry, LFU_EVICTED);
}

static void make_room(struct model *model, const struct model_entry *incoming)
{
    while (model->unreported && !model->error[0] && binding(model, incoming) != NEITHER)
        evict(model, incoming, victim(model, incoming, binding(model, incoming))->key);
    for (size_t i = 0; i < model->report_count; i++) {
        const struct model_report *report = &model->reports[i];
        if (!report->explained && report->cause == LFU_EXPIRED)
            expire(model, report->key);
        else if (!report->explained && report->cause == LFU_EVICTED)
            evict(model, incoming, report->key);
    }
    model_expect(model, binding(model, incoming) == NEITHER, "too few entries were evicted");
}

void model_store(struct model *model, struct model_entry *entry)
{
    const lfu_put_options *options = &entry->options;
    struct model_entry *old = model_look_up(model, entry->key);
    if (model_keeps_nothing(model, entry->key, options)) {
        if (old)
            model_drop(model, old, LFU_REMOVED);
        return;
    }
    make_room(model, entry);
    uint64_t ttl_ms = options->ttl_ms ? options->ttl_ms : model->config.ttl_ms;
    entry->deadline_ms = options->keep_ttl && old ? old->deadline_ms : model_after(model, ttl_ms);
    entry->refresh_at_ms =
        model_after(model, options->refresh_ms ? options->refresh_ms : model->config.refresh_ms);
    if (old) {
        entry->count = old->count;
        model_drop(model, old, LFU_REPLACED);
    } else {
        model->stats.inserts++;
    }
    model_use(model, entry);
    entry->holders++;
    model->stored[entry->key] = entry;
    model->stats.entries++;
    model->stats.size += entry->size;
}

void model_clear(struct model *model)
{
    for (unsigned key = 0; key < model->keys; key++)
        if (model->stored[key])
            model_drop(model, model->stored[key], LFU_CLEARED);
    memset(model->inflation, 0, sizeof model->inflation);
}

void model_resize(struct model *model, size_t max_entries, uint64_t max_size)
{
    model->config.max_entries = max_entries;
    model->config.max_size = max_size;
    make_room(model, NULL);
}

void model_settle(struct model *model)
{
    for (size_t i = 0; i < model->report_count; i++) {
        const struct model_report *report = &model->reports[i];
        if (!report->explained &&
            model_expect(model, report->cause == LFU_EXPIRED, "key %u left with cause %d, unasked",
                         report->key, report->cause))
            expire(model, report->key);
    }
    model->report_count = 0;
}
