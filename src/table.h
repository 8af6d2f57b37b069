/* A hash map of entries, read without a lock and written by one thread at a time.
 *
 * A bucket is one cache line: seven slots, and a control word with a tag byte for each slot and a
 * count of the entries that overflowed past it. So a miss usually reads one line, there are no
 * tombstones, and an entry never moves under a reader. Resizing fills a new array and leaves the
 * old one, unchanged, to the readers that are in it. */
#ifndef LFU_TABLE_H
#define LFU_TABLE_H

#include "entry.h"
#include "heap.h"
#include "pause.h"

enum { BUCKET_SLOTS = 7, BUCKET_OVERFLOW_SHIFT = 56 };

struct bucket {
    alignas(CACHE_LINE) _Atomic uint64_t control;
    _Atomic(lfu_entry *) slots[BUCKET_SLOTS];
};

struct table_array {
    size_t mask;              /* The number of buckets, a power of two, less one. */
    struct table_array *next; /* For the writer, once the array is out of use. */
    struct bucket buckets[];
};

struct table {
    _Atomic(struct table_array *) array; /* NULL while nothing is stored. */
    struct table_array *outgrown; /* For the owner to take, and free once readers have left. */
    struct heap *heap;
    uint64_t seed;
    uint32_t (*code_of)(const lfu_entry *entry, uint64_t seed);
};

/* A walk over the entries that may have one code. */
struct probe {
    struct table_array *array;
    size_t home, step;
    uint64_t tags, control, matches;
    _Atomic(lfu_entry *) *slot; /* Of the latest result. */
};

INTERNAL void table_init(struct table *table, struct heap *heap, uint64_t seed);

/* Makes sure of a free slot in a table that holds `count` entries. False for lack of memory. */
INTERNAL bool table_reserve(struct table *table, size_t count);

/* Shrinks a table that holds `count` entries, if it is mostly empty and memory allows. */
INTERNAL void table_trim(struct table *table, size_t count);

INTERNAL void table_insert(struct table *table, uint32_t code, lfu_entry *entry);
INTERNAL void table_replace(struct table *table, uint32_t code, const lfu_entry *old,
                            lfu_entry *entry);
INTERNAL void table_remove(struct table *table, uint32_t code, const lfu_entry *entry);

/* Empties the table. Returns the array that holds what it had, or NULL. */
INTERNAL struct table_array *table_detach(struct table *table);

/* Walks an array, which may be NULL, from *cursor == 0 until it returns NULL. */
INTERNAL lfu_entry *table_next(const struct table_array *array, size_t *cursor);

INLINE size_t table_array_bytes(size_t buckets)
{
    return sizeof(struct table_array) + buckets * sizeof(struct bucket);
}

/* Acquire pairs with the release that publishes an array, so its buckets are seen filled. */
INLINE struct table_array *table_array(const struct table *table)
{
    return LOAD_ACQUIRE(&table->array);
}

INLINE uint32_t table_code_of(const struct table *table, const lfu_entry *entry)
{
    return table->code_of(entry, table->seed);
}

/* The bucket comes from the code's low bits and the tag from its top seven. A free slot's is 0. */
INLINE uint64_t table_tag(uint32_t code)
{
    return code >> 25 | 0x80;
}

/* The top bit of each tag byte that is zero in `word`. A byte above a zero one may show falsely. */
INLINE uint64_t table_zero_tags(uint64_t word)
{
    return (word - 0x0001010101010101U) & ~word & 0x0080808080808080U;
}

INLINE struct bucket *probe_bucket(const struct probe *probe)
{
    return &probe->array->buckets[(probe->home + probe->step) & probe->array->mask];
}

/* A stale control word is harmless: it can only hide an insertion that the caller does not come
 * after, or show a slot that is checked anyway. */
INLINE void probe_load(struct probe *probe)
{
    probe->control = LOAD_RELAXED(&probe_bucket(probe)->control);
    probe->matches = table_zero_tags(probe->control ^ probe->tags);
}

INLINE struct probe probe_start(const struct table *table, uint32_t code)
{
    struct probe probe = {
        .array = table_array(table), .home = code, .tags = table_tag(code) * 0x0001010101010101U};
    if (LIKELY(probe.array))
        probe_load(&probe);
    return probe;
}

INLINE lfu_entry *probe_next(struct probe *probe)
{
    for (;;) {
        while (probe->matches) {
            probe->slot =
                &probe_bucket(probe)->slots[(unsigned)__builtin_ctzll(probe->matches) / 8];
            probe->matches &= probe->matches - 1;
            /* Pairs with the release that fills a slot, so the entry is seen whole. */
            lfu_entry *entry = LOAD_ACQUIRE(probe->slot);
            if (LIKELY(entry))
                return entry;
        }
        if (LIKELY(probe->control >> BUCKET_OVERFLOW_SHIFT == 0) ||
            probe->step == probe->array->mask)
            return NULL;
        probe->step++;
        probe_load(probe);
    }
}

INLINE lfu_entry *probe_find(struct probe *probe, const struct key *key)
{
    lfu_entry *entry;
    while ((entry = probe_next(probe)) && UNLIKELY(!entry_matches(entry, key)))
        continue;
    return entry;
}

INLINE lfu_entry *table_find(const struct table *table, const struct key *key)
{
    struct probe probe = probe_start(table, key->code);
    return probe_find(&probe, key);
}

/* Needs the array to be safe from freeing, as a lookup does. */
INLINE void table_prefetch(const struct table *table, uint32_t code)
{
    struct table_array *array = table_array(table);
    if (LIKELY(array))
        __builtin_prefetch(&array->buckets[code & array->mask]);
}

#endif
