/* These are the loading calls, made on the cache and on a model of its loads and their waiters.
 * Loads that do not block stay running from one step to the next, and loaders take steps too. */
#include "driver_calls.h"

/* ---- The model ---- */

static struct load *find_load(struct driver *d, unsigned key, bool wants_own)
{
    for (struct load *load = d->loads; load < d->loads + LOADS; load++)
        if (load->is_running && load->key == key && (wants_own ? load->blocks : !load->overtaken))
            return load;
    return NULL;
}

static bool is_late(const struct driver *d, const struct load *load)
{
    return d->model.now_ms >= load->deadline_ms;
}

static void tell_waiters(struct driver *d, const struct load *load, lfu_status status,
                         struct model_entry *entry)
{
    for (struct wait *wait = d->waits; wait < d->waits + WAITS; wait++) {
        if (wait->load != load)
            continue;
        wait->load = NULL;
        wait->status = status;
        wait->entry = hold(entry);
        if (entry && entry == d->model.stored[load->key])
            model_use(&d->model, entry);
    }
}

static void time_out(struct driver *d, struct load *load)
{
    load->overtaken = load->timed_out = true;
    tell_waiters(d, load, LFU_TIMEOUT, NULL);
}

void time_out_loads(struct driver *d)
{
    for (struct load *load = d->loads; load < d->loads + LOADS; load++)
        if (load->is_running && !load->timed_out && is_late(d, load))
            time_out(d, load);
}

void overtake(struct driver *d, unsigned key)
{
    for (struct load *load = d->loads; load < d->loads + LOADS; load++)
        load->overtaken |= key == load->key || key == MODEL_KEYS;
}

/* The first places of each table are for the calls that do not block. */
static struct load *free_load(struct driver *d, bool blocks)
{
    for (size_t i = blocks ? OPEN_LOADS : 0; i < (blocks ? LOADS : OPEN_LOADS); i++)
        if (!d->loads[i].is_running)
            return &d->loads[i];
    return NULL;
}

static struct wait *free_wait(struct driver *d, bool blocks)
{
    for (size_t i = blocks ? OPEN_WAITS : 0; i < (blocks ? WAITS : OPEN_WAITS); i++)
        if (!d->waits[i].is_taken)
            return &d->waits[i];
    return NULL;
}

/* What asking for a key comes to. A refresh that does not block has both an entry and a load. */
struct outcome {
    struct model_entry *entry; /* Held. */
    struct load *begun, *joined;
};

static struct outcome ask(struct driver *d, unsigned key, bool blocks, bool has_memory)
{
    struct model *model = &d->model;
    struct model_entry *entry = model_look_up(model, key);
    model->stats.hits += entry != NULL;
    model->stats.misses += entry == NULL;
    struct outcome outcome = {0};
    if (!entry || model->now_ms >= entry->refresh_at_ms) {
        struct load *running = find_load(d, key, false);
        if (running && is_late(d, running)) {
            time_out(d, running);
            running = NULL;
        }
        /* An overtaken load counts too: a loader that asks for its own key is always a cycle. */
        running = running || !blocks ? running : find_load(d, key, true);
        outcome.joined = entry ? NULL : running;
        outcome.begun = running || !has_memory ? NULL : free_load(d, blocks);
    }
    if (outcome.begun)
        *outcome.begun =
            (struct load){.is_running = true,
                          .blocks = blocks,
                          .key = key,
                          .deadline_ms = model_after(model, model->config.load_timeout_ms),
                          .old = hold(entry)};
    if (entry && outcome.begun && blocks) {
        entry->used_ms = model->now_ms; /* It counts as a use when it ends. */
    } else if (entry) {
        model_use(model, entry);
        outcome.entry = hold(entry);
    }
    return outcome;
}

/* Returns whether the value was refused. Only the cache knows whether it had the memory. */
static bool offer(struct driver *d, struct load *load)
{
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(d->cache, &stats);
    bool refused = too_large(d, load->key, load->loaded->size, &load->loaded->options) ||
                   (can_starve(d) && stats.refusals != d->model.stats.refusals &&
                    EXPECT(d, d->allocator.failures));
    d->model.stats.refusals += refused;
    if (!refused)
        model_store(&d->model, load->loaded);
    return refused;
}

/* Ends a load. Returns the entry that its caller is to get, held, or sets *status to the error. */
static struct model_entry *end_load(struct driver *d, struct load *load, lfu_status *status)
{
    struct model *model = &d->model;
    if (*status == LFU_OK && !load->loaded)
        *status = load->refusal != LFU_OK ? load->refusal : LFU_LOAD_FAILED;
    struct model_entry *given = *status == LFU_OK ? load->loaded : NULL, *old = load->old;
    model->stats.loads++;
    model->stats.load_failures += !given;
    bool refused = given && !load->overtaken && !is_late(d, load) && offer(d, load);
    tell_waiters(d, load, *status, given);

    if (old && (refused || *status == LFU_NOT_FOUND)) {
        if (model_look_up(model, load->key) == old)
            model_drop(model, old, LFU_REMOVED);
    } else if (old && !model_is_due(model, old)) {
        if (old == model->stored[load->key] && load->blocks)
            model_use(model, old);
        if (old == model->stored[load->key] && !given && model->config.refresh_retry_ms)
            old->refresh_at_ms = model_after(model, model->config.refresh_retry_ms);
        given = given ? given : old;
    }
    if (given)
        *status = LFU_OK;
    hold(given);
    model_release(model, old);
    model_release(model, load->loaded);
    load->is_running = false;
    return given;
}

/* ---- Giving values ---- */

static void set_value(struct driver *d, struct load *load)
{
    size_t len;
    const void *key = lfu_load_key(load->real, &len);
    EXPECT_EQ(d, number_of(d, key, len), load->key);
    expect_entry(d, lfu_load_previous(load->real), load->old);

    lfu_put_options options = choose_options(d);
    uint32_t value = choose_value(d);
    struct bytes bytes = bytes_of(value);
    load->refusal = lfu_load_set(load->real, bytes.data, bytes.len, &options);
    if (load->refusal != LFU_OK) {
        EXPECT(d, starved(d) && load->refusal == LFU_NO_MEMORY);
        d->model.stats.refusals++;
        return;
    }
    model_release(&d->model, load->loaded);
    load->loaded =
        model_new(&d->model, load->key, value, size_of(load->key, value, &options), &options);
}

/* Sets a value, mostly, and chooses the status to end with. */
static lfu_status answer(struct driver *d, struct load *load)
{
    unsigned choice = choose(d, 16);
    for (int sets = choice == 3 ? 0 : choice == 4 ? 2 : 1; sets; sets--)
        set_value(d, load);
    return choice == 1 ? LFU_NOT_FOUND : choice == 2 ? LFU_LOAD_FAILED : LFU_OK;
}

/* ---- Calls that block ---- */

/* A running lfu_get_or_load, or lfu_get_or_load_many. */
struct blocking_call {
    struct driver *driver;
    size_t n, ended;
    bool has_begun;
    struct {
        unsigned key;
        struct outcome outcome;
        struct wait *wait;
        lfu_status status;
    } items[LOAD_BATCH];
};

/* With one thread, a load that nobody is running a loader for would be awaited for ever. */
static bool would_hang(struct driver *d, unsigned key)
{
    const struct load *load = find_load(d, key, false);
    return load && !load->blocks && !is_late(d, load) && !model_live(&d->model, key);
}

static void begin_call(struct blocking_call *call)
{
    struct driver *d = call->driver;
    EXPECT(d, !call->has_begun);
    call->has_begun = true;
    for (size_t i = 0; i < call->n; i++) {
        struct outcome outcome = call->items[i].outcome = ask(d, call->items[i].key, true, true);
        if (outcome.joined)
            *(call->items[i].wait = free_wait(d, true)) =
                (struct wait){.is_taken = true, .load = outcome.joined, .status = LFU_DEADLOCK};
    }
    model_settle(&d->model);
}

static void take_steps_in_loader(struct driver *d)
{
    d->depth++;
    while (d->depth <= MAX_NESTING && !d->model.error[0] && choose(d, 3) == 1)
        step(d);
    d->depth--;
}

/* Ends the call's loads in the model, until it has counted this many. */
static void end_loads(struct blocking_call *call, uint64_t loads)
{
    struct driver *d = call->driver;
    for (; call->ended < call->n && d->model.stats.loads < loads; call->ended++) {
        struct outcome *outcome = &call->items[call->ended].outcome;
        if (outcome->begun) {
            outcome->entry = end_load(d, outcome->begun, &call->items[call->ended].status);
            model_settle(&d->model);
        }
    }
}

void catch_up_with_batch(struct driver *d)
{
    if (!d->ending)
        return;
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(d->cache, &stats);
    end_loads(d->ending, stats.loads - 1);
}

static void end_call(struct blocking_call *call, lfu_entry **real, const lfu_status *statuses)
{
    struct driver *d = call->driver;
    d->ending = NULL;
    bool has_run = call->has_begun;
    if (!has_run)
        begin_call(call);
    end_loads(call, UINT64_MAX);
    for (size_t i = 0; i < call->n; i++) {
        struct wait *wait = call->items[i].wait;
        EXPECT(d, has_run || !call->items[i].outcome.begun);
        EXPECT_EQ(d, statuses[i], wait ? wait->status : call->items[i].status);
        keep(d, real[i], wait ? wait->entry : call->items[i].outcome.entry);
        if (wait)
            *wait = (struct wait){0};
    }
}

static lfu_status loader(void *context, const void *key, size_t key_len, lfu_load *real)
{
    struct blocking_call *call = context;
    struct driver *d = call->driver;
    begin_call(call);
    struct load *load = call->items[0].outcome.begun;
    if (!EXPECT(d, load && number_of(d, key, key_len) == load->key) || !load)
        return LFU_LOAD_FAILED;
    load->real = real;
    take_steps_in_loader(d);
    return call->items[0].status = answer(d, load);
}

void call_get_or_load(struct driver *d)
{
    struct blocking_call call = {.driver = d, .n = 1, .items[0].key = choose_key(d)};
    if (would_hang(d, call.items[0].key))
        return;
    struct bytes name = bytes_of(call.items[0].key);
    lfu_entry *real;
    lfu_status status = lfu_get_or_load(d->cache, name.data, name.len, loader, &call, &real);
    end_call(&call, &real, &status);
}

static lfu_status bulk_loader(void *context, lfu_load *const *real, size_t n)
{
    struct blocking_call *call = context;
    struct driver *d = call->driver;
    begin_call(call);
    size_t begun = 0;
    for (size_t i = 0; i < call->n; i++)
        if (call->items[i].outcome.begun && begun++ < n)
            call->items[i].outcome.begun->real = real[begun - 1];
    if (!EXPECT_EQ(d, n, begun))
        return LFU_LOAD_FAILED;
    take_steps_in_loader(d);

    lfu_status verdict = choose(d, 4) ? LFU_OK : LFU_LOAD_FAILED;
    /* The statistics could not tell which of several values had no memory. */
    size_t values = can_starve(d) ? 1 : n;
    for (size_t i = 0; i < call->n; i++) {
        struct load *load = call->items[i].outcome.begun;
        if (!load)
            continue;
        if (values && choose(d, 4)) {
            values--;
            set_value(d, load);
        }
        if (!load->loaded)
            call->items[i].status = verdict         ? verdict
                                    : load->refusal ? load->refusal
                                                    : LFU_NOT_FOUND;
    }
    d->ending = call;
    return verdict;
}

/* Whether the batch had no memory, and only looked its keys up. */
static bool only_looked_up(struct blocking_call *call, const lfu_status *statuses)
{
    bool is_so = !call->has_begun && starved(call->driver);
    for (size_t i = 0; i < call->n; i++)
        is_so &= statuses[i] == LFU_OK || statuses[i] == LFU_NO_MEMORY;
    return is_so;
}

void call_get_or_load_many(struct driver *d)
{
    struct blocking_call call = {.driver = d};
    struct bytes names[LOAD_BATCH];
    lfu_key keys[LOAD_BATCH] = {{0}};
    /* The order of a batch's hits is not promised, so it has at most one key that is there. */
    const struct model_entry *present = NULL;
    for (unsigned tries = choose(d, LOAD_BATCH + 1); tries; tries--) {
        unsigned key = choose_key(d);
        const struct model_entry *entry = model_live(&d->model, key);
        if (would_hang(d, key) || (entry && present && entry != present))
            continue;
        present = entry ? entry : present;
        names[call.n] = bytes_of(key);
        keys[call.n] = (lfu_key){names[call.n].data, names[call.n].len};
        call.items[call.n++].key = key;
    }
    lfu_entry *real[LOAD_BATCH];
    lfu_status statuses[LOAD_BATCH];
    size_t handles =
        lfu_get_or_load_many(d->cache, keys, call.n, bulk_loader, &call, real, statuses);
    for (size_t i = 0; i < call.n; i++)
        handles -= real[i] != NULL;
    EXPECT_EQ(d, handles, 0);
    if (only_looked_up(&call, statuses)) {
        call.has_begun = true;
        for (size_t i = 0; i < call.n; i++)
            if (!(call.items[i].outcome.entry = hold(count_lookup(d, call.items[i].key))))
                call.items[i].status = LFU_NO_MEMORY;
    }
    end_call(&call, real, statuses);
}

/* ---- Calls that do not ---- */

static void waiter(void *context, lfu_status status, lfu_entry *entry)
{
    struct wait *wait = context;
    wait->calls++;
    wait->real_status = status;
    wait->real = entry;
}

void compare_waits(struct driver *d)
{
    for (struct wait *wait = d->waits; wait < d->waits + OPEN_WAITS; wait++) {
        EXPECT_EQ(d, wait->calls, wait->is_taken && !wait->load);
        if (!wait->calls)
            continue;
        EXPECT_EQ(d, wait->real_status, wait->status);
        release(d, (struct handle){wait->real, wait->entry});
        *wait = (struct wait){0};
    }
}

void call_load_begin(struct driver *d)
{
    unsigned key = choose_key(d);
    struct wait *wait = choose(d, 8) ? free_wait(d, false) : NULL;
    if (!free_load(d, false))
        return;
    struct bytes name = bytes_of(key);
    lfu_entry *real;
    lfu_load *real_load;
    lfu_status status = lfu_load_begin(d->cache, name.data, name.len, wait ? waiter : NULL, wait,
                                       &real, &real_load);

    bool is_starved = starved(d);
    struct outcome outcome = ask(d, key, false, real_load || !is_starved);
    lfu_status expected = outcome.entry ? LFU_OK : outcome.begun ? LFU_MUST_LOAD : LFU_NO_MEMORY;
    if (outcome.joined && !(wait && is_starved && status == LFU_NO_MEMORY))
        expected = LFU_PENDING;
    EXPECT_EQ(d, status, expected);
    EXPECT_EQ(d, real_load != NULL, outcome.begun != NULL);
    if (outcome.begun)
        outcome.begun->real = real_load;
    if (wait && expected == LFU_PENDING)
        *wait = (struct wait){.is_taken = true, .key = key, .load = outcome.joined};
    keep(d, real, outcome.entry);
}

static void finish(struct driver *d, struct load *load)
{
    if (!load->is_running)
        return;
    lfu_status expected = answer(d, load);
    lfu_entry *real = NULL;
    bool wants_handle = choose(d, 2);
    lfu_status status = lfu_load_finish(load->real, expected, wants_handle ? &real : NULL);
    struct model_entry *entry = end_load(d, load, &expected);
    EXPECT_EQ(d, status, expected);
    if (wants_handle)
        keep(d, real, entry);
    else
        model_release(&d->model, entry);
}

void call_load_finish(struct driver *d)
{
    finish(d, &d->loads[choose(d, OPEN_LOADS)]);
}

void finish_loads(struct driver *d)
{
    for (size_t i = 0; i < OPEN_LOADS; i++) {
        finish(d, &d->loads[i]);
        model_settle(&d->model);
        compare_waits(d);
    }
}

void call_stop_waiting(struct driver *d)
{
    struct wait *wait = &d->waits[choose(d, OPEN_WAITS)];
    unsigned key = choose(d, 4) ? wait->key : choose_key(d);
    struct bytes name = bytes_of(key);
    bool stops = wait->load && key == wait->key;
    EXPECT_EQ(d, lfu_load_stop_waiting(d->cache, name.data, name.len, waiter, wait), stops);
    if (stops)
        *wait = (struct wait){0};
}
