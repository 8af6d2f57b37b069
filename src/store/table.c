#include "store/table.h"

enum {
    /* Entries for each bucket at which the table doubles. Above this, overflow chains get long. */
    TABLE_LOAD = 5,
    /* A count that reaches this stays there, which only makes misses look further. */
    OVERFLOW_MAX = 255,
    /* Entries fetched together while resizing, to overlap their cache misses. */
    REHASH_GROUP = 32,
    /* One step of resizing zeroes or copies this many buckets. It ends long before the table fills.
     */
    ZERO_STEP = 256,
    COPY_STEP = 64
};

static uint32_t hash_entry(const lfu_entry *entry, uint64_t seed)
{
    return key_make(entry_key(entry), entry_key_len(entry), seed).code;
}

void table_init(struct table *table, struct memory *memory, uint64_t seed)
{
    *table = (struct table){.memory = memory, .seed = seed, .code_of = hash_entry};
}

static void count_overflow(struct bucket *bucket, int change)
{
    uint64_t control = LOAD_RELAXED(&bucket->control);
    if (control >> BUCKET_OVERFLOW_SHIFT != OVERFLOW_MAX)
        STORE_RELAXED(&bucket->control, control + ((uint64_t)change << BUCKET_OVERFLOW_SHIFT));
}

/* Returns the bucket that it went into. */
static size_t array_insert(struct table_array *array, uint32_t code, lfu_entry *entry)
{
    for (size_t at = code;; at++) {
        struct bucket *bucket = &array->buckets[at & array->mask];
        uint64_t control = LOAD_RELAXED(&bucket->control);
        uint64_t vacant = table_zero_tags(control);
        if (vacant) {
            unsigned slot = (unsigned)__builtin_ctzll(vacant) / 8;
            /* The tag goes first. A reader that still has this slot's old tag can find the entry
             * as soon as it is in the slot, and its next lookup must then find the new tag. */
            STORE_RELAXED(&bucket->control, control | table_tag(code) << slot * 8);
            STORE_RELEASE(&bucket->slots[slot], entry);
            return at & array->mask;
        }
        count_overflow(bucket, 1);
    }
}

/* table_next, among the buckets before `end`. */
static lfu_entry *next_before(const struct table_array *array, size_t *cursor, size_t end)
{
    /* The cursor is a bucket's number times 8, plus a slot's. */
    while (array && *cursor / 8 <= array->mask && *cursor / 8 < end) {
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

lfu_entry *table_next(const struct table_array *array, size_t *cursor)
{
    return next_before(array, cursor, SIZE_MAX);
}

static void copy_buckets(struct table *table, size_t end)
{
    size_t cursor = table->successor->copied * 8;
    size_t count;
    do {
        lfu_entry *group[REHASH_GROUP];
        for (count = 0; count < REHASH_GROUP; count++) {
            if (!(group[count] = next_before(table_array(table), &cursor, end)))
                break;
            __builtin_prefetch(&group[count]->shape);
            __builtin_prefetch(&group[count]->words[1]);
        }
        for (size_t i = 0; i < count; i++)
            array_insert(table->successor, table_code_of(table, group[i]), group[i]);
    } while (count == REHASH_GROUP);
    table->successor->copied = end;
}

/* Moves a resizing on, or starts one to this many buckets. False for lack of memory. */
NOINLINE static bool resize_step(struct table *table, size_t buckets)
{
    struct table_array *array = table->successor;
    if (!array) {
        array = memory_alloc_raw_lines(table->memory, table_array_bytes(buckets));
        if (!array)
            return false;
        *array = (struct table_array){.mask = buckets - 1};
        table->successor = array;
    }

    size_t left = array->mask + 1 - array->zeroed;
    size_t step = left < ZERO_STEP ? left : ZERO_STEP;
    memset(array->buckets + array->zeroed, 0, step * sizeof(struct bucket));
    array->zeroed += step;
    if (step < left)
        return true;

    struct table_array *old = table_array(table);
    copy_buckets(table, array->copied + COPY_STEP);
    if (old && array->copied <= old->mask)
        return true;

    PAUSE(PAUSE_TABLE_COPIED);
    table->successor = NULL;
    STORE_RELEASE(&table->array, array);
    STORE_RELAXED(&table->mask, array->mask);
    if (old) {
        old->next = table->outgrown;
        table->outgrown = old;
    }
    return true;
}

static size_t count_buckets(const struct table *table)
{
    const struct table_array *array = table_array(table);
    return array ? array->mask + 1 : 0;
}

bool table_reserve(struct table *table, size_t count)
{
    for (size_t buckets; UNLIKELY(count >= (buckets = count_buckets(table)) * BUCKET_SLOTS);)
        if (!resize_step(table, buckets ? buckets * 2 : 1))
            return false;
    return true;
}

bool table_tidy(struct table *table, size_t count)
{
    size_t buckets = count_buckets(table);
    if (UNLIKELY(table->successor || count > buckets * TABLE_LOAD))
        return resize_step(table, buckets * 2);
    /* A quarter of the size is under half its load, so the table cannot swing to and fro. */
    return UNLIKELY(buckets >= 4 && count < buckets / 2) && resize_step(table, buckets / 4);
}

/* Whether a change to this bucket must be made in the successor too. */
static bool is_copied(const struct table *table, size_t bucket)
{
    return UNLIKELY(table->successor) && bucket < table->successor->copied;
}

void table_insert(struct table *table, uint32_t code, lfu_entry *entry)
{
    if (is_copied(table, array_insert(table_array(table), code, entry)))
        array_insert(table->successor, code, entry);
}

NOINLINE lfu_entry *table_search(struct table_array *array, const void *key, size_t key_len,
                                 uint32_t code)
{
    struct probe probe = probe_start(array, code);
    lfu_entry *entry;
    do
        entry = probe_next(&probe);
    while (entry && !entry_matches(entry, &(struct key){.data = key, .len = key_len}));
    return entry;
}

/* Puts `entry` in the place of `old`, or empties that if it is NULL. Returns the bucket. */
INLINE size_t array_change(struct table_array *array, uint32_t code, const lfu_entry *old,
                           lfu_entry *entry)
{
    struct probe probe = probe_start(array, code);
    const lfu_entry *found;
    do {
        found = probe_next(&probe);
        assert(found);
    } while (found != old);

    struct bucket *bucket = probe_bucket(&probe);
    STORE_RELEASE(probe.slot, entry);
    if (!entry) {
        size_t slot = (size_t)(probe.slot - bucket->slots);
        STORE_RELAXED(&bucket->control, probe.control & ~((uint64_t)0xff << slot * 8));
        while (probe.step-- > 0)
            count_overflow(probe_bucket(&probe), -1);
    }
    return (size_t)(bucket - array->buckets);
}

COLD static void change_successor(struct table *table, uint32_t code, const lfu_entry *old,
                                  lfu_entry *entry)
{
    array_change(table->successor, code, old, entry);
}

void table_replace(struct table *table, uint32_t code, const lfu_entry *old, lfu_entry *entry)
{
    if (is_copied(table, array_change(table_array(table), code, old, entry)))
        change_successor(table, code, old, entry);
}

void table_remove(struct table *table, uint32_t code, const lfu_entry *entry)
{
    table_replace(table, code, entry, NULL);
}

struct table_array *table_detach(struct table *table)
{
    if (table->successor)
        memory_free_lines(table->memory, table->successor,
                          table_array_bytes(table->successor->mask + 1));
    table->successor = NULL;
    struct table_array *array = table_array(table);
    STORE_RELAXED(&table->array, NULL);
    return array;
}
