/* The calls that look at every entry. Each takes handles on a shard's entries under its mutex, and
 * does the rest with no lock held. */
#include "api/remove.h"
#include "cache/txn.h"

/* Walks the live entries of a locked shard, from *cursor == 0 until it returns NULL. */
static lfu_entry *next_live(struct txn *txn, size_t *cursor)
{
    lfu_entry *entry;
    do
        entry = table_next(table_array(&txn->first->table), cursor);
    while (entry && expiry_reached(&txn->changes.time, entry, ENTRY_DEADLINE));
    return entry;
}

/* Earlier visits take time, in which an entry may leave or expire. Swaps the handle for one on what
 * its key has now, or NULL. */
static lfu_entry *bring_up_to_date(lfu_cache *cache, lfu_entry *entry)
{
    struct call_time time = {.expiry = &cache->expiry};
    if (!entry_is_closed(entry) && !expiry_reached(&time, entry, ENTRY_DEADLINE))
        return entry;
    lfu_entry *current;
    lfu_peek(cache, entry_key(entry), entry_key_len(entry), &current);
    lfu_release(cache, entry);
    return current;
}

static lfu_status visit_shard(lfu_cache *cache, struct shard *shard, lfu_visitor visit,
                              void *context, bool *going)
{
    struct txn txn;
    txn_begin(&txn, cache, NULL, shard);
    size_t bytes = (size_t)shard->held[ENTRIES] * sizeof(lfu_entry *);
    lfu_entry **entries = bytes ? memory_alloc(&cache->memory, bytes) : NULL;
    size_t count = 0;
    size_t cursor = 0;
    for (lfu_entry *entry; entries && (entry = next_live(&txn, &cursor));)
        entries[count++] = entry_pin(entry);
    txn_end(&txn);

    for (size_t i = 0; i < count; i++) {
        lfu_entry *entry = *going ? bring_up_to_date(cache, entries[i]) : entries[i];
        if (*going && entry)
            *going = visit(context, entry);
        lfu_release(cache, entry);
    }
    memory_free(&cache->memory, entries, bytes);
    return bytes && !entries ? LFU_NO_MEMORY : LFU_OK;
}

lfu_status lfu_for_each(lfu_cache *cache, lfu_visitor visit, void *context)
{
    if (!cache || !visit)
        return LFU_INVALID_ARGUMENT;
    lfu_status status = LFU_OK;
    bool going = true;
    for (unsigned i = 0; i < cache->shard_count && going && status == LFU_OK; i++)
        status = visit_shard(cache, &cache->shards[i], visit, context, &going);
    return status;
}

struct purge {
    lfu_cache *cache;
    lfu_visitor matches;
    void *context;
    size_t removed;
};

static bool purge_entry(void *context, const lfu_entry *entry)
{
    struct purge *purge = context;
    if (purge->matches(purge->context, entry)) {
        struct key key = key_make(entry_key(entry), entry_key_len(entry), purge->cache->seed);
        purge->removed += remove_key(purge->cache, &key, entry, NULL);
    }
    return true;
}

lfu_status lfu_remove_if(lfu_cache *cache, lfu_visitor matches, void *context, size_t *removed)
{
    if (removed)
        *removed = 0;
    if (!cache || !matches)
        return LFU_INVALID_ARGUMENT;

    /* A running load has no entry to show the predicate, so each is taken to match. */
    struct txn txn;
    txn_begin(&txn, cache, NULL, NULL);
    for (unsigned i = 0; i < txn.count; i++)
        flight_overtake(cache->shards[i].flights, NULL);
    txn_end(&txn);

    struct purge purge = {cache, matches, context, 0};
    lfu_status status = lfu_for_each(cache, purge_entry, &purge);
    if (removed)
        *removed = purge.removed;
    return status;
}

struct candidate {
    struct record worth;
    lfu_entry *entry;
    bool pinned;
};

/* The best entries so far, as a binary heap with the one that would be dropped next on top. */
struct selection {
    bool hottest;
    size_t count, capacity;
    struct candidate *heap;
};

static bool beats(const struct selection *selection, const struct candidate *a,
                  const struct candidate *b)
{
    return selection->hottest ? record_below(&b->worth, &a->worth)
                              : record_below(&a->worth, &b->worth);
}

static void selection_add(struct selection *selection, struct candidate candidate)
{
    size_t at = selection->count++;
    for (; at && beats(selection, &selection->heap[(at - 1) / 2], &candidate); at = (at - 1) / 2)
        selection->heap[at] = selection->heap[(at - 1) / 2];
    selection->heap[at] = candidate;
}

static struct candidate selection_drop(struct selection *selection)
{
    struct candidate *heap = selection->heap;
    struct candidate dropped = heap[0];
    struct candidate last = heap[--selection->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < selection->count; at = child) {
        if (child + 1 < selection->count && beats(selection, &heap[child], &heap[child + 1]))
            child++;
        if (!beats(selection, &last, &heap[child]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return dropped;
}

/* Enters a shard's entries. Handles that lose their place cannot be released under the mutex, so
 * they wait in `losers`, which has room for all that the selection holds. */
static void selection_shard(lfu_cache *cache, struct shard *shard, struct selection *selection,
                            lfu_entry **losers)
{
    struct txn txn;
    txn_begin(&txn, cache, NULL, shard);
    uint64_t now = 0;
    size_t lost = 0;
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = next_live(&txn, &cursor));) {
        struct candidate candidate = {shard->policy->worth(shard->state, entry, &now), entry,
                                      false};
        if (selection->count == selection->capacity) {
            if (!beats(selection, &candidate, &selection->heap[0]))
                continue;
            struct candidate loser = selection_drop(selection);
            if (loser.pinned)
                losers[lost++] = loser.entry;
        }
        selection_add(selection, candidate);
    }
    for (struct candidate *candidate = selection->heap;
         candidate < selection->heap + selection->count; candidate++) {
        if (!candidate->pinned)
            entry_pin(candidate->entry);
        candidate->pinned = true;
    }
    txn_end(&txn);
    while (lost)
        lfu_release(cache, losers[--lost]);
}

static lfu_status list_extremes(lfu_cache *cache, bool hottest, lfu_entry **out, size_t n,
                                size_t *found)
{
    if (found)
        *found = 0;
    lfu_status status = cache && found && (out || !n) ? LFU_OK : LFU_INVALID_ARGUMENT;
    struct selection selection = {.hottest = hottest, .capacity = status == LFU_OK ? n : 0};
    size_t bytes = selection.capacity * sizeof(struct candidate);
    if (selection.capacity > SIZE_MAX / sizeof(struct candidate) ||
        (bytes && !(selection.heap = memory_alloc(&cache->memory, bytes))))
        status = LFU_NO_MEMORY;

    size_t count = 0;
    if (selection.heap) {
        for (unsigned i = 0; i < cache->shard_count; i++)
            selection_shard(cache, &cache->shards[i], &selection, out);
        *found = count = selection.count;
        for (size_t i = count; i-- > 0;)
            out[i] = selection_drop(&selection).entry;
        memory_free(&cache->memory, selection.heap, bytes);
    }
    for (size_t i = count; out && i < n; i++)
        out[i] = NULL;
    return status;
}

lfu_status lfu_hottest(lfu_cache *cache, lfu_entry **out, size_t n, size_t *found)
{
    return list_extremes(cache, true, out, n, found);
}

lfu_status lfu_coldest(lfu_cache *cache, lfu_entry **out, size_t n, size_t *found)
{
    return list_extremes(cache, false, out, n, found);
}
