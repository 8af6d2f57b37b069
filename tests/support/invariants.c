#include "invariants.h"

#include "cache/cache.h"
#include "policy/adaptive.h"
#include "structure.h"

#include <stdlib.h>

#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition))                                                                          \
            return #condition;                                                                     \
    } while (0)

#define REQUIRE_SOUND(check)                                                                       \
    do {                                                                                           \
        const char *fault = check;                                                                 \
        if (fault)                                                                                 \
            return fault;                                                                          \
    } while (0)

/* A walk through a tree's records in order. */
struct walk {
    const struct btree *tree;
    size_t count;
    const struct record *previous;
    bool met_finger;
};

/* `low` and `high` bound the node's records; NULL is no bound. */
static const char *check_node(struct walk *walk, const struct btree_node *node, unsigned level,
                              const struct record *low, const struct record *high)
{
    const struct btree *tree = walk->tree;
    const struct record *records = node->records + node->start;
    REQUIRE(node->start + node->count <= BTREE_FANOUT);
    if (node == tree->root)
        REQUIRE(level == 0 || node->count >= 2);
    else
        REQUIRE(node->count >= (level == 0 && (!low || !high) ? 1 : BTREE_MIN));

    if (level > 0) {
        REQUIRE(node->start == 0);
        REQUIRE(!low || record_equals(low, &records[0]));
        for (unsigned i = 0; i < node->count; i++)
            REQUIRE_SOUND(check_node(walk, node->children[i], level - 1, i ? &records[i] : low,
                                     i + 1 < node->count ? &records[i + 1] : high));
        return NULL;
    }

    REQUIRE((node == tree->first) == !low);
    if (node == tree->finger) {
        REQUIRE(!high || record_equals(high, &tree->finger_limit));
        walk->met_finger = true;
    }
    for (const struct record *record = records; record < records + node->count; record++) {
        REQUIRE(!walk->previous || record_below(walk->previous, record));
        REQUIRE(!low || !record_below(record, low));
        REQUIRE(!high || record_below(record, high));
        walk->previous = record;
        walk->count++;
    }
    return NULL;
}

const char *btree_check(const struct btree *tree)
{
    struct walk walk = {.tree = tree};
    if (tree->root)
        REQUIRE_SOUND(check_node(&walk, tree->root, tree->height, NULL, NULL));
    REQUIRE(walk.count == tree->count);
    REQUIRE(walk.met_finger == (tree->finger != NULL));
    return NULL;
}

/* Counts, in `passed`, the entries that overflowed past each bucket. */
static const char *check_buckets(const struct table *table, size_t count, size_t *passed)
{
    const struct table_array *array = table_array(table);
    for (size_t at = 0; at < array->size; at++) {
        uint64_t control = LOAD_RELAXED(&array->buckets[at].control);
        for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++) {
            const lfu_entry *entry = LOAD_RELAXED(&array->buckets[at].slots[slot]);
            uint32_t code = entry ? table_code_of(table, entry) : 0;
            REQUIRE((control >> slot * 8 & 0xff) == (entry ? table_tag(code) : 0));
            if (!entry)
                continue;
            struct key key = {entry_key(entry), entry_key_len(entry), code, 0};
            REQUIRE(table_find(table, &key) == entry);
            REQUIRE(bounds_of(array->bounds, at >> array->group_shift) <= entry_deadline(entry));
            for (size_t before = table_home(array->size, code); before != at;
                 before = (before + 1) & (array->size - 1))
                passed[before]++;
            count--;
        }
    }
    REQUIRE(count == 0);
    uint64_t earliest;
    size_t first = bounds_first(array->bounds, passed[0], &earliest);
    REQUIRE(earliest == bounds_of(array->bounds, first));
    for (size_t group = 0; group < array->bounds.groups; group++)
        REQUIRE(earliest <= bounds_of(array->bounds, group));
    for (size_t at = 0; at < array->size; at++) {
        uint64_t overflow = LOAD_RELAXED(&array->buckets[at].control) >> BUCKET_OVERFLOW_SHIFT;
        REQUIRE(overflow == passed[at] || overflow == 255);
    }
    return NULL;
}

const char *table_check(const struct table *table, size_t count)
{
    const struct table_array *array = table_array(table);
    if (!array)
        return count ? "a table with entries has no array" : NULL;
    size_t *passed = calloc(array->size, sizeof *passed);
    REQUIRE(passed);
    const char *fault = check_buckets(table, count, passed);
    free(passed);
    return fault;
}

static int by_code_then_rank(const void *left, const void *right)
{
    const struct record *a = left;
    const struct record *b = right;
    if (a->code != b->code)
        return a->code < b->code ? -1 : 1;
    return record_below(b, a) - record_below(a, b);
}

/* `records` has room for the whole tree. */
static const char *check_cover(struct index *index, struct record *records)
{
    size_t count = 0;
    size_t ahead = 0;
    struct record from = {0};
    for (const struct record *record; (record = btree_from(&index->tree, &from).records);) {
        records[count++] = *record;
        ahead += record_below(record, &index->front);
        from = record_after(*record);
    }
    REQUIRE(ahead == index->ahead);
    qsort(records, count, sizeof *records, by_code_then_rank);

    size_t members = 0;
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = table_next(table_array(index->table), &cursor));) {
        struct record rank = {.code = table_code_of(index->table, entry)};
        if (!index->ranker(index, entry, &rank))
            continue;
        members++;
        size_t low = 0;
        for (size_t high = count; low < high;) {
            size_t middle = (low + high) / 2;
            if (records[middle].code < rank.code)
                low = middle + 1;
            else
                high = middle;
        }
        bool has_record = low < count && records[low].code == rank.code;
        REQUIRE(has_record || (index->is_partial && (rank.code >= index->refill ||
                                                     !record_below(&rank, &index->horizon))));
    }
    REQUIRE(members == index->members);
    return NULL;
}

const char *index_check(struct index *index)
{
    REQUIRE_SOUND(btree_check(&index->tree));
    struct record *records = calloc(index->tree.count + 1, sizeof *records);
    REQUIRE(records);
    const char *fault = check_cover(index, records);
    free(records);
    return fault;
}

/* An adaptive policy's sums are those of the entries. */
static const char *check_totals(struct shard *shard)
{
    const struct adaptive *adaptive = adaptive_of(shard->state);
    struct totals sums[PARTS] = {{0}};
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = table_next(table_array(&shard->table), &cursor));) {
        struct totals *sum = &sums[placement_of(adaptive, entry).part];
        sum->size += totals_of(entry).size;
        sum->length += totals_of(entry).length;
    }
    REQUIRE(adaptive->window.size == sums[WINDOW].size);
    REQUIRE(adaptive->window.length == sums[WINDOW].length);
    REQUIRE(adaptive->all.size == sums[WINDOW].size + sums[MAIN].size);
    REQUIRE(adaptive->all.length == sums[WINDOW].length + sums[MAIN].length);
    return NULL;
}

/* Loads that do not block may be running. */
static const char *flights_check(struct flights *flights)
{
    struct chains *table = &flights->table;
    size_t links = 0;
    for (uint64_t cursor = 0; cursor < CHAINS_END;) {
        struct chain_link *first = chains_scan(table, &cursor);
        for (struct chain_link *link = first; link; link = link->next, links++) {
            REQUIRE(*link->back == link && chains_first(table, link->code) == first);
            REQUIRE(link->kind == WAITER_LINK || !CONTAINER_OF(link, struct flight, link)->owner);
        }
    }
    REQUIRE(links == table->count);
    uint64_t latest = 0;
    for (struct ring *link = flights->timed.next; link != &flights->timed; link = link->next) {
        const struct flight *flight = CONTAINER_OF(link, struct flight, timed);
        REQUIRE(!flight->owner && flight->deadline >= latest);
        latest = flight->deadline;
    }
    return NULL;
}

static const char *check_shard(lfu_cache *cache, struct shard *shard)
{
    REQUIRE_SOUND(flights_check(&shard->flights));
    REQUIRE(!shard->table.outgrown);
    REQUIRE_SOUND(table_check(&shard->table, (size_t)shard_held(shard, ENTRIES)));
    REQUIRE(!shard->claims);
    size_t ordered = 0;
    for (struct index **index = shard->state->indexes; *index; index++) {
        REQUIRE_SOUND(index_check(*index));
        ordered += (*index)->members;
    }
    REQUIRE(ordered == shard_held(shard, ENTRIES));

    uint64_t held[RESOURCES] = {0};
    size_t cursor = 0;
    for (lfu_entry *entry; (entry = table_next(table_array(&shard->table), &cursor));) {
        struct key key = key_make(entry_key(entry), entry_key_len(entry), cache->seed);
        REQUIRE(cache_shard(cache, &key) == shard);
        REQUIRE(!entry_is_closed(entry));
        REQUIRE(LOAD_RELAXED(&entry->holders) >= 1);
        REQUIRE(shard->earliest <= entry_deadline(entry));
        uint64_t charge[RESOURCES];
        entry_charge(entry, charge);
        for (enum resource resource = 0; resource < RESOURCES; resource++)
            held[resource] += charge[resource];
    }
    for (enum resource resource = 0; resource < RESOURCES; resource++)
        REQUIRE(held[resource] == shard_held(shard, resource));

    if (!cache->policy->is_exact)
        REQUIRE_SOUND(check_totals(shard));

    const uint64_t *left = shard->removals;
    REQUIRE(shard->inserts == shard_held(shard, ENTRIES) + left[LFU_EVICTED] + left[LFU_REMOVED] +
                                  left[LFU_CLEARED] + left[LFU_EXPIRED]);
    return NULL;
}

const char *invariants_check(lfu_cache *cache)
{
    for (enum resource resource = 0; resource < MEMORY; resource++) {
        uint64_t taken = cache_held(cache, resource);
        for (unsigned i = 0; i < cache->shard_count; i++) {
            REQUIRE(cache->shards[i].credit[resource] <=
                    LOAD_RELAXED(&cache->budget.keep[resource]));
            taken += cache->shards[i].credit[resource];
        }
        REQUIRE(taken == budget_taken(&cache->budget, resource));
        REQUIRE(taken <= budget_ceiling(&cache->budget, resource));
    }
    for (unsigned i = 0; i < cache->shard_count; i++)
        REQUIRE_SOUND(check_shard(cache, &cache->shards[i]));
    return NULL;
}
