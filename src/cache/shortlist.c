#include "cache/shortlist.h"

static_assert(sizeof(struct shortlist_row) == 24, "the header promises this");

enum { KEPT_BITS = 26, DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS, FEW_ROWS = 48 };

/* A number in 32 bits, in the manner of a float: exact below 2^27, and from there rounded up by
 * less than one part in 2^26. The order is kept. */
static uint32_t abridge(uint64_t number)
{
    unsigned shift = number >> KEPT_BITS ? log2_floor(number) - KEPT_BITS : 0;
    bool is_inexact = number >> shift << shift != number;
    return (uint32_t)(((uint64_t)shift << KEPT_BITS) + (number >> shift) + is_inexact);
}

static uint64_t unabridge(uint32_t abridged)
{
    unsigned shift = (unsigned)excess(abridged >> KEPT_BITS, 1);
    return shift + KEPT_BITS < 64 ? (uint64_t)(abridged - (shift << KEPT_BITS)) << shift
                                  : UINT64_MAX;
}

static void sort_few_rows(struct shortlist_row *rows, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct shortlist_row row = rows[i];
        size_t at = i;
        for (; at && rows[at - 1].order > row.order; at--)
            rows[at] = rows[at - 1];
        rows[at] = row;
    }
}

INLINE unsigned digit_of(const struct shortlist_row *row, unsigned shift)
{
    return (unsigned)(row->order >> shift) % DIGITS;
}

/* Groups the rows by one digit, in place, and sets where each group ends. */
NOINLINE static void group_rows(struct shortlist_row *rows, size_t count, unsigned shift,
                                uint32_t ends[DIGITS])
{
    uint32_t next[DIGITS] = {0};
    for (size_t i = 0; i < count; i++)
        next[digit_of(&rows[i], shift)]++;
    for (uint32_t digit = 0, start = 0; digit < DIGITS; start = ends[digit++]) {
        ends[digit] = start + next[digit];
        next[digit] = start;
    }
    for (unsigned digit = 0; digit < DIGITS; digit++) {
        while (next[digit] < ends[digit]) {
            struct shortlist_row *here = &rows[next[digit]];
            struct shortlist_row *there = &rows[next[digit_of(here, shift)]++];
            struct shortlist_row row = *there;
            *there = *here;
            *here = row;
            __builtin_prefetch(there + 4);
        }
    }
}

/* A radix sort, since qsort may allocate a copy, and no input makes this one slow. Each level takes
 * the highest bits in which its rows differ, so there are at most eight. */
static void sort_rows(struct shortlist_row *rows, size_t count)
{
    if (count <= FEW_ROWS) {
        sort_few_rows(rows, count);
        return;
    }
    uint64_t differences = 0;
    for (size_t i = 1; i < count; i++)
        differences |= rows[i].order ^ rows[0].order;
    if (!differences)
        return;
    uint32_t ends[DIGITS];
    group_rows(rows, count, (unsigned)excess(log2_floor(differences) + 1, DIGIT_BITS), ends);
    for (uint32_t digit = 0, start = 0; digit < DIGITS; start = ends[digit++])
        sort_rows(rows + start, ends[digit] - start);
}

void shortlist_add(struct shortlist *list, uint64_t worth, uint64_t recency,
                   const uint64_t charge[RESOURCES])
{
    /* Both orders are inverted, to sort the latest and the best first. */
    struct shortlist_row *row = &list->rows[list->count];
    *row = (struct shortlist_row){
        .order = ~recency, .worth = ~abridge(worth), .number = (uint32_t)list->count++};
    if (!charge)
        return;
    row->size = abridge(charge[SIZE]);
    row->bytes = (uint32_t)charge[MEMORY];
    list->waiting++;
    for (enum resource resource = ENTRIES; resource < RESOURCES; resource++)
        list->needs[resource] += MIN(charge[resource], UINT64_MAX - list->needs[resource]);
}

void shortlist_close(struct shortlist *list)
{
    sort_rows(list->rows, list->count);
    for (size_t place = 0; place < list->count; place++)
        list->rows[place].order = (uint64_t)list->rows[place].worth << 32 | place;
}

size_t shortlist_choose(struct shortlist *list, const struct shortlist_offer *offer)
{
    const uint64_t *room = offer->room;
    bool all_fit = list->needs[MEMORY] <= room[MEMORY] - offer->held_back;
    uint64_t left[RESOURCES];
    for (enum resource resource = ENTRIES; resource < RESOURCES; resource++) {
        left[resource] = room[resource];
        all_fit &= list->needs[resource] <= room[resource] && list->needs[resource] < UINT64_MAX;
    }
    if (!all_fit && !list->is_by_worth) {
        sort_rows(list->rows, list->count);
        list->is_by_worth = true;
    }
    for (size_t i = 0; i < list->count; i++)
        list->rows[i].plan = 0;

    size_t chosen = 0;
    for (struct shortlist_row *row = list->rows; row < list->rows + list->count; row++) {
        if (!row->size)
            continue;
        const uint64_t charge[RESOURCES] = {1, unabridge(row->size), row->bytes};
        bool may_fit = all_fit || (left[ENTRIES] && charge[SIZE] <= left[SIZE] &&
                                   charge[MEMORY] <= room[MEMORY]);
        if (may_fit && chosen && offer->held_back &&
            charge[MEMORY] + offer->held_back > left[MEMORY])
            break;
        row->size = 0;
        list->waiting--;
        if (!may_fit || charge[MEMORY] > left[MEMORY])
            continue;
        for (enum resource resource = ENTRIES; resource < RESOURCES; resource++)
            left[resource] = excess(left[resource], charge[resource]);
        list->rows[row->number].plan = (uint32_t)row->order + 1;
        chosen++;
    }
    return chosen;
}
