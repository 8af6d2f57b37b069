/* This file has the pass that listing.h describes, and the calls that visit, remove and rank. */
#include "api/listing.h"

#include "api/arguments.h"
#include "cache/upkeep.h"

/* One step covers this many buckets, which hold fewer entries than this unless keys collide. */
enum { LISTING_BUCKETS = 16, LISTING_ENTRIES = 128 };

/* Lists a scan's wanted entries, as far as they fit. Returns how many there are. */
static size_t gather_locked(struct listing *listing, struct txn *txn, struct table_scan scan,
                            struct candidate *found, size_t capacity)
{
    size_t count = 0;
    uint32_t code;
    for (struct candidate each = {0}; (each.entry = table_scan_next(&scan, &code));)
        if ((listing->includes_expired || !expiry_has_passed(&txn->changes.time, each.entry)) &&
            listing->wants(listing, txn->home, &each) && count++ < capacity)
            found[count - 1] = each;
    return count;
}

static lfu_status list_step(struct listing *listing, struct shard *shard, struct table_tour *tour)
{
    struct memory *memory = &listing->cache->memory;
    struct candidate usual[LISTING_ENTRIES];
    struct candidate *found = usual;
    struct txn txn;
    txn_begin(&txn, listing->cache, cache_thread(listing->cache), shard);
    struct table_scan scan = table_tour_step(&shard->table, tour, LISTING_BUCKETS);
    size_t count = gather_locked(listing, &txn, scan, usual, LISTING_ENTRIES);
    size_t capacity = count;
    if (count > LISTING_ENTRIES) {
        found = memory_alloc(memory, capacity * sizeof *found);
        /* Hits may change what is wanted between the two passes. */
        count = found ? gather_locked(listing, &txn, scan, found, capacity) : 0;
        count = MIN(count, capacity);
    }
    for (size_t i = 0; i < count; i++)
        entry_pin(found[i].entry);
    txn_end_step(&txn);

    for (size_t i = 0; i < count; i++)
        listing->take(listing, found[i]);
    if (found != usual)
        memory_free(memory, found, capacity * sizeof *found);
    return found ? LFU_OK : LFU_NO_MEMORY;
}

lfu_status listing_run(struct listing *listing)
{
    lfu_status status = LFU_OK;
    for (unsigned i = 0; i < listing->cache->shard_count; i++) {
        for (struct table_tour tour = {0};
             !table_tour_is_done(&tour) && !listing->is_stopped && status == LFU_OK;)
            status = list_step(listing, &listing->cache->shards[i], &tour);
    }
    return status;
}

/* ---- Visiting and removing ---- */

struct visit {
    struct listing listing;
    lfu_key prefix;
    lfu_visitor visitor; /* Or NULL, to remove every entry with the prefix. */
    void *context;
    bool removes; /* The visitor says what to remove, and not whether to go on. */
    size_t removed;
};

static bool has_prefix(struct listing *listing, struct shard *shard, struct candidate *candidate)
{
    (void)shard;
    lfu_key prefix = ((struct visit *)listing)->prefix;
    return bytes_start_with(entry_key(candidate->entry), entry_key_len(candidate->entry),
                            prefix.data, prefix.len);
}

/* Earlier visits take time, in which an entry may leave or expire. Swaps the handle for one on what
 * its key has now, or NULL. An expired entry is dropped. */
static lfu_entry *bring_up_to_date(lfu_cache *cache, lfu_entry *entry)
{
    struct call_time time = {.expiry = &cache->expiry};
    if (!entry_is_closed(entry) && !expiry_has_passed(&time, entry))
        return entry;
    lfu_entry *current;
    lfu_peek(cache, entry_key(entry), entry_key_len(entry), &current);
    lfu_release(cache, entry);
    return current;
}

static void visit_entry(struct listing *listing, struct candidate candidate)
{
    struct visit *visit = (struct visit *)listing;
    lfu_cache *cache = listing->cache;
    lfu_entry *entry = candidate.entry;
    if (!listing->is_stopped && (entry = bring_up_to_date(cache, entry))) {
        bool answer = !visit->visitor || visit->visitor(visit->context, entry);
        if (!visit->removes)
            listing->is_stopped = !answer;
        else if (answer)
            visit->removed += lfu_remove_same(cache, entry) == LFU_OK;
    }
    lfu_release(cache, entry);
}

lfu_status lfu_for_each(lfu_cache *cache, lfu_visitor visit, void *context)
{
    if (!cache || !visit)
        return LFU_INVALID_ARGUMENT;
    struct visit pass = {{.cache = cache, .wants = has_prefix, .take = visit_entry},
                         .visitor = visit,
                         .context = context};
    return listing_run(&pass.listing);
}

static void overtake_loads(lfu_cache *cache, struct shard *shard, lfu_key prefix)
{
    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), shard);
    if (prefix.len == 0)
        flight_overtake_all(&shard->flights);
    for (uint64_t cursor = 0; prefix.len && cursor < CHAINS_END;) {
        if (txn.changes.work >= HOLD_WORK)
            txn_pause(&txn, false, NULL);
        txn.changes.work += flight_overtake_prefix(&shard->flights, prefix, &cursor);
    }
    txn_end(&txn);
}

static lfu_status remove_matching(lfu_cache *cache, lfu_key prefix, lfu_visitor matches,
                                  void *context, size_t *removed)
{
    /* A running load has no entry to show the predicate, so each with the prefix is taken to match.
     * One that ends before it is reached stores an entry, which the listing then finds. */
    for (unsigned i = 0; i < cache->shard_count; i++)
        overtake_loads(cache, &cache->shards[i], prefix);

    struct visit pass = {{.cache = cache, .wants = has_prefix, .take = visit_entry},
                         .prefix = prefix,
                         .visitor = matches,
                         .context = context,
                         .removes = true};
    /* A hit that is still running can revive an idle entry, unless bring_up_to_date drops it. */
    pass.listing.includes_expired = cache->expiry.idle != 0;
    lfu_status status = listing_run(&pass.listing);
    if (removed)
        *removed = pass.removed;
    return status;
}

lfu_status lfu_remove_if(lfu_cache *cache, lfu_visitor matches, void *context, size_t *removed)
{
    if (removed)
        *removed = 0;
    if (!cache || !matches)
        return LFU_INVALID_ARGUMENT;
    return remove_matching(cache, (lfu_key){0}, matches, context, removed);
}

lfu_status lfu_remove_prefix(lfu_cache *cache, const void *prefix, size_t len, size_t *removed)
{
    if (removed)
        *removed = 0;
    lfu_status status = check_key(cache, prefix, len);
    return status == LFU_OK ? remove_matching(cache, (lfu_key){prefix, len}, NULL, NULL, removed)
                            : status;
}

/* ---- Ranking ---- */

/* The best entries so far, as a binary heap with the one that would be dropped next on top. */
struct selection {
    struct listing listing;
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

static bool has_a_place(const struct selection *selection, const struct candidate *candidate)
{
    return selection->count < selection->capacity ||
           beats(selection, candidate, &selection->heap[0]);
}

static bool is_among_best(struct listing *listing, struct shard *shard, struct candidate *candidate)
{
    candidate->worth = shard->policy->worth(shard->state, candidate->entry);
    return has_a_place((struct selection *)listing, candidate);
}

static void select_entry(struct listing *listing, struct candidate candidate)
{
    struct selection *selection = (struct selection *)listing;
    if (!has_a_place(selection, &candidate)) {
        lfu_release(listing->cache, candidate.entry);
        return;
    }
    if (selection->count == selection->capacity)
        lfu_release(listing->cache, selection_drop(selection).entry);
    selection_add(selection, candidate);
}

static lfu_status list_extremes(lfu_cache *cache, bool hottest, lfu_entry **out, size_t n,
                                size_t *found)
{
    if (found)
        *found = 0;
    lfu_status status = cache && found && (out || !n) ? LFU_OK : LFU_INVALID_ARGUMENT;
    struct selection selection = {{.cache = cache, .wants = is_among_best, .take = select_entry},
                                  .hottest = hottest,
                                  .capacity = status == LFU_OK ? n : 0};
    size_t bytes = selection.capacity * sizeof(struct candidate);
    size_t lent = bytes ? upkeep_lend_if_large(cache, bytes) : 0;
    if (selection.capacity > SIZE_MAX / sizeof(struct candidate) ||
        (bytes && !(selection.heap = memory_alloc(&cache->memory, bytes))))
        status = LFU_NO_MEMORY;

    size_t count = 0;
    if (selection.heap) {
        status = listing_run(&selection.listing);
        *found = count = status == LFU_OK ? selection.count : 0;
        for (size_t i = selection.count; i-- > 0;) {
            out[i] = selection_drop(&selection).entry;
            if (status != LFU_OK)
                lfu_release(cache, out[i]);
        }
        memory_free(&cache->memory, selection.heap, bytes);
    }
    if (lent) {
        memory_end_loan(&cache->memory, lent);
        upkeep_after(cache, cache_thread(cache), NULL);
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
