#include "policy/expiry.h"

void expiry_init(struct expiry *expiry, const lfu_config *config)
{
    *expiry = (struct expiry){.ttl = expiry_period(config->ttl_ms, 0),
                              .idle = expiry_period(config->idle_ms, 0),
                              .refresh = expiry_period(config->refresh_ms, 0),
                              .clock = config->clock_ms,
                              .context = config->context};
}

NOINLINE void call_time_read(struct call_time *time)
{
    time->known = true;
    if (time->expiry->clock) {
        uint64_t now = time->expiry->clock(time->expiry->context);
        time->now = MIN(now, NEVER - 1);
        return;
    }
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    time->now = (uint64_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000;
}

/* It moves only forwards, as the table's bounds need, and so at most once in a millisecond. */
void expiry_touch(struct call_time *time, lfu_entry *entry)
{
    uint64_t wanted = call_time_plus(time, time->expiry->idle);
    _Atomic uint64_t *idle = entry_part(entry, ENTRY_IDLE);
    for (uint64_t seen = LOAD_RELAXED(idle); seen < wanted;)
        if (atomic_compare_exchange_weak(idle, &seen, wanted))
            break;
}
