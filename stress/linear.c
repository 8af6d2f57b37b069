/* Records short concurrent histories and has them checked. */
#include <string.h>

#include "base/tuning.h"
#include "checker.h"
#include "tracked.h"

/* The threads fight over the oldest keys of a full cache, and as many that it does not hold yet. */
enum { OLD_KEYS = 3, KEYS = 2 * OLD_KEYS, CALLS = 6, LEAST_HISTORIES = 48 };

static struct history history;
static _Atomic uint64_t ticks;
static _Thread_local struct op *current;

static uint32_t contested_key(unsigned index)
{
    return index < OLD_KEYS ? index : history.capacity + index;
}

static uint64_t stamp(void)
{
    hidden_fence();
    uint64_t tick = ADD(ticks, 1);
    hidden_fence();
    return tick;
}

static void note_count(const lfu_entry *entry)
{
    if (history.policy < LFU_POLICY_ADAPTIVE)
        current->count = lfu_entry_count(entry);
}

static void on_remove(const lfu_entry *entry, lfu_cause cause)
{
    if (cause != LFU_EVICTED)
        return;
    CHECK(!current->victim);
    current->victim = serial_in(entry);
    current->victim_key = key_in(entry);
    note_count(entry);
}

static uint64_t put(struct op *op)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.if_absent = op->kind == OP_PUT_IF_ABSENT;
    options.if_present = op->kind == OP_PUT_IF_PRESENT;
    op->value = tracked_next_serial();
    lfu_entry *previous;
    lfu_status status = tracked_put_with(op->key, 0, &options, &previous);
    if (options.if_absent && status == LFU_EXISTS)
        return true;
    CHECK_EQ(status, options.if_present && !previous ? LFU_NOT_FOUND : LFU_OK);
    return tracked_release(previous);
}

static uint64_t call(struct op *op)
{
    switch (op->kind) {
    case OP_GET:
        if (one_in(3))
            return tracked_view(op->key, jitter);
        return one_in(2) ? tracked_get(op->key) : tracked_release(tracked_acquire(op->key));
    case OP_PEEK:
        return tracked_release(tracked_peek(op->key));
    case OP_CONTAINS:
        return tracked_contains(op->key);
    case OP_REMOVE: {
        lfu_entry *removed = tracked_remove(op->key);
        note_count(removed);
        return tracked_release(removed);
    }
    case OP_CLEAR:
        lfu_clear(cache);
        return 0;
    case OP_LEN:
        return lfu_len(cache);
    default:
        return put(op);
    }
}

static void record(enum op_kind kind, uint32_t key)
{
    CHECK(history.lengths[thread_index] < HISTORY_OPS);
    current = &history.ops[thread_index][history.lengths[thread_index]++];
    *current = (struct op){.kind = kind, .key = key, .start = stamp()};
    current->result = call(current);
    current->end = stamp();
}

static void work(void)
{
    static const enum op_kind kinds[] = {
        OP_PUT, OP_PUT, OP_PUT, OP_PUT,  OP_PUT_IF_ABSENT, OP_PUT_IF_PRESENT, OP_GET,
        OP_GET, OP_GET, OP_GET, OP_PEEK, OP_CONTAINS,      OP_REMOVE,         OP_LEN,
    };
    for (unsigned i = 0; i < CALLS; i++) {
        jitter();
        if (tuning.moves_all && one_in(4))
            lfu_maintain(cache);
        record(one_in(64) ? OP_CLEAR : kinds[random_below(COUNT_OF(kinds))],
               contested_key(random_below(KEYS)));
    }
}

static void make_history(unsigned capacity, lfu_policy policy, bool strict,
                         enum callbacks callbacks)
{
    memset(history.lengths, 0, sizeof history.lengths);
    history.policy = policy;
    history.capacity = capacity;
    STORE(ticks, 0);
    /* A cache without callbacks cannot report evictions, so it gets room for every key. */
    size_t limit = callbacks == NO_CALLBACKS ? 2 * (size_t)capacity : capacity;
    tracked_open((lfu_config){.max_entries = limit, .policy = policy}, callbacks);
    tracked_on_remove = on_remove;
    for (uint32_t key = 0; key < capacity; key++) {
        record(OP_PUT, key);
        /* Raises the other keys' counts, so that the contested ones stay the victims. */
        for (unsigned i = 0; !strict && key >= OLD_KEYS && i < CALLS; i++)
            CHECK(tracked_get(key));
    }

    jitter_set(2U << random_below(3));
    pool_run(2 + random_below(HISTORY_THREADS - 2), work);
    jitter_set(0);

    /* These bring out the order and the counts that the threads left behind. */
    for (unsigned i = 0; i < OLD_KEYS; i++)
        record(OP_PUT, contested_key(KEYS + i));
    for (unsigned i = 0; i < KEYS; i++)
        record(OP_REMOVE, contested_key(i));
    tracked_audit();
    pool_join(tracked_close);
}

struct plan {
    unsigned capacities[4];
    enum callbacks callbacks;
    bool moves_all;
};

static void execute(const struct run *run, const void *detail)
{
    const struct plan *plan = detail;
    double deadline = now() + run->seconds;
    tuning.moves_all = plan->moves_all;
    unsigned made = 0;
    unsigned overlapping = 0;
    for (; overlapping < LEAST_HISTORIES || now() < deadline; made++) {
        unsigned capacity = plan->capacities[made / POLICIES % COUNT_OF(plan->capacities)];
        lfu_policy policy = (lfu_policy)(made % POLICIES);
        bool strict = capacity <= HISTORY_MAX_CAPACITY && policy < LFU_POLICY_ADAPTIVE;
        make_history(capacity, policy, strict, plan->callbacks);
        overlapping += history_overlaps(&history);

        if (strict && !history_is_legal(&history)) {
            history_print(&history);
            FAIL("no order of these calls is legal");
        }
        for (unsigned i = 0; i < KEYS; i++) {
            if (!history_is_legal_for(&history, contested_key(i))) {
                history_print(&history);
                FAIL("no order of these calls is legal for key %u", contested_key(i));
            }
        }
    }
    NOTE("%u histories, %u with overlapping calls", made, overlapping);
}

const struct scenario linear_scenarios[] = {
    {"linear-strict", "histories below 32 entries against the whole model, victims included",
     execute, &(const struct plan){{1, 2, 4, 31}, WITH_CALLBACKS, false}, TIMED},
    {"linear-sharded", "histories of a sharded cache, key by key", execute,
     &(const struct plan){{32, 33, 34, 35}, WITH_CALLBACKS, false}, TIMED},
    {"linear-bare", "the same with no callbacks and no evictions", execute,
     &(const struct plan){{32, 33, 34, 35}, NO_CALLBACKS, false}, TIMED},
    {"linear-moves", "histories of either kind while the entries keep moving", execute,
     &(const struct plan){{4, 32, 31, 33}, WITH_CALLBACKS, true}, TIMED},
    {0},
};
