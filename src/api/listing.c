/* The calls that look at every entry. Each takes handles on a shard's entries under its mutex, and
 * does the rest with no lock held. */
#include "api/remove.h"
#include "cache/txn.h"

/* Walks the live entries of a locked shard, from *cursor == 0 until it returns NULL. */
static lfu_entry *next_live(struct edit *edit, size_t *cursor)
{
    lfu_entry *entry;
    do
        entry = table_next(table_array(&edit->first->table), cursor);
    while (entry && expiry_reached(&edit->ledger.moment, entry, ENTRY_DEADLINE));
    return entry;
}

/* Earlier visits take time, in which an entry may leave or expire. Swaps the handle for one on what
 * its key has now, or NULL. */
static lfu_entry *bring_up_to_date(lfu_cache *cache, lfu_entry *entry)
{
    struct moment moment = {.expiry = &cache->expiry};
    if (!entry_is_closed(entry) && !expiry_reached(&moment, entry, ENTRY_DEADLINE))
        return entry;
    lfu_entry *current;
    lfu_peek(cache, entry_key(entry), entry_key_len(entry), &current);
    lfu_release(cache, entry);
    return current;
}

static lfu_status visit_shard(lfu_cache *cache, struct shard *shard, lfu_visitor visit,
                              void *context, bool *going)
{
    struct edit edit;
    edit_begin(&edit, cache, NULL, shard);
    size_t bytes = (size_t)shard->held[ENTRIES] * sizeof(lfu_entry *);
    lfu_entry **entries = bytes ? heap_alloc(&cache->heap, bytes) : NULL;
    size_t count = 0;
    size_t cursor = 0;
    for (lfu_entry *entry; entries && (entry = next_live(&edit, &cursor));)
        entries[count++] = entry_pin(entry);
    edit_end(&edit);

    for (size_t i = 0; i < count; i++) {
        lfu_entry *entry = *going ? bring_up_to_date(cache, entries[i]) : entries[i];
        if (*going && entry)
            *going = visit(context, entry);
        lfu_release(cache, entry);
    }
    heap_free(&cache->heap, entries, bytes);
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
    struct edit edit;
    edit_begin(&edit, cache, NULL, NULL);
    for (unsigned i = 0; i < edit.count; i++)
        flight_overtake(cache->shards[i].flights, NULL);
    edit_end(&edit);

    struct purge purge = {cache, matches, context, 0};
    lfu_status status = lfu_for_each(cache, purge_entry, &purge);
    if (removed)
        *removed = purge.removed;
    return status;
}

struct finalist {
    struct record worth;
    lfu_entry *entry;
    bool pinned;
};

/* The best entries so far, as a binary heap with the one that would be dropped next on top. */
struct contest {
    bool hottest;
    size_t count, capacity;
    struct finalist *heap;
};

static bool beats(const struct contest *contest, const struct finalist *a, const struct finalist *b)
{
    return contest->hottest ? record_below(&b->worth, &a->worth)
                            : record_below(&a->worth, &b->worth);
}

static void contest_add(struct contest *contest, struct finalist finalist)
{
    size_t at = contest->count++;
    for (; at && beats(contest, &contest->heap[(at - 1) / 2], &finalist); at = (at - 1) / 2)
        contest->heap[at] = contest->heap[(at - 1) / 2];
    contest->heap[at] = finalist;
}

static struct finalist contest_drop(struct contest *contest)
{
    struct finalist *heap = contest->heap;
    struct finalist dropped = heap[0];
    struct finalist last = heap[--contest->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < contest->count; at = child) {
        if (child + 1 < contest->count && beats(contest, &heap[child], &heap[child + 1]))
            child++;
        if (!beats(contest, &last, &heap[child]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return dropped;
}

/* Enters a shard's entries. Handles that lose their place cannot be released under the mutex, so
 * they wait in `losers`, which has room for all that the contest holds. */
static void contest_shard(lfu_cache *cache, struct shard *shard, struct contest *contest,
                          lfu_entry **losers)
{
    struct edit edit;
    edit_begin(&edit, cache, NULL, shard);
    uint64_t now = 0;
    size_t lost = 0;
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = next_live(&edit, &cursor));) {
        struct finalist finalist = {shard->policy->worth(shard->order, entry, &now), entry, false};
        if (contest->count == contest->capacity) {
            if (!beats(contest, &finalist, &contest->heap[0]))
                continue;
            struct finalist loser = contest_drop(contest);
            if (loser.pinned)
                losers[lost++] = loser.entry;
        }
        contest_add(contest, finalist);
    }
    for (struct finalist *finalist = contest->heap; finalist < contest->heap + contest->count;
         finalist++) {
        if (!finalist->pinned)
            entry_pin(finalist->entry);
        finalist->pinned = true;
    }
    edit_end(&edit);
    while (lost)
        lfu_release(cache, losers[--lost]);
}

static lfu_status list_extremes(lfu_cache *cache, bool hottest, lfu_entry **out, size_t n,
                                size_t *found)
{
    if (found)
        *found = 0;
    lfu_status status = cache && found && (out || !n) ? LFU_OK : LFU_INVALID_ARGUMENT;
    struct contest contest = {.hottest = hottest, .capacity = status == LFU_OK ? n : 0};
    size_t bytes = contest.capacity * sizeof(struct finalist);
    if (contest.capacity > SIZE_MAX / sizeof(struct finalist) ||
        (bytes && !(contest.heap = heap_alloc(&cache->heap, bytes))))
        status = LFU_NO_MEMORY;

    size_t count = 0;
    if (contest.heap) {
        for (unsigned i = 0; i < cache->shard_count; i++)
            contest_shard(cache, &cache->shards[i], &contest, out);
        *found = count = contest.count;
        for (size_t i = count; i-- > 0;)
            out[i] = contest_drop(&contest).entry;
        heap_free(&cache->heap, contest.heap, bytes);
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
