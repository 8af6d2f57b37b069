/* This file has lfu_restore, which reads its file in order, at least twice.
 *
 * The first pass checks all of it and fills a shortlist, and changes nothing in the cache. The next
 * stores the entries that the shortlist has chosen for the room that there is. What entries take of
 * max_memory is known only once they are stored. So under that limit a choice goes by a high
 * estimate, and further choices and passes fill what it has left. */
#include "api/file_call.h"
#include "cache/room.h"
#include "cache/shortlist.h"
#include "cache/upkeep.h"
#include "file/disk.h"
#include "file/lifetime.h"

#include <errno.h>

enum {
    /* More than an entry's share of a table that is growing, and of a tree. */
    STRUCTURE_BYTES_AT_MOST = 96,
    /* About the most that part-filled slabs take, with one for each size class. */
    SLAB_WASTE_BYTES = 6 << 20,
    /* A pass that starts with under this share of max_memory free is the last. */
    LITTLE_FREE_SHARE = 128,
    MOST_PASSES = 12,

    /* The first pass looks up keys to this length. A longer one that the cache turns out to hold
     * only leaves its room unused. */
    LOOKUP_KEY_MAX = 1024,
    /* Entries that are read before any is stored, to overlap their cache misses. */
    ARRIVALS = 16,
    ARRIVALS_BYTES = 4 << 10
};

/* Counts stop here, far from the bits that an entry uses for other things. */
#define RESTORED_COUNT_MAX ((uint64_t)1 << 60)

/* An entry that is whole, and that no other thread can see yet. */
struct arrival {
    lfu_entry *entry;
    struct key key;
    struct usage usage;
};

struct restoring {
    lfu_cache *cache;
    struct thread_state *thread;
    struct body *body;
    struct lifetimes lifetimes;
    struct shortlist shortlist;
    uint64_t first_place; /* Among the entries of all this cache's restores. */
    size_t restored;
    bool is_full; /* An entry that was chosen has found no room. */

    size_t arrival_count, arrival_bytes;
    struct arrival arrivals[ARRIVALS];
};

static struct usage usage_in(const struct facts *facts)
{
    return (struct usage){MIN(facts->count, RESTORED_COUNT_MAX), facts->recency, facts->frequency};
}

static uint32_t shape_to_restore(const lfu_cache *cache, const struct facts *facts)
{
    unsigned parts = cache->policy->parts & (facts->cost == 1 ? ENTRY_POLICY : ENTRY_PARTS);
    parts |= facts->expires != NEVER ? ENTRY_DEADLINE : 0;
    parts |= facts->idles != NEVER ? ENTRY_IDLE : 0;
    parts |= facts->refreshes != NEVER ? ENTRY_REFRESH : 0;
    parts |= facts->size != entry_default_size(facts->key_len, facts->value_len) ? ENTRY_SIZE : 0;
    return entry_shape_for(facts->key_len, facts->value_len, parts);
}

/* ---- The first pass ---- */

/* Unlike a lookup, this does not drop an expired entry. */
static bool cache_has_live(struct restoring *restoring, const void *data, size_t len)
{
    lfu_cache *cache = restoring->cache;
    struct key key = key_make(data, len, cache->seed);
    struct txn txn;
    txn_begin(&txn, cache, restoring->thread, cache_shard(cache, &key));
    const lfu_entry *entry = table_find(&txn.home->table, &key);
    bool is_live = entry && !expiry_has_passed(&txn.changes.time, entry);
    txn_end(&txn);
    return is_live;
}

static bool survey_entry(struct restoring *restoring, bool may_be_held)
{
    lfu_cache *cache = restoring->cache;
    struct facts facts;
    if (!body_read_facts(restoring->body, &facts))
        return false;
    char key[LOOKUP_KEY_MAX];
    may_be_held &= facts.key_len <= sizeof key;
    if (!body_read(restoring->body, may_be_held ? key : NULL, facts.key_len) ||
        !body_read(restoring->body, NULL, facts.value_len))
        return false;

    bool is_wanted = lifetime_carry_over(&restoring->lifetimes, &facts) &&
                     !(may_be_held && cache_has_live(restoring, key, facts.key_len));
    size_t bytes = entry_bytes_for(facts.key_len, facts.value_len, shape_to_restore(cache, &facts));
    const uint64_t charge[RESOURCES] = {1, facts.size, heap_round(bytes) + STRUCTURE_BYTES_AT_MOST};
    uint64_t worth = cache->policy->appraise(
        &cache->policy_shared, usage_in(&facts),
        (struct bulk){facts.size, facts.cost, (uint64_t)facts.key_len + facts.value_len});
    shortlist_add(&restoring->shortlist, worth, facts.recency, is_wanted ? charge : NULL);
    return true;
}

static bool survey_file(struct restoring *restoring)
{
    bool may_be_held = cache_held(restoring->cache, ENTRIES) > 0;
    for (uint64_t i = 0; i < restoring->body->header.entries; i++)
        if (!survey_entry(restoring, may_be_held))
            return false;
    return body_finish_reading(restoring->body);
}

/* ---- Storing ---- */

static void discard_arrival(struct restoring *restoring, lfu_entry *entry)
{
    reclaim_free(&restoring->cache->reclaim, thread_reclaimer(restoring->thread),
                 entry_block(entry), entry_bytes(entry));
}

/* Gives LFU_EXISTS if the key is taken or the entry has expired, and LFU_TOO_LARGE for no room. */
static lfu_status store_arrival(struct txn *txn, const struct arrival *arrival)
{
    struct shard *home = txn->home;
    for (;;) {
        /* A put that has claimed the key is about to store a newer value. A load that is running is
         * left alone, and its value will replace this one. */
        if (shard_is_claimed_locked(home, &arrival->key) ||
            shard_find_locked(home, &txn->changes, &arrival->key) ||
            expiry_has_passed(&txn->changes.time, arrival->entry))
            return LFU_EXISTS;
        uint64_t need[RESOURCES];
        entry_charge(arrival->entry, need);
        /* A put may grow its table first and evict for that afterwards. A restore may not. */
        size_t growth = table_growth(&home->table, shard_slots_locked(home) + 1, arrival->entry);
        need[MEMORY] += growth;
        enum room room = room_take(txn, need);
        if (room == ROOM_NEEDS_ALL_SHARDS) {
            txn_pause(txn, true, NULL);
            continue;
        }
        if (room != ROOM_MADE)
            return LFU_TOO_LARGE;
        if (!table_reserve(&home->table, shard_slots_locked(home)))
            return LFU_NO_MEMORY;
        /* It stays taken until upkeep next measures. */
        if (budget_limit(&txn->cache->budget, MEMORY))
            home->credit[MEMORY] -= growth;
        shard_restore_locked(home, &txn->changes, arrival->entry, arrival->key.code,
                             arrival->usage);
        return LFU_OK;
    }
}

static void store_arrivals(struct restoring *restoring)
{
    lfu_cache *cache = restoring->cache;
    for (size_t i = 0; i < restoring->arrival_count; i++) {
        const struct arrival *arrival = &restoring->arrivals[i];
        struct txn txn;
        txn_begin(&txn, cache, restoring->thread, cache_shard(cache, &arrival->key));
        lfu_status status = store_arrival(&txn, arrival);
        txn_tidy(&txn);
        txn_end(&txn);
        if (status != LFU_OK)
            discard_arrival(restoring, arrival->entry);
        restoring->restored += status == LFU_OK;
        restoring->is_full |= status == LFU_TOO_LARGE;
        if (status == LFU_NO_MEMORY && restoring->body->status == LFU_OK)
            restoring->body->status = status;
    }
    restoring->arrival_count = restoring->arrival_bytes = 0;
    upkeep_after(cache, restoring->thread, NULL);
}

static void set_part(lfu_entry *entry, enum entry_part part, uint64_t value)
{
    if (entry_has(entry, part))
        atomic_init(entry_part(entry, part), value);
}

/* Reads the key and the value straight into a new entry. */
static bool read_arrival(struct restoring *restoring, const struct facts *facts, uint32_t place)
{
    lfu_cache *cache = restoring->cache;
    uint32_t shape = shape_to_restore(cache, facts);
    size_t bytes = entry_bytes_for(facts->key_len, facts->value_len, shape);
    void *block = reclaim_alloc(&cache->reclaim, thread_reclaimer(restoring->thread), bytes);
    if (!block) {
        restoring->body->status = LFU_NO_MEMORY;
        return false;
    }
    lfu_entry *entry = entry_init_header(block, facts->key_len, facts->value_len, shape);
    if (!body_read(restoring->body, entry->words, facts->key_len) ||
        !body_read(restoring->body, entry->words + entry_words_for(facts->key_len),
                   facts->value_len)) {
        discard_arrival(restoring, entry);
        return false;
    }
    if (shape & ENTRY_TIMED)
        expiry_note_timed(&cache->expiry);
    set_part(entry, ENTRY_SIZE, facts->size);
    set_part(entry, ENTRY_COST, facts->cost);
    set_part(entry, ENTRY_DEADLINE, facts->expires);
    set_part(entry, ENTRY_IDLE, facts->idles);
    set_part(entry, ENTRY_REFRESH, facts->refreshes);

    struct arrival *arrival = &restoring->arrivals[restoring->arrival_count++];
    *arrival = (struct arrival){entry, key_make(entry_key(entry), facts->key_len, cache->seed),
                                usage_in(facts)};
    arrival->usage.recency = restoring->first_place + place;
    restoring->arrival_bytes += bytes;
    prefetch_to_write(table_guess(&cache_shard(cache, &arrival->key)->table, arrival->key.code));
    return true;
}

static void store_chosen(struct restoring *restoring, size_t chosen)
{
    struct body *body = restoring->body;
    body_rewind(body);
    struct facts facts;
    for (size_t number = 0; chosen && body->status == LFU_OK && body_read_facts(body, &facts);
         number++) {
        uint32_t place;
        if (!shortlist_has(&restoring->shortlist, number, &place)) {
            body_read(body, NULL, (size_t)facts.key_len + facts.value_len);
            continue;
        }
        chosen--;
        lifetime_carry_over(&restoring->lifetimes, &facts);
        if (read_arrival(restoring, &facts, place) &&
            (restoring->arrival_count == ARRIVALS || restoring->arrival_bytes >= ARRIVALS_BYTES))
            store_arrivals(restoring);
    }
    store_arrivals(restoring);
    /* The file was sound a moment ago. LFU_BAD_FILE would promise that the cache is unchanged. */
    if (body->status == LFU_BAD_FILE) {
        errno = EIO;
        body_fail(body);
    }
}

static uint64_t room_left(const lfu_cache *cache, enum resource resource)
{
    return excess(budget_ceiling(&cache->budget, resource), cache_held(cache, resource));
}

static bool has_room_for_all(const struct restoring *restoring)
{
    const uint64_t *needs = restoring->shortlist.needs;
    return needs[ENTRIES] <= room_left(restoring->cache, ENTRIES) &&
           needs[SIZE] <= room_left(restoring->cache, SIZE);
}

/* The room that a pass may fill. The passes are numbered from 1. */
static struct shortlist_offer find_room(struct restoring *restoring, unsigned pass)
{
    lfu_cache *cache = restoring->cache;
    uint64_t limit = budget_limit(&cache->budget, MEMORY);
    /* This drops expired entries, frees outgrown tables, and corrects the budget's estimate. */
    if (limit || !has_room_for_all(restoring))
        upkeep_maintain(cache, restoring->thread, 0, SIZE_MAX);
    uint64_t memory = limit ? excess(limit, budget_taken(&cache->budget, MEMORY)) : UINT64_MAX;
    struct shortlist_offer offer = {{room_left(cache, ENTRIES), room_left(cache, SIZE), memory}, 0};
    /* The first pass opens most of the slabs. */
    if (limit && memory >= limit / LITTLE_FREE_SHARE && pass < MOST_PASSES)
        offer.held_back = MIN(memory / (pass == 1 ? 2 : 8), SLAB_WASTE_BYTES);
    return offer;
}

static void store_best(struct restoring *restoring)
{
    struct shortlist *shortlist = &restoring->shortlist;
    shortlist_close(shortlist);
    restoring->first_place = atomic_fetch_add(&restoring->cache->restored_places, shortlist->count);
    for (unsigned pass = 1; shortlist->waiting; pass++) {
        struct shortlist_offer offer = find_room(restoring, pass);
        store_chosen(restoring, shortlist_choose(shortlist, &offer));
        if (!offer.held_back || restoring->is_full || restoring->body->status != LFU_OK)
            return;
    }
}

static size_t restore_entries(lfu_cache *cache, struct body *body)
{
    uint64_t entries = body->header.entries;
    if (entries == 0) {
        body_finish_reading(body);
        return 0;
    }
    /* The header's count has been checked against the length of the file. One sound record is asked
     * for too, before any memory is, since a file of holes can be long at no cost. */
    struct facts first;
    if (!body_read_facts(body, &first))
        return 0;
    body_rewind(body);

    struct restoring restoring = {.cache = cache,
                                  .thread = cache_thread(cache),
                                  .body = body,
                                  .lifetimes = {&body->header, {.expiry = &cache->expiry}, 0}};
    struct shortlist *shortlist = &restoring.shortlist;
    size_t bytes = (size_t)entries * sizeof *shortlist->rows;
    if (entries > MIN(SHORTLIST_MAX, SIZE_MAX / sizeof *shortlist->rows) ||
        !(shortlist->rows = file_call_alloc(cache, bytes)))
        body->status = LFU_NO_MEMORY;
    else if (survey_file(&restoring))
        store_best(&restoring);
    file_call_free(cache, shortlist->rows, bytes);
    return restoring.restored;
}

static size_t restore_cache(lfu_cache *cache, const char *path, struct body *body)
{
    uint64_t file_bytes;
    size_t restored = 0;
    if (!disk_open(path, &body->fd, &file_bytes)) {
        body_fail(body);
        if (body->error == ENOENT)
            body->status = LFU_NOT_FOUND;
    } else if (body_start_reading(body, file_bytes)) {
        restored = restore_entries(cache, body);
    }
    disk_close(body->fd);
    return restored;
}

lfu_status lfu_restore(lfu_cache *cache, const char *path, size_t *restored)
{
    return file_call(cache, path, restored, restore_cache);
}
