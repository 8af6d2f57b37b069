/* This file has a function and a weight for each action, and chooses among them. */
#include "actions.h"

#include <stdlib.h>
#include <string.h>

enum { HELD = 4, MAX_DEPTH = 3, RANKED = 8, MAX_HALVINGS = 3, PUTS_FOR_DOUBLING = 128 };

static const struct profile *profile;
static unsigned weights[ACTIONS], total_weight;

/* Handles stay here for a while, so that entries leave the cache while they are held. */
static struct held {
    lfu_entry *entry;
    uint64_t serial;
} held[THREAD_INDEXES][HELD];

static _Atomic(lfu_entry *) mailbox;
static atomic_uint drifting_puts;

/* How many actions this thread is inside; callbacks and loaders add to it. */
static _Thread_local unsigned depth;

/* Half the time from a few hot keys, so that threads collide in a large cache too. */
static uint32_t some_key(void)
{
    return random_below(profile->keys > 8 && one_in(2) ? 8 : profile->keys);
}

static void check_found(uint32_t key, bool found)
{
    if (!found && key < profile->permanent)
        FAIL("key %u is never removed, but a lookup missed it", key);
}

static bool out_of_memory(lfu_status status)
{
    return status == LFU_NO_MEMORY && profile->failure_period;
}

static void hold(lfu_entry *entry)
{
    struct held *place = &held[thread_index][random_below(HELD)];
    struct held old = *place;
    *place = (struct held){entry, serial_in(entry)};
    CHECK_EQ(tracked_release(old.entry), old.serial);
}

/* ---- Reading ---- */

static void get(uint32_t key)
{
    check_found(key, tracked_get(key));
}

static void get_short(uint32_t key)
{
    if (key >= profile->permanent)
        return; /* A miss would need counting. */
    struct key name = key_of(key);
    char byte = 'x';
    size_t len;
    CHECK_EQ(lfu_get(cache, name.bytes, name.len, &byte, 1, &len), LFU_SHORT_BUFFER);
    CHECK(byte == 'x' && len >= MIN_VALUE && (len <= MAX_SMALL_VALUE || profile->doublings));
}

static void acquire(uint32_t key)
{
    lfu_entry *entry = tracked_acquire(key);
    check_found(key, entry);
    if (one_in(2))
        hold(entry);
    else
        tracked_release(entry);
}

static void acquire_many(uint32_t key)
{
    uint32_t keys[MAX_BATCH] = {key};
    lfu_entry *entries[MAX_BATCH];
    size_t n = 1 + random_below(MAX_BATCH);
    for (size_t i = 1; i < n; i++)
        keys[i] = some_key();
    tracked_acquire_many(keys, n, entries);
    for (size_t i = 0; i < n; i++)
        check_found(keys[i], tracked_release(entries[i]));
}

static void peek(uint32_t key)
{
    check_found(key, one_in(2) ? tracked_contains(key) : tracked_release(tracked_peek(key)));
}

static void view(uint32_t key)
{
    check_found(key, tracked_view(key, jitter));
}

/* ---- Writing ---- */

static size_t drifting_len(void)
{
    unsigned doublings = profile->doublings;
    if (!doublings)
        return 0;
    unsigned phase = ADD(drifting_puts, 1) / PUTS_FOR_DOUBLING % (2 * doublings);
    uint32_t least = (uint32_t)MIN_VALUE << MIN(phase, 2 * doublings - phase);
    /* Now and then, up to a little more than the limit on memory. */
    if (profile->config.max_memory && one_in(256))
        least = (uint32_t)profile->config.max_memory >> random_below(6);
    return least + random_below(least / 4);
}

static void put(uint32_t key)
{
    size_t len = drifting_len();
    lfu_status status = tracked_put_with(key, len, NULL, NULL);
    CHECK(status == LFU_OK || out_of_memory(status) ||
          (status == LFU_TOO_LARGE && len > LFU_MIN_MEMORY / 4 && profile->config.max_memory));
}

static void put_with(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    uint64_t max_size = profile->config.max_size;
    if (max_size && one_in(8)) /* Up to the whole cache, and a little more. */
        options.size = 1 + random_below((uint32_t)(max_size + max_size / 8));
    if (profile->boost[PASS_TIME])
        options.ttl_ms = one_in(8) ? LFU_FOREVER : random_below(100);
    options.if_absent = one_in(3);
    options.if_present = !options.if_absent && one_in(2);

    lfu_entry *previous;
    lfu_status status = tracked_put_with(key, 0, &options, &previous);
    if (options.size > max_size) {
        CHECK_EQ(status, LFU_TOO_LARGE);
    } else if (status == LFU_TOO_LARGE) {
        CHECK(profile->boost[RESIZE] && options.size > max_size >> MAX_HALVINGS);
    } else if (status == LFU_OK) {
        CHECK(previous ? !options.if_absent : !options.if_present);
        check_found(key, previous);
    } else if (!out_of_memory(status)) {
        CHECK(options.if_absent || options.if_present);
        CHECK_EQ(status, options.if_absent ? LFU_EXISTS : LFU_NOT_FOUND);
        check_found(key, options.if_absent);
    }
    hold(previous);
}

static void swap(uint32_t key)
{
    lfu_entry *seen = tracked_peek(key);
    if (!seen)
        return;
    jitter();
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.if_same = seen;
    lfu_entry *previous = NULL;
    bool removes = key >= profile->permanent && one_in(4);
    lfu_status status =
        removes ? lfu_remove_same(cache, seen) : tracked_put_with(key, 0, &options, &previous);
    /* A value never comes back, so one that is still there was never changed. */
    if (!out_of_memory(status)) {
        CHECK(status == LFU_OK || status == LFU_CHANGED);
        CHECK(tracked_release(tracked_peek(key)) != serial_in(seen));
    }
    if (status == LFU_OK && !removes)
        CHECK_EQ(serial_in(previous), serial_in(seen));
    tracked_release(previous);
    tracked_release(seen);
}

static void set_ttl(uint32_t key)
{
    if (key % 2 == 0 && profile->boost[PASS_TIME])
        return; /* Those keys are pass_time's. */
    uint64_t ttl_ms = key < profile->permanent ? UINT32_MAX : random_below(8);
    lfu_status status = tracked_set_ttl(key, ttl_ms);
    CHECK(status == LFU_OK || status == LFU_NOT_FOUND || out_of_memory(status));
    check_found(key, status != LFU_NOT_FOUND);
}

static void remove_key(uint32_t key)
{
    if (key < profile->permanent)
        return;
    if (one_in(2)) {
        hold(tracked_remove(key));
        return;
    }
    struct key name = key_of(key);
    lfu_status status = lfu_remove(cache, name.bytes, name.len, NULL);
    CHECK(status == LFU_OK || status == LFU_NOT_FOUND);
}

static lfu_status loader(uint32_t key, lfu_load *load)
{
    jitter();
    if (depth < MAX_DEPTH && one_in(4))
        act();
    lfu_status status = one_in(16) ? LFU_NOT_FOUND : tracked_load_set(key, load);
    if (profile->turnover && depth == 1 && one_in(8))
        pthread_exit(NULL);
    if (one_in(16))
        status = tracked_load_set(key, load);
    return one_in(16) ? LFU_LOAD_FAILED : status;
}

static void load_key(uint32_t key)
{
    lfu_entry *entry;
    lfu_status status = tracked_get_or_load(key, loader, &entry);
    /* Only a thread that is inside a load can close a cycle. */
    CHECK(status == LFU_OK || status == LFU_NOT_FOUND || status == LFU_LOAD_FAILED ||
          out_of_memory(status) || (status == LFU_DEADLOCK && depth > 1));
    check_found(key, entry);
    hold(entry);
}

/* ---- The whole cache ---- */

static void inspect(uint32_t key)
{
    /* A resize never goes above the profile's limits. */
    const lfu_config *config = &profile->config;
    uint64_t max_entries = config->max_entries ? config->max_entries : UINT64_MAX;
    uint64_t max_size = config->max_size ? config->max_size : UINT64_MAX;
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    CHECK(stats.entries <= max_entries && stats.size <= max_size);
    CHECK(lfu_len(cache) <= max_entries && lfu_size(cache) <= max_size);
    CHECK(lfu_max_entries(cache) <= max_entries && lfu_max_size(cache) <= max_size);
    CHECK(!lfu_is_empty(cache) || !profile->permanent);
    CHECK(shard_of(key) < lfu_shard_count(cache));
}

static bool visit(void *context, const lfu_entry *entry)
{
    bool *seen = context;
    uint32_t key = key_in(entry);
    if (seen[key])
        FAIL("key %u is listed twice", key);
    seen[key] = true;
    if (profile->reentrant && depth < MAX_DEPTH && one_in(16))
        act();
    return true;
}

static void list(uint32_t key)
{
    bool *seen = calloc(profile->keys, sizeof *seen);
    CHECK(seen);
    lfu_status status = lfu_for_each(cache, visit, seen);
    CHECK(status == LFU_OK || out_of_memory(status));
    for (key = 0; status == LFU_OK && key < profile->permanent; key++)
        check_found(key, seen[key]);
    free(seen);
}

struct filter {
    uint32_t mask; /* Keys with none of these bits match. */
    size_t matched;
};

static bool matches(void *context, const lfu_entry *entry)
{
    struct filter *filter = context;
    uint32_t key = key_in(entry);
    bool match = key >= profile->permanent && !(key & filter->mask);
    filter->matched += match;
    return match;
}

static void remove_if(uint32_t key)
{
    /* A profile that fills its cache needs it to stay nearly full. */
    struct filter filter = {.mask = profile->filled > profile->permanent ? 63 : key % 8};
    size_t removed;
    lfu_status status = lfu_remove_if(cache, matches, &filter, &removed);
    CHECK((status == LFU_OK || out_of_memory(status)) && removed <= filter.matched);
}

static void rank(uint32_t key)
{
    lfu_entry *entries[RANKED];
    size_t found;
    lfu_status status = (key % 2 ? lfu_hottest : lfu_coldest)(cache, entries, RANKED, &found);
    CHECK(status == LFU_OK || (out_of_memory(status) && found == 0));
    CHECK(found == RANKED || profile->permanent < RANKED);
    for (size_t i = 0; i < found; i++) {
        for (size_t j = 0; j < i; j++)
            CHECK(key_in(entries[i]) != key_in(entries[j]));
    }
    for (size_t i = 0; i < found; i++)
        CHECK(tracked_release(entries[i]));
}

static void clear(uint32_t key)
{
    (void)key;
    lfu_clear(cache);
}

static void resize(uint32_t key)
{
    (void)key;
    const lfu_config *config = &profile->config;
    /* With one resizer, the limits stay as set for as long as it looks. */
    if (thread_index != 1 || depth > 1)
        return;
    size_t max_entries = 1 + random_below((uint32_t)config->max_entries);
    uint64_t max_size = config->max_size >> random_below(MAX_HALVINGS + 1);
    CHECK_EQ(lfu_resize(cache, max_entries, max_size), LFU_OK);
    CHECK(lfu_max_entries(cache) == max_entries && lfu_max_size(cache) == max_size);
    CHECK(lfu_len(cache) <= max_entries && (!max_size || lfu_size(cache) <= max_size));
}

static void maintain(uint32_t key)
{
    (void)key;
    lfu_maintain(cache);
}

static void maintain_some(uint32_t key)
{
    lfu_maintain_some(cache, 1 + key % 256);
}

static void set_max_memory(uint32_t key)
{
    uint64_t max_memory = profile->config.max_memory >> key % (MAX_HALVINGS + 1);
    CHECK_EQ(lfu_set_max_memory(cache, MAX(max_memory, LFU_MIN_MEMORY)), LFU_OK);
}

/* Puts a value, moves the clock to its deadline and looks for it. */
static void pass_time(uint32_t key)
{
    key -= key % 2;
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.ttl_ms = 1 + random_below(4);
    uint64_t serial = tracked_next_serial();
    lfu_status status = tracked_put_with(key, 0, &options, NULL);
    CHECK(status == LFU_OK || out_of_memory(status));
    ADD(tracked_clock, options.ttl_ms);
    if ((one_in(2) ? tracked_get(key) : tracked_release(tracked_peek(key))) == serial)
        FAIL("key %u is served at its deadline", key);
}

/* Releases a handle that another thread took. This orders the two, so few profiles do it. */
static void hand_over(uint32_t key)
{
    tracked_release(atomic_exchange(&mailbox, tracked_acquire(key)));
}

/* Caches share whatever the library keeps for each thread. */
static void other_cache(uint32_t key)
{
    lfu_cache *other;
    uint32_t value = 0;
    CHECK_EQ(lfu_create(64, &other), LFU_OK);
    CHECK_EQ(lfu_put(other, "", 0, &key, sizeof key), LFU_OK);
    get(key);
    CHECK_EQ(lfu_get(other, "", 0, &value, sizeof value, NULL), LFU_OK);
    CHECK_EQ(value, key);
    lfu_destroy(other);
}

/* ---- Choosing ---- */

static const struct {
    void (*run)(uint32_t key);
    unsigned weight;
} actions[ACTIONS] = {
    [GET] = {get, 250},
    [GET_SHORT] = {get_short, 10},
    [ACQUIRE] = {acquire, 150},
    [ACQUIRE_MANY] = {acquire_many, 10},
    [PEEK] = {peek, 60},
    [PUT] = {put, 250},
    [PUT_WITH] = {put_with, 80},
    [SWAP] = {swap, 40},
    [REMOVE] = {remove_key, 60},
    [LOAD_KEY] = {load_key, 60},
    [INSPECT] = {inspect, 20},
    [LIST] = {list, 2},
    [REMOVE_IF] = {remove_if, 1},
    [RANK] = {rank, 2},
    [CLEAR] = {clear, 1},
    [RESIZE] = {resize, 0},
    [MAINTAIN] = {maintain, 1},
    [PASS_TIME] = {pass_time, 0},
    [HAND_OVER] = {hand_over, 0},
    [OTHER_CACHE] = {other_cache, 0},
    [VIEW] = {view, 60},
    [SET_TTL] = {set_ttl, 10},
    [MAINTAIN_SOME] = {maintain_some, 4},
    [SET_MAX_MEMORY] = {set_max_memory, 0},
};

void act(void)
{
    unsigned action = 0;
    for (unsigned ticket = random_below(total_weight); ticket >= weights[action]; action++)
        ticket -= weights[action];
    /* These look at every entry, and would be all that a large cache had time for. */
    if (action >= LIST && action <= CLEAR && !one_in(1 + profile->keys / 1000))
        return;
    depth++;
    actions[action].run(some_key());
    depth--;
    heartbeat();
}

void call_back(void)
{
    if (depth < MAX_DEPTH && one_in(3))
        act();
}

void call_back_on_remove(const lfu_entry *entry, lfu_cause cause)
{
    (void)cause;
    uint64_t serial = serial_in(entry);
    call_back();
    CHECK_EQ(serial_in(entry), serial);
}

void actions_prepare(const struct profile *its_profile)
{
    profile = its_profile;
    for (unsigned action = 0; action < ACTIONS; action++)
        weights[action] = actions[action].weight + profile->boost[action];
    if (profile->filled)
        weights[CLEAR] = 0;
    if (!profile->boost[LOAD_KEY] && one_in(2))
        weights[LOAD_KEY] = 0; /* Without loads, the counters can account for the uses exactly. */
    total_weight = 0;
    for (unsigned action = 0; action < ACTIONS; action++)
        total_weight += weights[action];
}

void actions_release_handles(void)
{
    for (size_t i = 0; i < COUNT_OF(held); i++) {
        for (size_t j = 0; j < HELD; j++)
            CHECK_EQ(tracked_release(held[i][j].entry), held[i][j].serial);
    }
    memset(held, 0, sizeof held);
    tracked_release(atomic_exchange(&mailbox, NULL));
}
