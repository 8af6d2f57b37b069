#include "store/index.h"

enum {
    /* Records swept for each member that leaves, once a fifth of the tree is left-overs. A pass
     * then ends before another sixth has gathered. */
    SWEEP_STEPS = 8,
    SWEEP_SLACK = 16,
    /* The front holds one record in FRONT_SHARE, and may look at FRONT_STEPS for each that it
     * loses, which must be more. */
    FRONT_SHARE = 32,
    FRONT_STEPS = 48,
    /* An index this small has no front: settling all of it takes a few milliseconds at worst. */
    FRONT_MIN_MEMBERS = 8192
};

void index_init(struct index *index, const struct table *table, index_ranker *ranker)
{
    *index = (struct index){.table = table, .ranker = ranker};
    btree_init(&index->tree, table->memory);
}

void index_clear(struct index *index)
{
    btree_clear(&index->tree);
    index->members = index->ahead = index->ahead_wanted = 0;
    index->front = index->sweep = (struct record){0};
    index->incomplete = false;
}

static void insert_record(struct index *index, const struct record *record)
{
    enum btree_result result = btree_insert(&index->tree, record);
    if (UNLIKELY(result == BTREE_NO_MEMORY))
        index->incomplete = true;
    else if (result == BTREE_ADDED && record_below(record, &index->front))
        index->ahead++;
}

static bool erase_record(struct index *index, const struct record *record)
{
    if (!btree_remove(&index->tree, record))
        return false;
    if (record_below(record, &index->front))
        index->ahead--;
    return true;
}

/* For records that are about to be looked at in turn: starts fetching the bucket of the one at
 * 2 * lead + 1, and the entry of the one at `lead`, whose bucket has had time to come. Returns the
 * probe that found that entry, with a null slot if none did. */
INLINE struct probe fetch_ahead(const struct index *index, struct run run, size_t lead)
{
    if (2 * lead + 1 < run.count)
        __builtin_prefetch(table_guess(index->table, run.records[2 * lead + 1].code));
    if (lead >= run.count)
        return (struct probe){0};
    struct probe probe = probe_start(table_array(index->table), run.records[lead].code);
    const char *entry = probe.matches ? (const char *)probe_take(&probe) : NULL;
    if (entry) {
        __builtin_prefetch(entry - sizeof(uint64_t));
        __builtin_prefetch(entry + CACHE_LINE - sizeof(uint64_t) - 1);
    }
    return probe;
}

/* Prepares the next search for the minimum, on this core and for any other. */
static void look_ahead(struct index *index)
{
    struct run run = btree_first(&index->tree);
    struct probe probe = fetch_ahead(index, run, 0);
    index->trail[0] = run.records;
    index->trail[1] = probe.slot;
    index->trail[2] = probe.slot ? LOAD_RELAXED(probe.slot) : NULL;
}

/* The lowest entry that a search has seen. */
struct lowest {
    const lfu_entry *spare;
    lfu_entry *entry;
    struct record rank;
};

static void consider(struct lowest *lowest, lfu_entry *entry, const struct record *rank)
{
    if (entry != lowest->spare && (!lowest->entry || record_below(rank, &lowest->rank))) {
        lowest->entry = entry;
        lowest->rank = *rank;
    }
}

/* Files each member with this code at its present rank. */
NOINLINE static void insert_members(struct index *index, uint32_t code, struct lowest *lowest)
{
    struct probe probe = probe_start(table_array(index->table), code);
    for (lfu_entry *entry; (entry = probe_next(&probe));) {
        struct record rank = {.code = code};
        if (table_code_of(index->table, entry) == code && index->ranker(index, entry, &rank)) {
            insert_record(index, &rank);
            if (lowest)
                consider(lowest, entry, &rank);
        }
    }
}

/* The member, other than `spare`, whose rank is exactly this record's. */
static lfu_entry *match(struct index *index, const struct record *record, const lfu_entry *spare)
{
    struct probe probe = probe_start(table_array(index->table), record->code);
    for (lfu_entry *entry; (entry = probe_next(&probe));) {
        struct record rank = {.code = record->code};
        if (entry != spare && index->ranker(index, entry, &rank) && record_equals(&rank, record) &&
            (!index->has_ties || table_code_of(index->table, entry) == record->code))
            return entry;
    }
    return NULL;
}

/* Settles the record with this rank, if there is one. */
static void reinsert(struct index *index, const struct record *rank)
{
    if (erase_record(index, rank))
        insert_members(index, rank->code, NULL);
}

/* Settles the first record from *cursor on if it is stale, and moves the cursor past it. */
NOINLINE static bool verify_next(struct index *index, struct record *cursor, bool is_front)
{
    struct run run = btree_from(&index->tree, cursor);
    if (!run.count)
        return false;
    fetch_ahead(index, run, 1);
    struct record record = run.records[0];
    *cursor = record_after(record);
    index->ahead += is_front;
    if (!match(index, &record, NULL))
        reinsert(index, &record);
    return true;
}

void index_add(struct index *index, const struct record *rank)
{
    index->members++;
    insert_record(index, rank);
}

void index_drop(struct index *index, const struct record *rank)
{
    index->members--;
    /* Without ties, a record with the leaver's own rank covers nobody else. */
    if (erase_record(index, rank) && UNLIKELY(index->has_ties))
        insert_members(index, rank->code, NULL);
    look_ahead(index);
    if (LIKELY(index->tree.count <= index->members + index->members / 4 + SWEEP_SLACK))
        return;
    for (int i = 0; i < SWEEP_STEPS; i++)
        if (!verify_next(index, &index->sweep, false))
            index->sweep = (struct record){0};
}

/* Finds the minimum without the tree, filling the tree in for as long as memory lasts. */
COLD static void scan(struct index *index, struct lowest *lowest)
{
    btree_clear(&index->tree);
    index->ahead = index->steps_saved = 0;
    index->incomplete = false;
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = table_next(table_array(index->table), &cursor));) {
        struct record rank = {.code = table_code_of(index->table, entry)};
        if (!index->ranker(index, entry, &rank))
            continue;
        consider(lowest, entry, &rank);
        if (!index->incomplete)
            insert_record(index, &rank);
    }
}

lfu_entry *index_first(struct index *index, struct index_query query, struct record *rank)
{
    struct lowest lowest = {.spare = query.spare};
    size_t settled = 0;
    const struct record *next = btree_first(&index->tree).records;
    while (LIKELY(!index->incomplete) && next && next->priority <= query.ceiling) {
        *rank = *next;
        lfu_entry *entry = match(index, rank, query.spare);
        if (entry)
            return entry;
        if (settled++ == query.max_steps)
            break;
        erase_record(index, rank);
        insert_members(index, rank->code, &lowest);

        /* The spare's own record comes straight back, and is stepped over. */
        look_ahead(index);
        next = btree_first(&index->tree).records;
        if (next && query.spare && !record_below(rank, next)) {
            struct record after = record_after(*rank);
            next = btree_from(&index->tree, &after).records;
        }
    }
    if (UNLIKELY(index->incomplete) && (index->steps_saved += query.max_steps) > index->members)
        scan(index, &lowest);
    *rank = lowest.rank;
    return lowest.entry;
}

NOINLINE static void move_front(struct index *index)
{
    size_t target = index->ahead_wanted;
    if (target == 0) {
        index->front = (struct record){0};
        index->ahead = 0;
        return;
    }
    for (int i = 0; i < FRONT_STEPS && index->ahead < target; i++)
        if (!verify_next(index, &index->front, true))
            break;
    /* New entries can land below the front. Two steps back for each keeps it short. */
    for (int i = 0; i < 2 && index->ahead > 2 * target; i++) {
        index->front = *btree_before(&index->tree, &index->front);
        index->ahead--;
    }
}

void index_moved(struct index *index, const struct record *rank)
{
    if (record_below(rank, &index->front)) {
        reinsert(index, rank);
        move_front(index);
    }
}

void index_keep_front(struct index *index, bool is_wanted)
{
    size_t target =
        is_wanted && index->members > FRONT_MIN_MEMBERS ? index->members / FRONT_SHARE : 0;
    if (UNLIKELY(target || index->ahead_wanted)) {
        index->ahead_wanted = target;
        move_front(index);
    }
}
