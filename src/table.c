#include "table.h"

enum {
    /* Entries for each bucket at which the table doubles. Above this, overflow chains get long. */
    TABLE_LOAD = 5,
    /* A count that reaches this stays there, which only makes misses look further. */
    OVERFLOW_MAX = 255,
    /* Entries fetched together while resizing, to overlap their cache misses. */
    REHASH_GROUP = 32
};

static uint32_t hash_entry(const lfu_entry *entry, uint64_t seed)
{
    return key_make(entry_key(entry), entry_key_len(entry), seed).code;
}

void table_init(struct table *table, struct heap *heap, uint64_t seed)
{
    *table = (struct table){.heap = heap, .seed = seed, .code_of = hash_entry};
}

static void count_overflow(struct bucket *bucket, int change)
{
    uint64_t control = LOAD_RELAXED(&bucket->control);
    if (control >> BUCKET_OVERFLOW_SHIFT != OVERFLOW_MAX)
        STORE_RELAXED(&bucket->control, control + ((uint64_t)change << BUCKET_OVERFLOW_SHIFT));
}

static void array_insert(struct table_array *array, uint32_t code, lfu_entry *entry)
{
    for (size_t at = code;; at++) {
        struct bucket *bucket = &array->buckets[at & array->mask];
        uint64_t control = LOAD_RELAXED(&bucket->control);
        uint64_t vacant = table_zero_tags(control);
        if (vacant) {
            unsigned slot = (unsigned)__builtin_ctzll(vacant) / 8;
            STORE_RELEASE(&bucket->slots[slot], entry);
            STORE_RELAXED(&bucket->control, control | table_tag(code) << slot * 8);
            return;
        }
        count_overflow(bucket, 1);
    }
}

lfu_entry *table_next(const struct table_array *array, size_t *cursor)
{
    /* The cursor is a bucket's number times 8, plus a slot's. */
    while (array && *cursor / 8 <= array->mask) {
        const struct bucket *bucket = &array->buckets[*cursor / 8];
        size_t slot = *cursor % 8;
        uint64_t taken = (LOAD_RELAXED(&bucket->control) & 0x0080808080808080U) >> slot * 8;
        if (taken) {
            size_t skip = (unsigned)__builtin_ctzll(taken) / 8;
            *cursor += skip + 1;
            return LOAD_RELAXED(&bucket->slots[slot + skip]);
        }
        *cursor += 8 - slot;
    }
    return NULL;
}

RARE static bool table_resize(struct table *table, size_t buckets)
{
    struct table_array *old = table_array(table);
    struct table_array *array = heap_alloc_lines(table->heap, table_array_bytes(buckets));
    if (!array)
        return false;
    array->mask = buckets - 1;

    size_t cursor = 0;
    size_t count;
    do {
        lfu_entry *group[REHASH_GROUP];
        for (count = 0; count < REHASH_GROUP && (group[count] = table_next(old, &cursor));
             count++) {
            __builtin_prefetch(&group[count]->shape);
            __builtin_prefetch(&group[count]->words[1]);
        }
        for (size_t i = 0; i < count; i++)
            array_insert(array, table_code_of(table, group[i]), group[i]);
    } while (count == REHASH_GROUP);

    PAUSE(PAUSE_TABLE_COPIED);
    STORE_RELEASE(&table->array, array);
    if (old) {
        old->next = table->outgrown;
        table->outgrown = old;
    }
    return true;
}

bool table_reserve(struct table *table, size_t count)
{
    const struct table_array *array = table_array(table);
    size_t buckets = array ? array->mask + 1 : 0;
    if (LIKELY(count < buckets * TABLE_LOAD))
        return true;
    return table_resize(table, buckets ? buckets * 2 : 1) || count < buckets * BUCKET_SLOTS;
}

void table_trim(struct table *table, size_t count)
{
    const struct table_array *array = table_array(table);
    /* A quarter of the size is under half its load, so the table cannot swing to and fro. */
    if (array && array->mask >= 3 && UNLIKELY(count < (array->mask + 1) / 2))
        table_resize(table, (array->mask + 1) / 4);
}

void table_insert(struct table *table, uint32_t code, lfu_entry *entry)
{
    array_insert(table_array(table), code, entry);
}

INLINE struct probe probe_to(const struct table *table, uint32_t code, const lfu_entry *entry)
{
    struct probe probe = probe_start(table, code);
    const lfu_entry *found;
    do {
        found = probe_next(&probe);
        assert(found);
    } while (found != entry);
    return probe;
}

void table_replace(struct table *table, uint32_t code, const lfu_entry *old, lfu_entry *entry)
{
    STORE_RELEASE(probe_to(table, code, old).slot, entry);
}

void table_remove(struct table *table, uint32_t code, const lfu_entry *entry)
{
    struct probe probe = probe_to(table, code, entry);
    struct bucket *bucket = probe_bucket(&probe);
    size_t slot = (size_t)(probe.slot - bucket->slots);
    STORE_RELAXED(&bucket->control, probe.control & ~((uint64_t)0xff << slot * 8));
    STORE_RELAXED(probe.slot, NULL);
    while (probe.step-- > 0)
        count_overflow(probe_bucket(&probe), -1);
}

struct table_array *table_detach(struct table *table)
{
    struct table_array *array = table_array(table);
    STORE_RELAXED(&table->array, NULL);
    return array;
}
