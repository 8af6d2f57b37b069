/* Linear hashing over buckets of one cache line, kept in short segments. So any number of buckets
 * will do, and a change of size touches one segment at a time. A new bucket starts as a copy of the
 * one that it splits, and the half of each that no lookup reaches ages out. */
#include "policy/history.h"

#include <string.h>

enum {
    HISTORY_WAYS = 10,
    WAY_MASK = 15,
    SEGMENT_BUCKETS = 128,
    /* Up to this size it grows a segment at a time without waiting. */
    EAGER_BUCKETS = 4 * SEGMENT_BUCKETS,
    /* One trim frees no more, since its caller holds a mutex. */
    TRIM_MOST_BUCKETS = 128 * SEGMENT_BUCKETS,
    /* A segment's alignment, and its share of a directory that is at least a quarter full. */
    SEGMENT_OVERHEAD = CACHE_LINE + 4 * sizeof(void *),
    /* Resizing aims this far under the allowance, so that neither it nor a count that wavers causes
     * another. */
    AIM_BELOW = 3
};

struct history_bucket {
    alignas(CACHE_LINE) uint16_t fingerprints[HISTORY_WAYS]; /* 0 is a free way. */
    uint16_t scores[HISTORY_WAYS];
    uint16_t stamps[HISTORY_WAYS];
};

static_assert(sizeof(struct history_bucket) == CACHE_LINE, "a lookup reads one line");
static_assert(SEGMENT_OVERHEAD + CACHE_LINE <= HISTORY_FIXED_BYTES, "the first bucket is paid for");
static_assert(SEGMENT_OVERHEAD <= SEGMENT_BUCKETS, "a byte a bucket pays for the next segment");

static size_t aim(const struct history *history)
{
    return (size_t)history->allowance - AIM_BELOW;
}

/* One bucket at least, or a shard of a few entries would never know a key that returns. */
static size_t buckets_within(size_t entries, size_t bytes_each)
{
    return MAX(entries * bytes_each / (CACHE_LINE + 1), 1);
}

/* The fewest entries for which buckets_within gives this many. */
static size_t entries_for(size_t buckets, size_t bytes_each)
{
    return buckets > 1 ? (buckets * (CACHE_LINE + 1) - 1) / bytes_each + 1 : 0;
}

static struct history_bucket *bucket_at(const struct history *history, size_t at)
{
    return &history->segments[at / SEGMENT_BUCKETS][at % SEGMENT_BUCKETS];
}

static struct history_bucket *bucket_for(const struct history *history, uint32_t code)
{
    size_t at = code & history->mask;
    return bucket_at(history, at < history->buckets ? at : at & history->mask / 2);
}

static uint16_t fingerprint_of(uint32_t code)
{
    return code >> 16 ? (uint16_t)(code >> 16) : 1;
}

static void set_buckets(struct history *history, size_t buckets)
{
    history->buckets = buckets;
    history->mask = buckets > 1 ? (size_t)(UINT64_MAX >> __builtin_clzll(buckets - 1)) : 0;
    history->grow_from = entries_for(buckets + 1, aim(history));
    history->trim_below = entries_for(buckets, history->allowance);
}

static size_t segments_used(const struct history *history)
{
    return (history->buckets + SEGMENT_BUCKETS - 1) / SEGMENT_BUCKETS;
}

static bool has_spare_directory(const struct history *history)
{
    return history->segment_capacity > 4 * segments_used(history);
}

static bool resize_directory(struct history *history, size_t capacity)
{
    struct history_bucket **segments = NULL;
    if (capacity &&
        !(segments = memory_alloc_movable(history->memory, capacity * sizeof *segments)))
        return false;
    for (size_t i = 0; i < capacity && i < segments_used(history); i++)
        segments[i] = history->segments[i];
    memory_free(history->memory, history->segments, history->segment_capacity * sizeof *segments);
    history->segments = segments;
    history->segment_capacity = capacity;
    return true;
}

/* Gives the last segment, or the one after it, this many buckets. New ones are left zeroed. */
static bool resize_segment(struct history *history, size_t segment, size_t count)
{
    size_t start = segment * SEGMENT_BUCKETS;
    size_t had = history->buckets - start;
    struct history_bucket *buckets = NULL;
    if (count && !(buckets = memory_alloc_movable_lines(history->memory, count * sizeof *buckets)))
        return false;
    if (count > had)
        memset(buckets + had, 0, (count - had) * sizeof *buckets);
    if (had && count)
        memcpy(buckets, history->segments[segment], (had < count ? had : count) * sizeof *buckets);
    if (had)
        memory_free_lines(history->memory, history->segments[segment], had * sizeof *buckets);
    history->segments[segment] = buckets;
    set_buckets(history, start + count);
    return true;
}

COLD static void grow_towards(struct history *history, size_t target)
{
    size_t had = history->buckets;
    size_t segment = had / SEGMENT_BUCKETS;
    size_t count = target - segment * SEGMENT_BUCKETS;
    if (segment == history->segment_capacity &&
        !resize_directory(history, segment ? 2 * segment : 1))
        return;
    if (!resize_segment(history, segment, count < SEGMENT_BUCKETS ? count : SEGMENT_BUCKETS))
        return;
    for (size_t at = had ? had : 1; at < history->buckets; at++) {
        size_t top_bit = (size_t)1 << (63 - __builtin_clzll(at));
        *bucket_at(history, at) = *bucket_at(history, at - top_bit);
    }
}

/* Forgets the keys in the buckets that go. Without memory for a shorter segment, it all goes. */
COLD static void shrink_to(struct history *history, size_t target)
{
    while (history->buckets > target) {
        size_t last = segments_used(history) - 1;
        size_t start = last * SEGMENT_BUCKETS;
        if (target <= start || !resize_segment(history, last, target - start))
            resize_segment(history, last, 0);
    }
    if (has_spare_directory(history) && !resize_directory(history, 2 * segments_used(history)))
        history->trim_below = SIZE_MAX; /* To try again. */
    else
        set_buckets(history, history->buckets);
}

void history_init(struct history *history, struct memory *memory)
{
    *history = (struct history){.allowance = HISTORY_BYTES_PER_ENTRY, .memory = memory};
}

void history_clear(struct history *history)
{
    shrink_to(history, 0);
    history->is_waiting = false;
}

bool history_relocate(struct history *history, size_t *cursor)
{
    size_t segment = (*cursor)++;
    if (segment < segments_used(history)) {
        size_t count = MIN(history->buckets - segment * SEGMENT_BUCKETS, (size_t)SEGMENT_BUCKETS);
        history->segments[segment] = memory_relocate_lines(
            history->memory, history->segments[segment], count * sizeof(struct history_bucket));
        return true;
    }
    if (history->segments)
        history->segments = memory_relocate(history->memory, history->segments,
                                            history->segment_capacity * sizeof *history->segments);
    return false;
}

void history_allow(struct history *history, uint64_t bytes_each)
{
    bytes_each = MIN(MAX(bytes_each, HISTORY_MIN_BYTES_PER_ENTRY), HISTORY_BYTES_PER_ENTRY);
    if (bytes_each == history->allowance)
        return;
    history->allowance = (uint16_t)bytes_each;
    bool has_failed_trim = history->trim_below == SIZE_MAX;
    set_buckets(history, history->buckets);
    if (has_failed_trim)
        history->trim_below = SIZE_MAX;
}

void history_grow(struct history *history, size_t entries)
{
    if (LIKELY(entries < history->grow_from))
        return;
    if (history->buckets >= EAGER_BUCKETS && ++history->growth_asked < SEGMENT_BUCKETS)
        return;
    history->growth_asked = 0;
    grow_towards(history, buckets_within(entries, aim(history)));
}

void history_trim(struct history *history, size_t entries)
{
    if (LIKELY(entries >= history->trim_below))
        return;
    size_t fewest = (size_t)excess(history->buckets, TRIM_MOST_BUCKETS);
    shrink_to(history, MAX(buckets_within(entries, aim(history)), fewest));
}

typedef uint16_t eight_ways __attribute__((vector_size(16)));

/* Each of eight ways' scores, with the ceiling at INT16_MAX and the way's number in the low bits.
 * One minimum then finds the way to overwrite. */
INLINE void rank_eight(const struct history_bucket *bucket, uint16_t first, uint16_t ceiling,
                       int16_t ranks[8])
{
    eight_ways scores, fingerprints;
    memcpy(&scores, bucket->scores + first, sizeof scores);
    memcpy(&fingerprints, bucket->fingerprints + first, sizeof fingerprints);
    eight_ways numbers = (eight_ways){0, 1, 2, 3, 4, 5, 6, 7} + first;
    eight_ways heights = (scores - (uint16_t)(ceiling + 1)) & ~(eight_ways)(fingerprints == 0);
    eight_ways result = ((heights & (uint16_t)~WAY_MASK) | numbers) ^ 0x8000;
    memcpy(ranks, &result, sizeof result);
}

static void store_waiting(struct history *history)
{
    struct history_bucket *bucket = bucket_for(history, history->code);
    int16_t ranks[16];
    rank_eight(bucket, 0, history->ceiling, ranks);
    rank_eight(bucket, HISTORY_WAYS - 8, history->ceiling, ranks + 8);
    int16_t lowest = INT16_MAX;
#pragma GCC unroll 1 /* Compilers then use vector instructions. */
    for (size_t i = 0; i < 16; i++)
        lowest = (int16_t)MIN(lowest, ranks[i]);
    unsigned way = (unsigned)lowest & WAY_MASK;
    bucket->fingerprints[way] = fingerprint_of(history->code);
    bucket->scores[way] = history->ghost.score;
    bucket->stamps[way] = history->ghost.stamp;
}

void history_add(struct history *history, uint32_t code, struct ghost ghost, uint16_t ceiling)
{
    if (LIKELY(history->buckets)) {
        prefetch_to_write(bucket_for(history, code));
        if (history->is_waiting)
            store_waiting(history);
    }
    history->is_waiting = true;
    history->ceiling = ceiling;
    history->code = code;
    history->ghost = ghost;
}

void history_prefetch(const struct history *history, uint32_t code)
{
    if (LIKELY(history->buckets))
        prefetch_to_write(bucket_for(history, code));
}

bool history_take(struct history *history, uint32_t code, struct ghost *ghost)
{
    if (UNLIKELY(history->code == code && history->is_waiting)) {
        *ghost = history->ghost;
        history->is_waiting = false;
        return true;
    }
    if (!history->buckets)
        return false;
    struct history_bucket *bucket = bucket_for(history, code);
    uint16_t fingerprint = fingerprint_of(code);
#pragma GCC unroll 10
    for (unsigned way = 0; way < HISTORY_WAYS; way++) {
        if (bucket->fingerprints[way] == fingerprint) {
            *ghost = (struct ghost){bucket->stamps[way], bucket->scores[way]};
            bucket->fingerprints[way] = 0;
            return true;
        }
    }
    return false;
}
