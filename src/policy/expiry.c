#include "policy/expiry.h"

void expiry_init(struct expiry *expiry, const lfu_config *config)
{
    *expiry = (struct expiry){.ttl = expiry_period(config->ttl_ms, 0),
                              .idle = expiry_period(config->idle_ms, 0),
                              .refresh = expiry_period(config->refresh_ms, 0),
                              .clock = config->clock_ms,
                              .context = config->context};
    if (expiry->idle && !expiry->clock)
        atomic_init(&expiry->lookup_clock, LOOKUP_EXACT_CLOCK);
}

NOINLINE void call_time_read(struct call_time *time)
{
    uint64_t now =
        time->expiry->clock ? time->expiry->clock(time->expiry->context) : monotonic_ms();
    time->now = MIN(now, NEVER - 1);
    time->known = true;
}
