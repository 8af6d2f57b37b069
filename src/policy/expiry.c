#include "policy/expiry.h"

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

NOINLINE uint64_t call_time_now(struct call_time *time)
{
    if (!time->known) {
        uint64_t now = time->expiry->clock(time->expiry->context);
        time->now = now == NEVER ? NEVER - 1 : now;
        time->known = true;
    }
    return time->now;
}

static uint64_t call_time_plus(struct call_time *time, uint64_t period)
{
    uint64_t now = call_time_now(time);
    return period == 0 || period > NEVER - now ? NEVER : now + period;
}

/* An idle entry's deadline after a use now. */
static uint64_t idle_deadline(struct call_time *time, const lfu_entry *entry)
{
    uint64_t deadline = call_time_plus(time, time->expiry->idle);
    uint64_t lifetime = entry_read_part(entry, ENTRY_LIFETIME);
    return deadline < lifetime ? deadline : lifetime;
}

NOINLINE void expiry_start(struct call_time *time, lfu_entry *entry, uint64_t ttl)
{
    if (entry_has(entry, ENTRY_REFRESH))
        atomic_init(entry_part(entry, ENTRY_REFRESH), call_time_plus(time, time->expiry->refresh));
    if (entry_has(entry, ENTRY_LIFETIME)) {
        atomic_init(entry_part(entry, ENTRY_LIFETIME), call_time_plus(time, ttl));
        atomic_init(entry_part(entry, ENTRY_DEADLINE), idle_deadline(time, entry));
    } else if (entry_has(entry, ENTRY_DEADLINE)) {
        atomic_init(entry_part(entry, ENTRY_DEADLINE), call_time_plus(time, ttl));
    }
}

/* Moves the deadline only forwards, as the index needs, so at most once in a millisecond. Returns
 * false, and leaves it, if it should move but is not above `front`. */
static bool extend(struct call_time *time, lfu_entry *entry, uint64_t front)
{
    uint64_t wanted = idle_deadline(time, entry);
    _Atomic uint64_t *deadline = entry_part(entry, ENTRY_DEADLINE);
    for (uint64_t seen = LOAD_RELAXED(deadline); seen < wanted;) {
        if (seen <= front)
            return false;
        if (atomic_compare_exchange_weak(deadline, &seen, wanted))
            break;
    }
    return true;
}

bool deadlines_hit(const struct deadlines *deadlines, struct call_time *time, lfu_entry *entry)
{
    return extend(time, entry, LOAD_RELAXED(&deadlines->front));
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

void deadlines_init(struct deadlines *deadlines, const struct table *table)
{
    index_init(&deadlines->index, table, deadline_ranker);
    deadlines->index.has_ties = true;
}

static void publish_deadline_front(struct deadlines *deadlines)
{
    if (LOAD_RELAXED(&deadlines->front) != deadlines->index.front.priority)
        STORE_RELAXED(&deadlines->front, deadlines->index.front.priority);
}

void deadlines_clear(struct deadlines *deadlines)
{
    index_clear(&deadlines->index);
    publish_deadline_front(deadlines);
}

NOINLINE void deadlines_use(struct deadlines *deadlines, struct call_time *time, lfu_entry *entry,
                            uint32_t code)
{
    struct record was = {.code = code};
    deadline_ranker(&deadlines->index, entry, &was);
    extend(time, entry, 0);
    index_moved(&deadlines->index, &was);
    publish_deadline_front(deadlines);
}

NOINLINE void deadlines_update(struct deadlines *deadlines, lfu_entry *old, lfu_entry *entry,
                               uint32_t code)
{
    struct record was = {.code = code};
    struct record is = {.code = code};
    bool leaves = deadline_ranker(&deadlines->index, old, &was);
    bool enters = deadline_ranker(&deadlines->index, entry, &is);
    if (leaves && enters && is.priority == was.priority)
        return;
    if (enters)
        index_add(&deadlines->index, &is);
    if (leaves)
        index_drop(&deadlines->index, &was);
}

NOINLINE lfu_entry *deadlines_due(struct deadlines *deadlines, struct call_time *time,
                                  size_t max_steps, uint32_t *code)
{
    uint64_t now = call_time_now(time);
    struct record rank;
    lfu_entry *entry =
        index_first(&deadlines->index, (struct index_query){NULL, now, max_steps}, &rank);
    *code = rank.code;
    return entry && rank.priority <= now ? entry : NULL;
}

NOINLINE void deadlines_keep_front(struct deadlines *deadlines, bool is_wanted)
{
    index_keep_front(&deadlines->index, is_wanted);
    publish_deadline_front(deadlines);
}
