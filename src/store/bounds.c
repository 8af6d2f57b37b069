#include "store/bounds.h"

static size_t width_above(size_t width)
{
    return MAX(width / BOUNDS_FANOUT, (size_t)1);
}

size_t bounds_words_for(size_t groups)
{
    return groups == 1 ? 1 : groups + bounds_words_for(width_above(groups));
}

size_t bounds_first(struct bounds bounds, size_t turn, uint64_t *time)
{
    const uint64_t *levels[sizeof(size_t) * 8 / 3 + 2];
    levels[0] = bounds.words;
    size_t top = 0;
    for (size_t width = bounds.groups; width > 1; width = width_above(width), top++)
        levels[top + 1] = levels[top] + width;

    /* Each word equals one of those below it. */
    uint64_t lowest = levels[top][0];
    size_t at = 0;
    while (top-- > 0) {
        size_t last = MIN(bounds.groups >> 3 * top, (size_t)BOUNDS_FANOUT) - 1;
        size_t child = turn & last;
        while (levels[top][at * BOUNDS_FANOUT + child] != lowest)
            child = (child + 1) & last;
        at = at * BOUNDS_FANOUT + child;
        turn >>= log2_floor(last + 1);
    }
    *time = ~lowest;
    return at;
}

size_t bounds_list_due(struct bounds bounds, uint64_t now, size_t *groups, size_t most)
{
    if (bounds.groups == 1) {
        groups[0] = 0;
        return bounds_of(bounds, 0) <= now ? 1 : 0;
    }
    /* The levels above are bounds in their own right. */
    size_t parents[BOUNDS_LIST_MAX] = {0};
    struct bounds above = {bounds.words + bounds.groups, width_above(bounds.groups)};
    size_t parent_count = bounds_list_due(above, now, parents, most);
    for (size_t i = 0; i < parent_count; i++)
        __builtin_prefetch(&bounds.words[parents[i] * BOUNDS_FANOUT]);
    size_t count = 0;
    for (size_t i = 0; i < parent_count; i++) {
        size_t first = parents[i] * BOUNDS_FANOUT;
        for (size_t at = first; at < MIN(first + BOUNDS_FANOUT, bounds.groups) && count < most;
             at++)
            if (bounds_of(bounds, at) <= now)
                groups[count++] = at;
    }
    return count;
}

uint64_t bounds_set(struct bounds bounds, size_t group, uint64_t time)
{
    uint64_t *level = bounds.words;
    uint64_t word = ~time;
    for (size_t width = bounds.groups; width > 1; width = width_above(width)) {
        level[group] = word;
        group /= BOUNDS_FANOUT;
        for (size_t i = 0; i < MIN(width, (size_t)BOUNDS_FANOUT); i++)
            word = MAX(word, level[group * BOUNDS_FANOUT + i]);
        level += width;
    }
    level[0] = word;
    return ~word;
}
