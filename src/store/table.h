/* A hash map of entries, read without a lock and written by one thread at a time.
 *
 * A bucket is one cache line: seven slots, and a control word with a tag byte for each slot and a
 * count of the entries that overflowed past it. So a miss usually reads one line, there are no
 * tombstones, and an entry never moves under a reader. Resizing fills a new array a step at a time,
 * out of the readers' sight, and then leaves the old one, unchanged, to those that are in it. */
#ifndef LFU_TABLE_H
#define LFU_TABLE_H

#include "base/pause.h"
#include "memory/memory.h"
#include "store/entry.h"

enum { BUCKET_SLOTS = 7, BUCKET_OVERFLOW_SHIFT = 56 };

struct bucket {
    alignas(CACHE_LINE) _Atomic uint64_t control;
    _Atomic(lfu_entry *) slots[BUCKET_SLOTS];
};

struct table_array {
    size_t mask;              /* The number of buckets, a power of two, less one. */
    struct table_array *next; /* For the writer, once the array is out of use. */
    /* While it is a successor: how many of its buckets are zeroed, and then how many of the present
     * array's it has copied. Changes to those are made in both. */
    size_t zeroed, copied;
    struct bucket buckets[];
};

struct table {
    _Atomic(struct table_array *) array; /* NULL while nothing is stored. */
    _Atomic size_t mask;                 /* A copy of its mask, for table_guess. */
    struct table_array *outgrown; /* For the owner to take, and free once readers have left. */
    struct memory *memory;
    uint64_t seed;
    uint32_t (*code_of)(const lfu_entry *entry, uint64_t seed);
    struct table_array *successor; /* Being filled, or NULL. */
};

/* A walk over the entries that may have one code. */
struct probe {
    struct table_array *array;
    size_t home, step;
    uint64_t tags, control, matches;
    _Atomic(lfu_entry *) *slot; /* Of the latest result. */
};

INTERNAL void table_init(struct table *table, struct memory *memory, uint64_t seed);

/* Makes sure of a free slot in a table that holds `count` entries. False for lack of memory. */
INTERNAL bool table_reserve(struct table *table, size_t count);

/* Takes a step towards the size that suits `count` entries, if memory allows. Returns whether
 * it did. */
INTERNAL bool table_tidy(struct table *table, size_t count);

INTERNAL void table_insert(struct table *table, uint32_t code, lfu_entry *entry);
INTERNAL void table_replace(struct table *table, uint32_t code, const lfu_entry *old,
                            lfu_entry *entry);
INTERNAL void table_remove(struct table *table, uint32_t code, const lfu_entry *entry);

/* table_find_in, in full. */
INTERNAL lfu_entry *table_search(struct table_array *array, const void *key, size_t key_len,
                                 uint32_t code);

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

INLINE struct probe probe_start(struct table_array *array, uint32_t code)
{
    struct probe probe = {
        .array = array, .home = code, .tags = table_tag(code) * 0x0001010101010101U};
    if (LIKELY(array))
        probe_load(&probe);
    return probe;
}

/* The entry in the next matching slot of this bucket, or NULL if that has just been emptied. */
INLINE lfu_entry *probe_take(struct probe *probe)
{
    probe->slot = &probe_bucket(probe)->slots[(unsigned)__builtin_ctzll(probe->matches) / 8];
    probe->matches &= probe->matches - 1;
    /* Pairs with the release that fills a slot, so the entry is seen whole. */
    return LOAD_ACQUIRE(probe->slot);
}

INLINE bool probe_overflows(const struct probe *probe)
{
    return probe->control >> BUCKET_OVERFLOW_SHIFT != 0;
}

INLINE lfu_entry *probe_next(struct probe *probe)
{
    for (;;) {
        while (probe->matches) {
            lfu_entry *entry = probe_take(probe);
            if (LIKELY(entry))
                return entry;
        }
        if (LIKELY(!probe_overflows(probe)) || probe->step == probe->array->mask)
            return NULL;
        probe->step++;
        probe_load(probe);
    }
}

/* The first tag in the first bucket nearly always decides. Keeping the loop for the other cases out
 * of line leaves the caller its registers. */
INLINE lfu_entry *table_find_in(struct table_array *array, const struct key *key)
{
    struct probe probe = probe_start(array, key->code);
    if (probe.matches) {
        lfu_entry *entry = probe_take(&probe);
        if (LIKELY(entry && entry_matches(entry, key)))
            return entry;
    } else if (LIKELY(!probe_overflows(&probe))) {
        return NULL;
    }
    return table_search(array, key->data, key->len, key->code);
}

INLINE lfu_entry *table_find(const struct table *table, const struct key *key)
{
    return table_find_in(table_array(table), key);
}

/* Where a code's bucket probably is, to prefetch it and nothing else. Needs no lock or section. */
INLINE const void *table_guess(const struct table *table, uint32_t code)
{
    uintptr_t array = (uintptr_t)LOAD_RELAXED(&table->array);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the array may be gone, or of another size. */
    return (const void *)(array + table_array_bytes(code & LOAD_RELAXED(&table->mask)));
}

#endif
