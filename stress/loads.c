/* These scenarios race every way of loading against every way of invalidating, in front of a source
 * whose rows have versions. No caller may get a version that was invalidated before it asked, and
 * each waiter is called once unless it is stopped. */
#include <inttypes.h>
#include <lfu.h>
#include <stdlib.h>
#include <string.h>

#include "harness.h"
#include "invariants.h"

enum { KEYS = 40, HOT_KEYS = 3, MAX_KEYS_IN_BATCH = 12, PARKING_PLACES = 64, ROUND_STEPS = 20000 };

struct row {
    uint64_t key, version;
};

/* A lfu_load_begin. It has two holders while both its thread and its waiter may use it. */
struct request {
    struct row least;
    atomic_uint holders;
    atomic_bool has_ended;
};

struct setting {
    uint64_t timeout_ms;
    uint32_t failure_period;
};

static const struct setting *setting;
static lfu_cache *cache;
static unsigned steps;
static _Atomic uint64_t clock_ms, versions[KEYS], invalidated[KEYS];
static _Atomic uint64_t values, blocks, waiting, called, stopped, timed_out;
static _Atomic(lfu_load *) parked[PARKING_PLACES];

/* ---- Callbacks of the cache ---- */

static uint64_t read_clock(void *context)
{
    (void)context;
    return LOAD(clock_ms);
}

static void *allocate(void *context, size_t size)
{
    (void)context;
    void *block = cache && one_in(setting->failure_period) ? NULL : malloc(size);
    ADD(blocks, block != NULL);
    return block;
}

static void deallocate(void *context, void *block)
{
    (void)context;
    ADD(blocks, UINT64_MAX);
    free(block);
}

static void count_free(void *context, const void *value, size_t len)
{
    (void)context, (void)value, (void)len;
    ADD(values, UINT64_MAX);
}

/* ---- The source ---- */

/* The oldest row that a caller who asks now may get, for some key. */
static struct row choose_row(void)
{
    uint64_t key = random_below(one_in(4) ? KEYS : HOT_KEYS);
    struct row least = {key, LOAD(invalidated[key])};
    hidden_fence();
    return least;
}

static void check_result(struct row least, lfu_status status, lfu_entry *entry)
{
    CHECK((status == LFU_OK) == (entry != NULL));
    CHECK(status == LFU_OK || status == LFU_NOT_FOUND || status == LFU_LOAD_FAILED ||
          (status == LFU_TIMEOUT && setting->timeout_ms) ||
          (status == LFU_NO_MEMORY && setting->failure_period));
    ADD(timed_out, status == LFU_TIMEOUT);
    const struct row *row = lfu_entry_value(entry, NULL);
    if (row && (row->key != least.key || row->version < least.version))
        FAIL("key %" PRIu64 " has version %" PRIu64 ", after %" PRIu64 " was invalidated",
             least.key, row->version, least.version - 1);
    lfu_release(cache, entry);
}

static lfu_status read_row(lfu_load *load)
{
    struct row row;
    memcpy(&row.key, lfu_load_key(load, NULL), sizeof row.key);
    row.version = LOAD(versions[row.key]);
    jitter();
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.ttl_ms = random_below(8);
    options.keep_ttl = one_in(4);
    options.literal_ttl = one_in(2);
    options.refresh_ms = random_below(3);
    lfu_status status = lfu_load_set(load, &row, sizeof row, &options);
    ADD(values, status == LFU_OK);
    return status;
}

static lfu_status choose_verdict(void)
{
    return one_in(8) ? LFU_LOAD_FAILED : one_in(8) ? LFU_NOT_FOUND : LFU_OK;
}

static void invalidate(void)
{
    uint64_t key = choose_row().key, version = ADD(versions[key], 1) + 1;
    lfu_put_options nothing = LFU_PUT_OPTIONS_INIT;
    nothing.literal_ttl = true;
    if (one_in(64))
        lfu_clear(cache);
    else if (one_in(16))
        CHECK_EQ(lfu_remove_prefix(cache, &key, sizeof key - one_in(2), NULL), LFU_OK);
    else if (one_in(2) && lfu_put_with(cache, &key, sizeof key, "", 0, &nothing, NULL) == LFU_OK)
        ADD(values, 1);
    else
        lfu_remove(cache, &key, sizeof key, NULL);
    hidden_fence();
    STORE(invalidated[key], version);
}

/* ---- Calls that do not block ---- */

static void let_go(struct request *request)
{
    if (atomic_fetch_sub(&request->holders, 1) == 1)
        free(request);
}

static void end_wait(struct request *request)
{
    CHECK(!atomic_exchange_explicit(&request->has_ended, true, memory_order_relaxed));
    ADD(waiting, UINT64_MAX);
}

static void begin(void);

static void waiter(void *context, lfu_status status, lfu_entry *entry)
{
    struct request *request = context;
    check_result(request->least, status, entry);
    ADD(called, 1);
    end_wait(request);
    let_go(request);
    if (one_in(8))
        begin();
}

static void finish(lfu_load *load)
{
    if (load)
        lfu_load_finish(load, choose_verdict(), NULL);
}

/* Leaves the load for another thread, but only if those that block for it can give up. */
static void complete(lfu_load *load)
{
    read_row(load);
    if (setting->timeout_ms && one_in(2))
        load = atomic_exchange(&parked[random_below(PARKING_PLACES)], load);
    else if (one_in(2))
        begin();
    finish(load);
}

static void begin(void)
{
    struct request *request = malloc(sizeof *request);
    CHECK(request);
    *request = (struct request){choose_row(), 2, false};
    uint64_t key = request->least.key;
    lfu_entry *entry;
    lfu_load *load;
    lfu_status status = lfu_load_begin(cache, &key, sizeof key, waiter, request, &entry, &load);
    if (status != LFU_PENDING) {
        if (status != LFU_MUST_LOAD)
            check_result(request->least, status, entry);
        free(request);
        if (load)
            complete(load);
        return;
    }
    ADD(waiting, 1);
    jitter();
    if (one_in(3) && lfu_load_stop_waiting(cache, &key, sizeof key, waiter, request)) {
        ADD(stopped, 1);
        end_wait(request);
        atomic_fetch_sub(&request->holders, 1);
    }
    let_go(request);
}

/* ---- Calls that do ---- */

static lfu_status load_one(void *context, const void *key, size_t len, lfu_load *load)
{
    (void)context, (void)key, (void)len;
    read_row(load);
    if (one_in(2))
        begin();
    return choose_verdict();
}

static lfu_status load_many(void *context, lfu_load *const *loads, size_t n)
{
    (void)context;
    for (size_t i = 0; i < n; i++)
        if (!one_in(8))
            read_row(loads[i]);
    return choose_verdict();
}

static void get_blocking(size_t n)
{
    struct row rows[MAX_KEYS_IN_BATCH];
    lfu_key keys[MAX_KEYS_IN_BATCH];
    lfu_entry *out[MAX_KEYS_IN_BATCH];
    lfu_status statuses[MAX_KEYS_IN_BATCH];
    for (size_t i = 0; i < n; i++) {
        rows[i] = choose_row();
        keys[i] = (lfu_key){&rows[i].key, sizeof rows[i].key};
    }
    if (n == 1)
        *statuses = lfu_get_or_load(cache, keys->data, keys->len, load_one, NULL, out);
    else
        lfu_get_or_load_many(cache, keys, n, load_many, NULL, out, statuses);
    for (size_t i = 0; i < n; i++)
        check_result(rows[i], statuses[i], out[i]);
}

/* ---- Rounds ---- */

static void change_time(void)
{
    uint64_t key = choose_row().key;
    lfu_entry *entry;
    lfu_peek(cache, &key, sizeof key, &entry);
    lfu_set_ttl(cache, &key, sizeof key, random_below(4));
    uint64_t left = lfu_entry_ttl(cache, entry);
    CHECK(left < 8 || left == LFU_FOREVER);
    if (entry && one_in(2))
        lfu_remove_same(cache, entry);
    lfu_release(cache, entry);
    if (one_in(4))
        ADD(clock_ms, 1);
    if (one_in(16))
        lfu_maintain_some(cache, random_below(8));
}

static void work(void)
{
    for (unsigned step = 0; step < steps; step++) {
        /* A blocked caller may sleep for the timeout, so those are rarer where there is one. */
        if (one_in(setting->timeout_ms ? 32 : 4))
            get_blocking(one_in(2) ? 1 : 1 + random_below(MAX_KEYS_IN_BATCH));
        else if (one_in(4))
            invalidate();
        else if (one_in(4))
            change_time();
        else
            begin();
        heartbeat();
    }
}

static void close_cache(void)
{
    for (bool has_finished = true; has_finished;) {
        has_finished = false;
        for (size_t i = 0; i < PARKING_PLACES; i++) {
            lfu_load *load = atomic_exchange(&parked[i], NULL);
            has_finished |= load != NULL;
            finish(load);
        }
    }
    CHECK_EQ(LOAD(waiting), 0);
    const char *broken = invariants_check(cache);
    if (broken)
        FAIL("broken invariant: %s", broken);
    lfu_destroy(cache);
    cache = NULL;
    CHECK_EQ(LOAD(values), 0);
    CHECK_EQ(LOAD(blocks), 0);
}

static void execute(const struct run *run, const void *detail)
{
    setting = detail;
    steps = ROUND_STEPS / run->threads;
    double deadline = now() + run->seconds;
    for (unsigned round = 0; round < 2 || now() < deadline; round++) {
        lfu_config config = LFU_CONFIG_INIT;
        config.max_entries = round % 2 ? 8 : 32;
        config.policy = (lfu_policy)random_below(POLICIES);
        config.seed = random_next() | 1;
        config.load_timeout_ms = setting->timeout_ms;
        config.refresh_retry_ms = random_below(2);
        config.clock_ms = read_clock;
        config.alloc = allocate;
        config.dealloc = deallocate;
        config.on_free = count_free;
        CHECK_EQ(lfu_create_with(&config, &cache), LFU_OK);
        jitter_set(round % 3 ? 256 : 16);
        pool_run(run->threads, work);
        jitter_set(0);
        pool_join(close_cache);
    }
    CHECK(LOAD(called) && LOAD(stopped) && !LOAD(timed_out) == !setting->timeout_ms);
    NOTE("%" PRIu64 " waiters called, %" PRIu64 " stopped, and %" PRIu64 " timeouts", LOAD(called),
         LOAD(stopped), LOAD(timed_out));
}

const struct scenario load_scenarios[] = {
    {"shared-loads", "blocking, bulk and non-blocking callers share loads, which writes overtake",
     execute, &(const struct setting){0}, TIMED},
    {"late-loads", "the same, with loads that change threads and time out", execute,
     &(const struct setting){.timeout_ms = 1}, TIMED},
    {"starved-loads", "the same, and one allocation in eight fails", execute,
     &(const struct setting){.timeout_ms = 1, .failure_period = 8}, TIMED},
    {0},
};
