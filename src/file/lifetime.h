/* This module carries an entry's deadlines from a file to the clock and the settings of the cache
 * that restores it. It can only shorten what an entry had left when it was saved.
 * docs/restarts.md gives the rules. */
#ifndef LFU_LIFETIME_H
#define LFU_LIFETIME_H

#include "file/format.h"
#include "policy/expiry.h"

/* Start with the header and `time.expiry`. The clocks are read when an entry first needs them. */
struct lifetimes {
    const struct file_header *header;
    struct call_time time;
    uint64_t downtime;
};

/* Changes the times in the facts to the cache's. Returns false if the entry has expired. */
INTERNAL bool lifetime_carry_over(struct lifetimes *lifetimes, struct facts *facts);

#endif
