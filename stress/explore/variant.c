#include "variant.h"

#include <string.h>

#include "base/tuning.h"
#include "calls.h"
#include "internals.h"
#include "quarantine.h"
#include "tracked.h"

/* The short lengths take the library's fastest paths. */
enum { MAX_CALLS = 12, MAX_ALTERNATIVES = 16, SHORT_KEY = 12, LONG_KEY = 24 };

struct script {
    unsigned count;
    struct call calls[MAX_CALLS];
};

static const struct explore_scenario *scenario;
static struct script setup, prelude, scripts[MAX_FIBERS];
static struct call final_removal;
static struct threads threads;
static lfu_config config;
static enum callbacks callbacks;
static size_t key_len;
static unsigned used_keys; /* A bit for each. */

/* ---- Choosing a variant ---- */

/* Takes each choice between alternatives from the next digit of *combination, a number of mixed
 * radix. Returns how many combinations the text has. */
static unsigned parse_script(const char *text, unsigned *combination, struct script *script)
{
    unsigned combinations = 1;
    script->count = 0;
    while (text && *(text += strspn(text, " "))) {
        struct call alternatives[MAX_ALTERNATIVES];
        unsigned count = 0;
        do {
            CHECK(count < MAX_ALTERNATIVES);
            text += count > 0;
            alternatives[count++] = call_parse(&text);
        } while (*text == '|');

        struct call call = alternatives[*combination % count];
        *combination /= count;
        combinations *= count;
        CHECK(script->count < MAX_CALLS);
        script->calls[script->count++] = call;
        used_keys |= (unsigned)call_has_key(call) << call.argument % NAMED_KEYS;
    }
    return combinations;
}

static unsigned parse_scripts(unsigned combination)
{
    used_keys = 0;
    unsigned combinations = parse_script(scenario->setup, &combination, &setup);
    combinations *= parse_script(scenario->prelude, &combination, &prelude);
    for (threads.count = 0; threads.count < MAX_FIBERS && scenario->threads[threads.count];
         threads.count++)
        combinations *=
            parse_script(scenario->threads[threads.count], &combination, &scripts[threads.count]);
    return combinations;
}

unsigned variant_combinations(const struct explore_scenario *its_scenario)
{
    scenario = its_scenario;
    return parse_scripts(0);
}

static void open_cache(void)
{
    random_seed(1); /* The hash seed comes from this. */
    tracked_open(config, callbacks);
}

static uint32_t next_key(uint32_t *last, bool in_last_shard)
{
    unsigned shard = in_last_shard ? lfu_shard_count(cache) - 1 : 0;
    while (key_of(++*last).len != key_len || shard_of(*last) != shard)
        continue;
    return *last;
}

static void choose_keys(void)
{
    open_cache();
    uint32_t last = 0;
    for (unsigned i = 0; i < NAMED_KEYS; i++)
        recording.keys[i] = next_key(&last, i >= NAMED_KEYS / 2);
    for (unsigned i = 0; i < 2 * FILLER_KEYS; i++)
        recording.fillers[i % 2][i / 2] = next_key(&last, i % 2);
    tracked_close();
}

static void run_script(const struct script *script)
{
    for (unsigned i = 0; i < script->count; i++)
        call_make(script->calls[i]);
}

static void prepare(void)
{
    if (!scenario->new_threads)
        internals_enrol(cache, scenario->does_upkeep);
    run_script(&prelude);
}

static void work(void)
{
    run_script(&scripts[thread_index - 1]);
}

void variant_select(const struct explore_scenario *its_scenario, unsigned number)
{
    scenario = its_scenario;
    if (scenario->tune)
        scenario->tune();
    parse_scripts(number / SETTINGS);
    final_removal = call_parse(&(const char *){"remove(a)"});
    threads.prepare = prepare;
    threads.work = work;
    threads.linger = !scenario->new_threads;
    thread_index_limit = 1 + MAX_FIBERS;

    bool is_long = number / POLICIES % 2;
    key_len = is_long ? LONG_KEY : SHORT_KEY;
    tracked_value_len = is_long ? USUAL_VALUE : MIN_VALUE;
    tracked_default_allocator = scenario->default_allocator;
    /* Only on_remove can tell the checker of an eviction. */
    callbacks = number / POLICIES / 2 % 2 && !scenario->evicts ? NO_CALLBACKS : WITH_CALLBACKS;
    callbacks = scenario->saves ? NO_CALLBACKS : callbacks;

    config = scenario->config;
    config.policy = (lfu_policy)(number % POLICIES);
    config.max_shards += !config.max_shards;
    config.clock_ms = calls_read_clock;
    recording.entry_size = key_len + tracked_value_len;
    if (scenario->room)
        config.max_size = scenario->room * recording.entry_size;

    tuning.few_stay_lock_free = !scenario->is_strict;
    recording.scenario = scenario;
    recording.is_strict = scenario->is_strict && config.policy < LFU_POLICY_ADAPTIVE;
    recording.history.policy = config.policy;
    recording.history.capacity = scenario->room ? scenario->room : (unsigned)config.max_entries;
    recording.history.idle_ms = config.idle_ms;
    recording.history.refresh_ms = config.refresh_ms;
    choose_keys();
}

static void print_script(const struct script *script)
{
    for (unsigned i = 0; i < script->count; i++)
        call_print(script->calls[i]);
    putchar('\n');
}

void variant_print(void)
{
    static const char *const policies[POLICIES] = {"LFU", "LRU", "LFUDA", "adaptive", "size-aware"};
    NOTE("%s, keys of %zu bytes, %s callbacks", policies[config.policy], key_len,
         callbacks == WITH_CALLBACKS ? "with" : "no");
    printf("    setup:");
    print_script(&setup);
    for (unsigned i = 0; i < threads.count; i++) {
        printf("    thread %u:", i + 1);
        print_script(&scripts[i]);
    }
}

/* ---- Running and checking it ---- */

static void note_free(void)
{
    scheduler_note(FREES);
}

static void dispose(void *block, size_t size)
{
    note_free();
    quarantine_add(block, size);
}

/* With entries of one size, the last eviction made room in a full cache. */
static void check_evictions(void)
{
    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    uint64_t room = scenario->room ? scenario->room : config.max_entries;
    if (stats.evictions &&
        (!scenario->evicts || (!recording.room_varies && stats.evictions + room > stats.inserts) ||
         stats.entries < scenario->survivors))
        FAIL("an entry is evicted from a cache that has room");
}

static void check_history(void)
{
    if (recording.is_strict && !history_is_legal(&recording.history))
        FAIL("no order of these calls is legal");
    for (unsigned i = 0; i < NAMED_KEYS; i++) {
        if (used_keys >> i & 1 && !history_is_legal_for(&recording.history, recording.keys[i]))
            FAIL("no order of these calls is legal for key %u", recording.keys[i]);
    }
}

const struct trace *variant_test(const struct schedule *schedule)
{
    memset(recording.history.lengths, 0, sizeof recording.history.lengths);
    recording.stamps = 0;
    recording.room_varies = recording.has_late_uses = false;
    open_cache();
    tracked_on_remove = calls_on_remove;
    tracked_on_free = note_free;
    run_script(&setup);

    tracked_dispose = dispose;
    const struct trace *trace = scheduler_run(&threads, schedule);
    tracked_dispose = NULL;

    tracked_audit();
    check_evictions();
    /* These bring out the values and the counts that the threads left behind. */
    for (unsigned i = 0; i < NAMED_KEYS; i++) {
        if (used_keys >> i & 1)
            call_make((struct call){final_removal.type, i});
    }
    check_history();
    tracked_close();
    return trace;
}

uint64_t variant_outcome(void)
{
    uint64_t hash = 0;
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        for (unsigned j = 0; j < recording.history.lengths[i]; j++) {
            const struct op *op = &recording.history.ops[i][j];
            hash = mix64(mix64(mix64(hash ^ op->kind) ^ op->result) ^ op->victim) ^ op->count;
        }
    }
    return hash;
}
