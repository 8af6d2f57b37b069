#include "store/table.h"

enum {
    /* Entries for each bucket at which the table doubles. Above this, overflow chains get long. */
    TABLE_LOAD = 5,
    /* It shrinks below a quarter of that, to half at most, so it cannot swing to and fro. The new
     * array must also hold what is added while it is filled, which this limit on one step ensures.
     */
    SHRINK_MOST = 16,
    /* A count that reaches this stays there, which only makes misses look further. */
    OVERFLOW_MAX = 255,
    /* Entries fetched together while resizing, to overlap their cache misses. */
    REHASH_GROUP = 32,
    /* One step of resizing zeroes or copies this much. It ends long before the table fills. */
    ZERO_STEP_BYTES = 16 << 10,
    COPY_STEP_BUCKETS = 64,
    /* A table with no deadlines has so few bounds that they cost nothing. They serve until it has
     * been rebuilt with more. */
    UNTIMED_GROUP_SHIFT = 6
};

#define TAG_BITS UINT64_C(0x0080808080808080)

static uint32_t hash_entry(const lfu_entry *entry, uint64_t seed)
{
    return key_make(entry_key(entry), entry_key_len(entry), seed).code;
}

void table_init(struct table *table, struct memory *memory, uint64_t seed)
{
    *table = (struct table){.memory = memory, .seed = seed, .code_of = hash_entry};
}

size_t table_array_bytes(const struct table_array *array)
{
    return sizeof *array + array->size * sizeof(struct bucket) +
           bounds_words_for(array->bounds.groups) * sizeof(uint64_t);
}

static void count_overflow(struct bucket *bucket, int change)
{
    uint64_t control = LOAD_RELAXED(&bucket->control);
    if (control >> BUCKET_OVERFLOW_SHIFT != OVERFLOW_MAX)
        STORE_RELAXED(&bucket->control, control + ((uint64_t)change << BUCKET_OVERFLOW_SHIFT));
}

INLINE void note_deadline(struct table_array *array, size_t bucket, const lfu_entry *entry)
{
    if (entry_has(entry, ENTRY_EXPIRES))
        bounds_lower(array->bounds, bucket >> array->group_shift, entry_deadline(entry));
}

/* Returns the bucket that it went into. */
static size_t array_insert(struct table_array *array, uint32_t code, lfu_entry *entry)
{
    for (size_t at = table_home(array->size, code);; at = (at + 1) & (array->size - 1)) {
        struct bucket *bucket = &array->buckets[at];
        uint64_t control = LOAD_RELAXED(&bucket->control);
        uint64_t vacant = table_zero_tags(control);
        if (vacant) {
            /* The tag goes first. A reader with an older control word can find the entry by the
             * slot's last tag, and its next lookup must not then miss for want of this one. */
            unsigned slot = (unsigned)__builtin_ctzll(vacant) / 8;
            STORE_RELAXED(&bucket->control, control | table_tag(code) << slot * 8);
            STORE_RELEASE(&bucket->slots[slot], entry);
            note_deadline(array, at, entry);
            return at;
        }
        count_overflow(bucket, 1);
    }
}

unsigned table_bucket_entries(const struct bucket *bucket, lfu_entry *entries[BUCKET_SLOTS])
{
    unsigned count = 0;
    for (uint64_t tags = LOAD_RELAXED(&bucket->control) & TAG_BITS; tags; tags &= tags - 1)
        entries[count++] = LOAD_RELAXED(&bucket->slots[(unsigned)__builtin_ctzll(tags) / 8]);
    return count;
}

/* table_bucket_entries, for a caller that goes on to read them. */
INLINE unsigned fetch_entries(const struct bucket *bucket, lfu_entry *entries[BUCKET_SLOTS])
{
    unsigned count = table_bucket_entries(bucket, entries);
    for (unsigned i = 0; i < count; i++)
        entry_prefetch(entries[i]);
    return count;
}

lfu_entry *table_next(const struct table_array *array, size_t *cursor)
{
    /* The cursor is a bucket's number times 8, plus a slot's. */
    while (array && *cursor / 8 < array->size) {
        const struct bucket *bucket = &array->buckets[*cursor / 8];
        size_t slot = *cursor % 8;
        uint64_t taken = (LOAD_RELAXED(&bucket->control) & TAG_BITS) >> slot * 8;
        if (taken) {
            size_t skip = (unsigned)__builtin_ctzll(taken) / 8;
            *cursor += skip + 1;
            return LOAD_RELAXED(&bucket->slots[slot + skip]);
        }
        *cursor += 8 - slot;
    }
    return NULL;
}

struct table_scan table_scan_start(const struct table *table, uint64_t *cursor, size_t buckets)
{
    const struct table_array *array = table_array(table);
    struct table_scan scan = {.table = table, .from = *cursor, .to = TABLE_END};
    if (array && scan.from < TABLE_END) {
        scan.bucket = table_home(array->size, (uint32_t)scan.from);
        scan.left = MIN(buckets, array->size - scan.bucket);
        scan.to = TABLE_END / array->size * (scan.bucket + scan.left);
    }
    *cursor = scan.to;
    return scan;
}

static uint64_t reverse_bits(uint64_t number, unsigned bits)
{
    uint64_t reversed = 0;
    for (; bits; bits--, number /= 2)
        reversed = reversed * 2 + number % 2;
    return reversed;
}

struct table_scan table_tour_step(const struct table *table, struct table_tour *tour,
                                  size_t buckets)
{
    size_t size = LOAD_RELAXED(&table->size);
    if (tour->next_part == 0)
        tour->bits = size > buckets ? log2_floor(size / buckets) : 0;
    if (tour->cursor == tour->end) {
        tour->cursor = reverse_bits(tour->next_part++, tour->bits) * (TABLE_END >> tour->bits);
        tour->end = tour->cursor + (TABLE_END >> tour->bits);
    }
    /* A part takes several steps if the table has grown, and less than one if it has shrunk. */
    size_t in_part = MAX(size >> tour->bits, (size_t)1);
    struct table_scan scan = table_scan_start(table, &tour->cursor, MIN(buckets, in_part));
    tour->cursor = scan.to = MIN(scan.to, tour->end);
    return scan;
}

lfu_entry *table_scan_next(struct table_scan *scan, uint32_t *code)
{
    const struct table_array *array = table_array(scan->table);
    for (;;) {
        while (scan->count) {
            lfu_entry *entry = scan->entries[--scan->count];
            *code = table_code_of(scan->table, entry);
            if (*code >= scan->from && *code < scan->to)
                return entry;
        }
        if (scan->left == 0 || scan->visited++ == array->size)
            return NULL;
        const struct bucket *bucket = &array->buckets[scan->bucket++ & (array->size - 1)];
        scan->count = fetch_entries(bucket, scan->entries);
        /* It goes on past its last bucket for as long as entries have overflowed. */
        if (scan->left > 1 || LOAD_RELAXED(&bucket->control) >> BUCKET_OVERFLOW_SHIFT == 0)
            scan->left--;
    }
}

void table_prefetch_expired(const struct table *table, uint64_t now, size_t calls)
{
    const struct table_array *array = table_array(table);
    if (!array || array->group_shift)
        return;
    size_t due[BOUNDS_LIST_MAX];
    size_t count = bounds_list_due(array->bounds, now, due, MIN(calls, (size_t)BOUNDS_LIST_MAX));
    for (size_t i = 0; i < count; i++)
        prefetch_to_write(&array->buckets[due[i]]);
    for (size_t i = 0; i < count; i++) {
        lfu_entry *entries[BUCKET_SLOTS];
        fetch_entries(&array->buckets[due[i]], entries);
    }
    for (size_t i = 0; i < count; i++) {
        lfu_entry *entries[BUCKET_SLOTS];
        for (unsigned left = table_bucket_entries(&array->buckets[due[i]], entries); left--;) {
            if (entry_deadline(entries[left]) <= now) {
                prefetch_to_write(entries[left]);
                __builtin_prefetch(entry_value(entries[left]));
            }
        }
    }
}

lfu_entry *table_take_expired(struct table *table, uint64_t now, size_t turn, uint64_t *earliest,
                              size_t *work)
{
    struct table_array *array = table_array(table);
    *earliest = NEVER;
    size_t group = array ? bounds_first(array->bounds, turn, earliest) : 0;
    if (!array || *earliest > now)
        return NULL;

    lfu_entry *expired = NULL;
    uint64_t bound = NEVER;
    size_t end = MIN((group + 1) << array->group_shift, array->size);
    for (size_t at = group << array->group_shift; at < end; at++) {
        lfu_entry *entries[BUCKET_SLOTS];
        unsigned count = fetch_entries(&array->buckets[at], entries);
        *work += count;
        for (unsigned i = 0; i < count; i++) {
            uint64_t deadline = entry_deadline(entries[i]);
            if (deadline <= now && !expired)
                expired = entries[i];
            else
                bound = MIN(bound, deadline);
        }
    }
    *earliest = bounds_set(array->bounds, group, bound);
    return expired;
}

static void copy_buckets(struct table *table, const struct table_array *old)
{
    struct table_array *array = table->successor;
    size_t end = MIN(array->copied + COPY_STEP_BUCKETS, old->size);
    while (array->copied < end) {
        lfu_entry *group[REHASH_GROUP + BUCKET_SLOTS];
        unsigned count = 0;
        while (count < REHASH_GROUP && array->copied < end)
            count += fetch_entries(&old->buckets[array->copied++], group + count);
        for (unsigned i = 0; i < count; i++)
            array_insert(array, table_code_of(table, group[i]), group[i]);
    }
}

static bool start_resize(struct table *table, size_t size)
{
    unsigned shift = table->is_timed ? 0 : UNTIMED_GROUP_SHIFT;
    struct table_array header = {
        .size = size, .group_shift = shift, .bounds.groups = MAX(size >> shift, (size_t)1)};
    struct table_array *array =
        size <= TABLE_END / 2 && size < SIZE_MAX / 2 / sizeof(struct bucket)
            ? memory_alloc_movable_lines(table->memory, table_array_bytes(&header))
            : NULL;
    if (!array)
        return false;
    *array = header;
    array->bounds.words = (uint64_t *)(array->buckets + size);
    table->successor = array;
    table->wants_new_array = false;
    return true;
}

static void outgrow(struct table *table, struct table_array *array)
{
    if (array) {
        array->next = table->outgrown;
        table->outgrown = array;
    }
}

/* Moves a resizing on, or starts one to this many buckets. False for lack of memory. */
NOINLINE static bool resize_step(struct table *table, size_t size)
{
    if (!table->successor && !start_resize(table, size))
        return false;
    struct table_array *array = table->successor;
    size_t left = table_array_bytes(array) - sizeof *array - array->zeroed;
    size_t step = MIN(left, (size_t)ZERO_STEP_BYTES);
    memset((char *)array->buckets + array->zeroed, 0, step);
    array->zeroed += step;
    if (step < left)
        return true;

    struct table_array *old = table_array(table);
    if (old)
        copy_buckets(table, old);
    if (old && array->copied < old->size)
        return true;

    table->successor = NULL;
    STORE_RELEASE(&table->array, array);
    STORE_RELAXED(&table->size, array->size);
    outgrow(table, old);
    return true;
}

bool table_reserve(struct table *table, size_t count)
{
    for (size_t size; UNLIKELY(count >= (size = LOAD_RELAXED(&table->size)) * BUCKET_SLOTS);)
        if (!resize_step(table, size ? size * 2 : 1))
            return false;
    return true;
}

NOINLINE static size_t size_to_suit(size_t size, size_t count)
{
    if (count > size * TABLE_LOAD)
        return size * 2;
    size_t smaller = size;
    while (smaller > 1 && smaller > size / SHRINK_MOST && count * 4 < smaller * TABLE_LOAD)
        smaller /= 2;
    return smaller;
}

bool table_tidy(struct table *table, size_t count)
{
    size_t size = LOAD_RELAXED(&table->size);
    if (LIKELY(!table_is_resizing(table) && count <= size * TABLE_LOAD &&
               (count * 4 >= size * TABLE_LOAD || size <= 1)))
        return false;
    if (size && resize_step(table, size_to_suit(size, count)))
        return true;
    /* An empty table can give back its array with no memory for a smaller one. */
    if (count == 0)
        outgrow(table, table_detach(table));
    return false;
}

size_t table_growth(const struct table *table, size_t count, const lfu_entry *entry)
{
    size_t size = LOAD_RELAXED(&table->size);
    bool doubles = !table->successor && count > size * TABLE_LOAD;
    if (!doubles && (table->is_timed || !entry_has(entry, ENTRY_EXPIRES)))
        return 0;
    size = MAX(size << (doubles || table->successor), 1);
    return table_array_bytes(&(struct table_array){.size = size, .bounds.groups = size});
}

void table_relocate(struct table *table)
{
    struct table_array *newest = table->successor ? table->successor : table_array(table);
    if (newest && memory_should_move(table->memory, newest))
        table->wants_new_array = true;
}

INLINE void note_timed(struct table *table, const lfu_entry *entry)
{
    if (entry_has(entry, ENTRY_EXPIRES) && UNLIKELY(!table->is_timed)) {
        table->is_timed = true;
        table->wants_new_array |= LOAD_RELAXED(&table->size) > 1 || table->successor;
    }
}

/* Whether a change to this bucket must be made in the successor too. */
static bool is_copied(const struct table *table, size_t bucket)
{
    return UNLIKELY(table->successor) && bucket < table->successor->copied;
}

COLD static void insert_in_successor(struct table *table, uint32_t code, lfu_entry *entry)
{
    array_insert(table->successor, code, entry);
}

void table_insert(struct table *table, uint32_t code, lfu_entry *entry)
{
    note_timed(table, entry);
    if (is_copied(table, array_insert(table_array(table), code, entry)))
        insert_in_successor(table, code, entry);
}

NOINLINE struct found table_search(struct table_array *array, const void *key, size_t key_len,
                                   uint32_t code)
{
    struct probe probe = probe_start(array, code);
    lfu_entry *entry;
    do
        entry = probe_next(&probe);
    while (entry && !entry_matches(entry, &(struct key){.data = key, .len = key_len}));
    return (struct found){entry, probe.slot};
}

INLINE struct probe probe_for(struct table_array *array, uint32_t code, const lfu_entry *entry)
{
    struct probe probe = probe_start(array, code);
    const lfu_entry *found;
    do {
        found = probe_next(&probe);
        assert(found);
    } while (found != entry);
    return probe;
}

INLINE size_t bucket_of(const struct table_array *array, const table_slot *slot)
{
    return ((uintptr_t)slot - (uintptr_t)array->buckets) / sizeof(struct bucket);
}

INLINE void array_replace(struct table_array *array, table_slot *slot, lfu_entry *entry)
{
    const lfu_entry *old = LOAD_RELAXED(slot);
    /* The old deadline is no earlier than the bucket's bound, which saves reading that. */
    if (entry_has(entry, ENTRY_EXPIRES) &&
        UNLIKELY(entry == old || entry_deadline(entry) < entry_deadline(old)))
        note_deadline(array, bucket_of(array, slot), entry);
    STORE_RELEASE(slot, entry);
}

/* Returns the bucket that it was in. */
INLINE size_t array_remove(struct table_array *array, uint32_t code, const lfu_entry *entry)
{
    struct probe probe = probe_for(array, code, entry);
    struct bucket *bucket = probe_bucket(&probe);
    size_t slot = (size_t)(probe.slot - bucket->slots);
    STORE_RELEASE(probe.slot, NULL);
    STORE_RELAXED(&bucket->control, probe.control & ~((uint64_t)0xff << slot * 8));
    while (probe.step-- > 0)
        count_overflow(probe_bucket(&probe), -1);
    return bucket_of(array, probe.slot);
}

/* `entry` is NULL for a removal. */
COLD static void change_successor(struct table *table, uint32_t code, const lfu_entry *old,
                                  lfu_entry *entry)
{
    if (entry)
        array_replace(table->successor, probe_for(table->successor, code, old).slot, entry);
    else
        array_remove(table->successor, code, old);
}

void table_replace_at(struct table *table, table_slot *slot, uint32_t code, lfu_entry *entry)
{
    struct table_array *array = table_array(table);
    note_timed(table, entry);
    if (is_copied(table, bucket_of(array, slot)))
        change_successor(table, code, LOAD_RELAXED(slot), entry);
    array_replace(array, slot, entry);
}

NOINLINE void table_replace(struct table *table, uint32_t code, const lfu_entry *old,
                            lfu_entry *entry)
{
    table_replace_at(table, probe_for(table_array(table), code, old).slot, code, entry);
}

void table_remove(struct table *table, uint32_t code, const lfu_entry *entry)
{
    if (is_copied(table, array_remove(table_array(table), code, entry)))
        change_successor(table, code, entry, NULL);
}

struct table_array *table_detach(struct table *table)
{
    outgrow(table, table->successor);
    table->successor = NULL;
    table->is_timed = table->wants_new_array = false;
    struct table_array *array = table_array(table);
    STORE_RELAXED(&table->array, NULL);
    STORE_RELAXED(&table->size, 0);
    return array;
}
