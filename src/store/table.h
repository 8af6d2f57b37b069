/* A table is a hash map of entries, read without a lock and written by one thread at a time.
 *
 * A bucket is one cache line: seven slots, and a control word with a tag byte for each slot and a
 * count of the entries that overflowed past it. So a miss usually reads one line, there are no
 * tombstones, and an entry never changes slot under a reader. Resizing fills a new array a step at
 * a time, out of the readers' sight, and then leaves the old one, unchanged, to those in it.
 *
 * Buckets are in the order of their hash codes, so a place in the range of codes is a cursor that
 * survives resizing. Each array also has bounds on the deadlines in its buckets, which is all that
 * it takes to find expired entries. */
#ifndef LFU_TABLE_H
#define LFU_TABLE_H

#include "base/pause.h"
#include "memory/memory.h"
#include "store/bounds.h"
#include "store/entry.h"

enum { BUCKET_SLOTS = 7, BUCKET_OVERFLOW_SHIFT = 56 };

/* The end of the range of codes. */
#define TABLE_END ((uint64_t)1 << 32)

typedef _Atomic(lfu_entry *) table_slot;

struct bucket {
    alignas(CACHE_LINE) _Atomic uint64_t control;
    table_slot slots[BUCKET_SLOTS];
};

struct table_array {
    size_t size; /* The number of buckets, a power of two. */

    /* The rest of this header is the writer's. */
    unsigned group_shift; /* A bound covers 2^group_shift buckets. */
    struct bounds bounds; /* Its words follow the buckets. */
    struct table_array *next;
    /* While it is a successor: how many bytes of it are zeroed, and then how many of the present
     * array's buckets it has copied. Changes to those are made in both. */
    size_t zeroed, copied;

    struct bucket buckets[];
};

struct table {
    _Atomic(struct table_array *) array; /* NULL while nothing is stored. */
    _Atomic size_t size;                 /* A copy of its size, for table_guess. */
    struct table_array *outgrown; /* For the owner to take, and free once readers have left. */
    struct memory *memory;
    uint64_t seed;
    uint32_t (*code_of)(const lfu_entry *entry, uint64_t seed);
    struct table_array *successor; /* Being filled, or NULL. */
    bool is_timed;                 /* It has had a deadline, and wants a bound for each bucket. */
    bool wants_new_array;          /* Even one of the same size. */
};

/* A walk over the entries that may have one code. */
struct probe {
    struct table_array *array;
    size_t home, step;
    uint64_t tags, control, matches;
    table_slot *slot; /* Of the latest result. */
};

/* An entry, or NULL, and its slot. */
struct found {
    lfu_entry *entry;
    table_slot *slot;
};

/* A walk over the entries whose codes are in a range. The table must not change during it. */
struct table_scan {
    const struct table *table;
    uint64_t from, to;
    size_t bucket, left, visited;
    unsigned count;
    lfu_entry *entries[BUCKET_SLOTS];
};

/* A pass of scans over the whole table, which starts zeroed. It takes the parts of the range of
 * codes in a scattered order. Entries that were removed, or put in another table, in the order of
 * their codes would crowd one end of a smaller array, in one long chain. */
struct table_tour {
    unsigned bits; /* There are 2^bits parts. */
    uint64_t next_part, cursor, end;
};

INTERNAL void table_init(struct table *table, struct memory *memory, uint64_t seed);

/* Makes sure of a free slot in a table that holds `count` entries. False for lack of memory. */
INTERNAL bool table_reserve(struct table *table, size_t count);

/* Takes a step towards the array that suits `count` entries, if memory allows. Returns whether
 * it did. */
INTERNAL bool table_tidy(struct table *table, size_t count);

/* The most bytes that it starts to allocate if this entry brings it to `count`. */
INTERNAL size_t table_growth(const struct table *table, size_t count, const lfu_entry *entry);

/* Makes table_tidy replace the array, if it is in memory that should move. */
INTERNAL void table_relocate(struct table *table);

INTERNAL void table_insert(struct table *table, uint32_t code, lfu_entry *entry);
INTERNAL void table_remove(struct table *table, uint32_t code, const lfu_entry *entry);

/* Puts an entry in a slot of the present array, in place of the one that is there. If the two are
 * the same, this notes that the entry's deadline may have come forward. */
INTERNAL void table_replace_at(struct table *table, table_slot *slot, uint32_t code,
                               lfu_entry *entry);
INTERNAL void table_replace(struct table *table, uint32_t code, const lfu_entry *old,
                            lfu_entry *entry);

/* Looks at the one group of buckets that has the lowest bound, if that is not after `now`. Returns
 * an entry there whose deadline has come, which the caller must remove, or NULL. Sets *earliest to
 * a bound on the deadlines of all the others, and adds the entries that it looked at to *work.
 * `turn` counts the entries taken so far. */
INTERNAL lfu_entry *table_take_expired(struct table *table, uint64_t now, size_t turn,
                                       uint64_t *earliest, size_t *work);

/* Starts, all at once, the cache misses of about this many calls of table_take_expired. */
INTERNAL void table_prefetch_expired(const struct table *table, uint64_t now, size_t calls);

/* table_find_in, in full. */
INTERNAL struct found table_search(struct table_array *array, const void *key, size_t key_len,
                                   uint32_t code);

/* Empties the table. Returns the array that holds what it had, or NULL. */
INTERNAL struct table_array *table_detach(struct table *table);

/* Walks an array, which may be NULL, from *cursor == 0 until it returns NULL. */
INTERNAL lfu_entry *table_next(const struct table_array *array, size_t *cursor);

/* Lists what one bucket holds, without touching the entries. Returns how many. */
INTERNAL unsigned table_bucket_entries(const struct bucket *bucket,
                                       lfu_entry *entries[BUCKET_SLOTS]);

/* Starts a scan of about this many buckets' worth of codes from *cursor, which it moves past them.
 * Scans from 0 to TABLE_END meet a key that is there throughout once, and any other at most once,
 * whatever happens between them. */
INTERNAL struct table_scan table_scan_start(const struct table *table, uint64_t *cursor,
                                            size_t buckets);
INTERNAL lfu_entry *table_scan_next(struct table_scan *scan, uint32_t *code);

/* The next scan of a tour that is not done, with the same promise. */
INTERNAL struct table_scan table_tour_step(const struct table *table, struct table_tour *tour,
                                           size_t buckets);

INLINE bool table_tour_is_done(const struct table_tour *tour)
{
    return tour->cursor == tour->end && tour->next_part >> tour->bits;
}

INTERNAL size_t table_array_bytes(const struct table_array *array);

/* Acquire pairs with the release that publishes an array, so its buckets are seen filled. */
INLINE struct table_array *table_array(const struct table *table)
{
    return LOAD_ACQUIRE(&table->array);
}

INLINE bool table_is_resizing(const struct table *table)
{
    return table->successor || table->wants_new_array;
}

INLINE uint32_t table_code_of(const struct table *table, const lfu_entry *entry)
{
    return table->code_of(entry, table->seed);
}

/* The bucket comes from the code's top bits, and the tag from its low seven. */
INLINE size_t table_home(size_t size, uint32_t code)
{
    return (size_t)((uint64_t)code * size >> 32);
}

/* A free slot's is 0. */
INLINE uint64_t table_tag(uint32_t code)
{
    return (uint8_t)(code | 0x80);
}

INLINE uint64_t table_tags(uint32_t code)
{
    return table_tag(code) * 0x0001010101010101U;
}

/* The top bit of each tag byte that is zero in `word`. A byte above a zero one may show falsely. */
INLINE uint64_t table_zero_tags(uint64_t word)
{
    return (word - 0x0001010101010101U) & ~word & 0x0080808080808080U;
}

INLINE struct bucket *probe_bucket(const struct probe *probe)
{
    size_t at = probe->home;
    return &probe->array->buckets[probe->step ? (at + probe->step) & (probe->array->size - 1) : at];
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
    struct probe probe = {.array = array, .tags = table_tags(code)};
    if (LIKELY(array)) {
        probe.home = table_home(array->size, code);
        probe_load(&probe);
    }
    return probe;
}

/* The entry in the next matching slot of this bucket, or NULL if it is being emptied or filled. */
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
        if (LIKELY(!probe_overflows(probe)) || probe->step + 1 == probe->array->size)
            return NULL;
        probe->step++;
        probe_load(probe);
    }
}

/* The first tag in the first bucket nearly always decides. Keeping the loop for the other cases out
 * of line leaves the caller its registers. */
INLINE struct found table_find_from(struct table_array *array, struct bucket *home,
                                    const struct key *key, bool may_be_timed)
{
    uint64_t control = LOAD_RELAXED(&home->control);
    uint64_t matches = table_zero_tags(control ^ table_tags(key->code));
    if (LIKELY(matches)) {
        table_slot *slot = &home->slots[(unsigned)__builtin_ctzll(matches) / 8];
        lfu_entry *entry = LOAD_ACQUIRE(slot); /* As in probe_take. */
        /* The deadline and the value may each start another line, which would come later. */
        prefetch_at(entry, -(may_be_timed * sizeof(uint64_t)));
        prefetch_at(entry, sizeof *entry + key->len + 7);
        if (LIKELY(entry && entry_plainly_matches(entry, key)))
            return (struct found){entry, slot};
    } else if (LIKELY(control >> BUCKET_OVERFLOW_SHIFT == 0)) {
        return (struct found){0};
    }
    return table_search(array, key->data, key->len, key->code);
}

INLINE struct bucket *table_home_bucket(struct table_array *array, uint32_t code)
{
    return &array->buckets[table_home(array->size, code)];
}

INLINE struct found table_find_in(struct table_array *array, const struct key *key)
{
    return LIKELY(array) ? table_find_from(array, table_home_bucket(array, key->code), key, false)
                         : (struct found){0};
}

INLINE lfu_entry *table_find(const struct table *table, const struct key *key)
{
    return table_find_in(table_array(table), key).entry;
}

/* Where a code's bucket probably is, to prefetch it and nothing else. Needs no lock or section. */
INLINE const void *table_guess(const struct table *table, uint32_t code)
{
    uintptr_t array = (uintptr_t)LOAD_RELAXED(&table->array);
    size_t home = table_home(LOAD_RELAXED(&table->size), code);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the array may be gone, or of another size. */
    return (const void *)(array + sizeof(struct table_array) + home * sizeof(struct bucket));
}

/* Starts the cache miss on the bound that inserting a timed entry reads. */
INLINE void table_prefetch_bound(const struct table *table, uint32_t code)
{
    const struct table_array *array = table_array(table);
    __builtin_prefetch(&array->bounds.words[table_home(array->size, code) >> array->group_shift]);
}

#endif
