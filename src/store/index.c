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
    /* An index this small has no front: reinserting all of it takes a few milliseconds at worst. */
    FRONT_MIN_MEMBERS = 8192,
    /* One step of a refill. */
    REFILL_BUCKETS = 16,
    /* More entries than this with one tag in one chain of buckets were chosen to collide. */
    LONG_CHAIN = 16
};

void index_init(struct index *index, const struct table *table, index_ranker *ranker)
{
    *index = (struct index){
        .table = table, .ranker = ranker, .horizon = RECORD_MAX, .refill = TABLE_END};
    btree_init(&index->tree, table->memory);
}

struct btree index_detach(struct index *index)
{
    struct btree tree = index->tree;
    index_init(index, index->table, index->ranker);
    return tree;
}

static bool erase_record(struct index *index, const struct record *record)
{
    if (!btree_remove(&index->tree, record))
        return false;
    if (record_below(record, &index->front))
        index->ahead--;
    return true;
}

/* Gives up the highest records until this one fits, or is itself the highest. */
COLD static enum btree_result insert_without_memory(struct index *index,
                                                    const struct record *record)
{
    index->is_partial = true;
    index->tree.spares_wanted = index->members / BTREE_MIN + BTREE_MAX_HEIGHT;
    enum btree_result result = BTREE_NO_MEMORY;
    while (result == BTREE_NO_MEMORY) {
        size_t spares = index->tree.spare_count;
        do {
            const struct record *last = btree_before(&index->tree, &RECORD_MAX);
            if (!last || record_below(last, record)) {
                index->horizon = *record;
                return BTREE_NO_MEMORY;
            }
            index->horizon = *last;
            erase_record(index, &index->horizon);
        } while (index->tree.height && index->tree.spare_count == spares);
        result = btree_insert(&index->tree, record);
    }
    return result;
}

static void insert_record(struct index *index, const struct record *record)
{
    if (UNLIKELY(index->is_partial) && !record_below(record, &index->horizon))
        return;
    enum btree_result result = btree_insert(&index->tree, record);
    if (UNLIKELY(result == BTREE_NO_MEMORY))
        result = insert_without_memory(index, record);
    if (result == BTREE_ADDED && record_below(record, &index->front))
        index->ahead++;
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
    const lfu_entry *entry = probe.matches ? probe_take(&probe) : NULL;
    if (entry)
        entry_prefetch(entry);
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

/* Inserts each member with this code at its present rank. Returns how many entries it met. */
NOINLINE static size_t insert_members(struct index *index, uint32_t code, struct lowest *lowest)
{
    size_t met = 0;
    struct probe probe = probe_start(table_array(index->table), code);
    for (lfu_entry *entry; (entry = probe_next(&probe)); met++) {
        struct record rank = {.code = code};
        if (table_code_of(index->table, entry) == code && index->ranker(index, entry, &rank)) {
            insert_record(index, &rank);
            if (lowest)
                consider(lowest, entry, &rank);
        }
    }
    return met;
}

/* The member whose rank is exactly this record's. Sets *is_long if it went through a long chain. */
INLINE lfu_entry *match(struct index *index, const struct record *record, bool *is_long)
{
    struct probe probe = probe_start(table_array(index->table), record->code);
    lfu_entry *entry;
    while ((entry = probe_next(&probe))) {
        struct record rank = {.code = record->code};
        if (index->ranker(index, entry, &rank) && record_equals(&rank, record))
            break;
    }
    *is_long = probe.step > LONG_CHAIN;
    return entry;
}

/* Replaces the record with this rank, if there is one, by up-to-date ones. */
static void reinsert(struct index *index, const struct record *rank)
{
    if (erase_record(index, rank))
        insert_members(index, rank->code, NULL);
}

enum verified { VERIFIED, VERIFIED_DEARLY, NONE_LEFT };

/* Reinserts the first record from *cursor on if it is stale, and moves the cursor past it. */
NOINLINE static enum verified verify_next(struct index *index, struct record *cursor, bool is_front)
{
    struct run run = btree_from(&index->tree, cursor);
    if (!run.count)
        return NONE_LEFT;
    fetch_ahead(index, run, 1);
    struct record record = run.records[0];
    *cursor = record_after(record);
    index->ahead += is_front;
    bool is_long;
    if (!match(index, &record, &is_long))
        reinsert(index, &record);
    return is_long ? VERIFIED_DEARLY : VERIFIED;
}

void index_add(struct index *index, const struct record *rank)
{
    index->members++;
    insert_record(index, rank);
}

NOINLINE static void sweep(struct index *index)
{
    enum verified verified = VERIFIED;
    for (int i = 0; i < SWEEP_STEPS && verified != VERIFIED_DEARLY; i++)
        if ((verified = verify_next(index, &index->sweep, false)) == NONE_LEFT)
            index->sweep = (struct record){0};
}

void index_drop(struct index *index, const struct record *rank)
{
    index->members--;
    erase_record(index, rank);
    look_ahead(index);
    if (UNLIKELY(index->tree.count > index->members + index->members / 4 + SWEEP_SLACK))
        sweep(index);
}

static void start_refill(struct index *index)
{
    index->is_partial = true;
    index->horizon = RECORD_MAX;
    index->refill = 0;
}

/* Returns whether the refill is complete. */
COLD static bool refill_step(struct index *index, size_t buckets, struct lowest *lowest)
{
    struct table_scan scan = table_scan_start(index->table, &index->refill, buckets);
    uint32_t code;
    for (lfu_entry *entry; (entry = table_scan_next(&scan, &code)); index->work++) {
        struct record rank = {.code = code};
        if (index->ranker(index, entry, &rank)) {
            insert_record(index, &rank);
            if (lowest)
                consider(lowest, entry, &rank);
        }
    }
    if (index->refill < TABLE_END)
        return false;
    index->is_partial = record_below(&index->horizon, &RECORD_MAX);
    btree_keep_spares(&index->tree, index->is_partial ? index->tree.spares_wanted : 0);
    return true;
}

/* Each stale record of keys that collide costs a pass over all of them. Once that has cost as much
 * as building the tree afresh, this does so, which leaves no record stale. */
COLD static void charge_collisions(struct index *index, size_t met)
{
    index->collided += met;
    if (index->collided < index->members)
        return;
    btree_clear(&index->tree);
    index->ahead = 0;
    index->collided = 0;
    start_refill(index);
}

/* For a partial index whose tree has no answer left. Returns one only if the tree has no node to
 * refill, and then has to scan the whole table for it. */
COLD static lfu_entry *search_past_horizon(struct index *index, const lfu_entry *spare,
                                           struct record *rank)
{
    start_refill(index);
    if (index->tree.root)
        return NULL;
    struct lowest lowest = {.spare = spare};
    refill_step(index, SIZE_MAX, &lowest);
    *rank = lowest.rank;
    return lowest.entry;
}

NOINLINE static lfu_entry *search(struct index *index, struct index_query query,
                                  struct record *rank)
{
    if (index->refill < TABLE_END && !refill_step(index, REFILL_BUCKETS, NULL))
        return NULL;
    struct lowest lowest = {.spare = query.spare};
    struct record from = {0};
    for (size_t steps = 0;;) {
        struct run run = btree_first(&index->tree);
        /* The spare's own record is stepped over. */
        if (run.count && record_below(run.records, &from))
            run = btree_from(&index->tree, &from);
        if (!run.count && index->is_partial && index->horizon.priority <= query.ceiling)
            return search_past_horizon(index, query.spare, rank);
        if (!run.count || run.records->priority > query.ceiling)
            break;
        *rank = *run.records;
        bool is_long;
        lfu_entry *entry = match(index, rank, &is_long);
        if (entry && entry != query.spare)
            return entry;
        if (entry) {
            from = record_after(*rank);
            continue;
        }
        if (steps++ == query.max_steps)
            break;
        index->stale_steps++;
        erase_record(index, rank);
        size_t met = insert_members(index, rank->code, &lowest);
        index->work += (uint32_t)met + 1;
        look_ahead(index);
        if (UNLIKELY(met > LONG_CHAIN)) {
            charge_collisions(index, met);
            break;
        }
    }
    /* On one thread no record goes stale during a search, so it takes at most a step for each that
     * the tree had when it began, which is fewer than this. */
    if (query.is_exact && index->stale_steps <= 4 * index->members + index->tree.count + 1024)
        return NULL;
    *rank = lowest.rank;
    return lowest.entry;
}

lfu_entry *index_first(struct index *index, struct index_query query, struct record *rank)
{
    lfu_entry *entry = NULL;
    const struct record *first = btree_first(&index->tree).records;
    if (LIKELY(first && !index->is_partial)) {
        if (first->priority > query.ceiling)
            return NULL;
        *rank = *first;
        bool is_long;
        entry = match(index, rank, &is_long);
    }
    if (UNLIKELY(!entry || entry == query.spare))
        entry = search(index, query, rank);
    if (entry)
        index->stale_steps = index->collided = 0;
    return entry;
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
        if (verify_next(index, &index->front, true) != VERIFIED)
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
        index->ahead_wanted = (uint32_t)target;
        move_front(index);
    }
}
