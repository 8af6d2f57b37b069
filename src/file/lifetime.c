#include "file/lifetime.h"

#include "file/disk.h"

/* What was left of a time at the save, or NEVER. */
static uint64_t left_at_save(const struct file_header *header, uint64_t when)
{
    return when == NEVER ? NEVER : excess(when, header->clock_ms);
}

/* Holds a period to the cache's setting, unless the saving cache's cannot have given it. It is then
 * the entry's own, which no setting overrides. */
static uint64_t within_setting(uint64_t left, uint64_t was, uint64_t is)
{
    bool is_own = was ? left > was : left != NEVER;
    return is && !is_own ? MIN(left, is) : left;
}

/* The cache's idle_ms applies to every entry, from its last use as far as that is known. */
static uint64_t within_idle(uint64_t left, uint64_t was, uint64_t is)
{
    uint64_t unused_for = excess(was, left);
    return is ? MIN(left, excess(is, unused_for)) : left;
}

/* When a period ends that began at the save. One that is over ends now. */
static uint64_t end_of(struct lifetimes *lifetimes, uint64_t period)
{
    if (period == NEVER)
        return NEVER;
    if (!lifetimes->time.known) {
        /* In this order, a delay between the two readings shortens lives. */
        call_time_read(&lifetimes->time);
        int64_t wall = disk_wall_ms();
        int64_t then = lifetimes->header->wall_ms;
        lifetimes->downtime = wall > then ? (uint64_t)wall - (uint64_t)then : 0;
    }
    uint64_t now = lifetimes->time.now;
    uint64_t left = excess(period, lifetimes->downtime);
    return now + MIN(left, NEVER - 1 - now);
}

bool lifetime_carry_over(struct lifetimes *lifetimes, struct facts *facts)
{
    const struct file_header *was = lifetimes->header;
    const struct expiry *is = lifetimes->time.expiry;
    facts->expires =
        end_of(lifetimes, within_setting(left_at_save(was, facts->expires), was->ttl_ms, is->ttl));
    facts->idles =
        end_of(lifetimes, within_idle(left_at_save(was, facts->idles), was->idle_ms, is->idle));
    facts->refreshes = end_of(lifetimes, within_setting(left_at_save(was, facts->refreshes),
                                                        was->refresh_ms, is->refresh));
    return MIN(facts->expires, facts->idles) > lifetimes->time.now;
}
