#include "expiry.h"

#include <time.h>

/* Sums stop here, and the clock is held below it, so this time never comes. */
#define NEVER UINT64_MAX

static uint64_t monotonic_ms(void *context)
{
    (void)context;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static uint64_t zero_if_forever(uint64_t period)
{
    return period == LFU_FOREVER ? 0 : period;
}

void expiry_init(struct expiry *expiry, const lfu_config *config)
{
    *expiry = (struct expiry){.ttl = config->ttl_ms,
                              .idle = zero_if_forever(config->idle_ms),
                              .refresh = zero_if_forever(config->refresh_ms),
                              .clock = config->clock_ms ? config->clock_ms : monotonic_ms,
                              .context = config->context};
}

APART uint64_t moment_now(struct moment *moment)
{
    if (!moment->known) {
        uint64_t now = moment->expiry->clock(moment->expiry->context);
        moment->now = now == NEVER ? NEVER - 1 : now;
        moment->known = true;
    }
    return moment->now;
}

static uint64_t moment_plus(struct moment *moment, uint64_t period)
{
    uint64_t now = moment_now(moment);
    return period == 0 || period > NEVER - now ? NEVER : now + period;
}

APART void expiry_start(struct moment *moment, lfu_entry *entry, uint64_t ttl)
{
    if (entry_has(entry, ENTRY_REFRESH))
        atomic_init(entry_part(entry, ENTRY_REFRESH), moment_plus(moment, moment->expiry->refresh));
    if (entry_has(entry, ENTRY_LIFETIME)) {
        atomic_init(entry_part(entry, ENTRY_LIFETIME), moment_plus(moment, ttl));
        atomic_init(entry_part(entry, ENTRY_DEADLINE), 0);
        expiry_extend(moment, entry);
    } else if (entry_has(entry, ENTRY_DEADLINE)) {
        atomic_init(entry_part(entry, ENTRY_DEADLINE), moment_plus(moment, ttl));
    }
}

void expiry_extend(struct moment *moment, lfu_entry *entry)
{
    uint64_t wanted = moment_plus(moment, moment->expiry->idle);
    uint64_t lifetime = entry_read_part(entry, ENTRY_LIFETIME);
    if (wanted > lifetime)
        wanted = lifetime;
    /* Only ever forwards, as the index needs, and at most one write in a millisecond. */
    _Atomic uint64_t *deadline = entry_part(entry, ENTRY_DEADLINE);
    uint64_t seen = LOAD_RELAXED(deadline);
    while (seen < wanted && !atomic_compare_exchange_weak(deadline, &seen, wanted))
        continue;
}

static bool deadline_ranker(struct index *index, lfu_entry *entry, struct record *rank)
{
    (void)index;
    if (!entry || !entry_has(entry, ENTRY_DEADLINE))
        return false;
    rank->priority = entry_read_part(entry, ENTRY_DEADLINE);
    rank->age = 0;
    return true;
}

void deadlines_init(struct index *deadlines, const struct table *table)
{
    index_init(deadlines, table, deadline_ranker);
    deadlines->has_ties = true;
}

APART void deadlines_update(struct index *deadlines, lfu_entry *old, lfu_entry *entry,
                            uint32_t code)
{
    struct record was = {.code = code};
    struct record is = {.code = code};
    bool leaves = deadline_ranker(deadlines, old, &was);
    bool enters = deadline_ranker(deadlines, entry, &is);
    /* The old entry's record serves for a later deadline too. */
    if (leaves && enters && is.priority >= was.priority)
        return;
    if (enters)
        index_add(deadlines, &is);
    if (leaves)
        index_drop(deadlines, &was);
}

APART lfu_entry *deadlines_due(struct index *deadlines, struct moment *moment, size_t patience,
                               uint32_t *code)
{
    uint64_t now = moment_now(moment);
    struct record rank;
    lfu_entry *entry = index_first(deadlines, (struct index_query){NULL, now, patience}, &rank);
    *code = rank.code;
    return entry && rank.priority <= now ? entry : NULL;
}
