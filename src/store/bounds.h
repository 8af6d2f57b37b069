/* Lower bounds on the times in some numbered groups, and a tree of minima over them, which finds a
 * group whose bound has come in a few steps. Not thread-safe.
 *
 * A bound is lowered when a time enters its group. Nothing is done when a time leaves or moves
 * later, since a stale bound is still a bound. Whoever finds a bound due looks at the group and
 * raises it. */
#ifndef LFU_BOUNDS_H
#define LFU_BOUNDS_H

#include "base/base.h"

/* Sums of times stop here, and the clock is held below it, so this time never comes. */
#define NEVER UINT64_MAX

enum { BOUNDS_FANOUT = CACHE_LINE / sizeof(uint64_t), BOUNDS_LIST_MAX = 32 };

/* The words are the groups' bounds, and then each level above, with the root last. Each is stored
 * inverted, so that zeroed memory says NEVER. */
struct bounds {
    uint64_t *words;
    size_t groups; /* A power of two. */
};

INTERNAL size_t bounds_words_for(size_t groups);

/* A group with the lowest bound, and that bound. As `turn` counts up, ties go to groups that are
 * far apart. */
INTERNAL size_t bounds_first(struct bounds bounds, size_t turn, uint64_t *time);

/* Lists up to `most` groups whose bounds are not after `now`. Returns how many. `most` is from 1 to
 * BOUNDS_LIST_MAX. */
INTERNAL size_t bounds_list_due(struct bounds bounds, uint64_t now, size_t *groups, size_t most);

/* Sets a group's bound, up or down. Returns the lowest of all. */
INTERNAL uint64_t bounds_set(struct bounds bounds, size_t group, uint64_t time);

INLINE uint64_t bounds_of(struct bounds bounds, size_t group)
{
    return ~bounds.words[group];
}

INLINE void bounds_lower(struct bounds bounds, size_t group, uint64_t time)
{
    for (uint64_t *level = bounds.words; level[group] < ~time; group /= BOUNDS_FANOUT) {
        level[group] = ~time;
        if (bounds.groups == 1)
            break;
        level += bounds.groups;
        bounds.groups = MAX(bounds.groups / BOUNDS_FANOUT, (size_t)1);
    }
}

#endif
