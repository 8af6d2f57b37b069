#include "loads.h"

#include <string.h>

#include "base/schedule.h"
#include "calls.h"
#include "scheduler.h"
#include "tracked.h"

static bool has_timed_out(lfu_status status)
{
    return status == LFU_TIMEOUT && recording.scenario->config.load_timeout_ms;
}

static uint64_t load_with(uint32_t key, tracked_loader loader)
{
    lfu_entry *entry;
    lfu_status status = tracked_get_or_load(key, loader, &entry);
    if ((status == LFU_DEADLOCK && recording.scenario->has_cycle) || has_timed_out(status))
        current.kind = UNRECORDED;
    else
        CHECK(status == LFU_OK || status == LFU_LOAD_FAILED);
    return hold(entry);
}

/* The body of every loader. It first makes the nested call, if there is one. */
static lfu_status run_loader(uint32_t key, lfu_load *load, bool fails, const char *nested)
{
    current.kind = OP_LOAD_START;
    struct op *start = record(current);
    if (nested)
        call_make(call_parse(&nested));
    start->value = fails ? 0 : tracked_next_serial();
    lfu_status status = fails ? LFU_LOAD_FAILED : tracked_load_set(key, load);
    scheduler_pause("the loader's return");
    begin(OP_LOAD_FINISH, key);
    current.value = start->value;
    return status;
}

static lfu_status plain_loader(uint32_t key, lfu_load *load)
{
    return run_loader(key, load, false, NULL);
}

static lfu_status failing_loader(uint32_t key, lfu_load *load)
{
    return run_loader(key, load, true, NULL);
}

static lfu_status nesting_loader(uint32_t key, lfu_load *load)
{
    return run_loader(key, load, false, key == recording.keys[0] ? "load(A)" : "load(a)");
}

uint64_t load(uint32_t key)
{
    return load_with(key, plain_loader);
}

uint64_t load_failing(uint32_t key)
{
    return load_with(key, failing_loader);
}

uint64_t load_nested(uint32_t key)
{
    return load_with(key, nesting_loader);
}

/* ---- Without blocking ---- */

struct wait {
    bool is_expected;
    atomic_bool is_done;
    lfu_status status;
    lfu_entry *entry;
};

static void waiter(void *context, lfu_status status, lfu_entry *entry)
{
    struct wait *wait = context;
    CHECK(wait->is_expected);
    wait->is_expected = false;
    wait->status = status;
    wait->entry = entry;
    atomic_store(&wait->is_done, true);
}

/* To the history, the call lasts until its waiter is called. If that never is, every thread waits.
 */
static uint64_t begin_with(uint32_t key, bool stops)
{
    static struct wait waits[HISTORY_THREADS];
    struct wait *wait = &waits[thread_index];
    *wait = (struct wait){.is_expected = true};
    struct key name = key_of(key);
    recording.has_late_uses = true;
    counter_increase(HITS_OR_MISSES, 1);
    lfu_entry *entry;
    lfu_load *begun;
    lfu_status status = lfu_load_begin(cache, name.bytes, name.len, waiter, wait, &entry, &begun);
    if (status != LFU_PENDING ||
        (stops && lfu_load_stop_waiting(cache, name.bytes, name.len, waiter, wait))) {
        CHECK(wait->is_expected);
        wait->is_expected = false;
    } else {
        while (!atomic_load(&wait->is_done))
            sched_yield();
        status = wait->status;
        entry = wait->entry;
    }
    if (begun) {
        tracked_release(entry);
        counter_increase(LOADS, 1);
        status = lfu_load_finish(begun, plain_loader(key, begun), &entry);
    }
    if (status == LFU_PENDING || has_timed_out(status))
        current.kind = UNRECORDED;
    else
        CHECK(status == LFU_OK || status == LFU_LOAD_FAILED);
    return hold(entry);
}

uint64_t begin_load(uint32_t key)
{
    return begin_with(key, false);
}

uint64_t begin_and_stop(uint32_t key)
{
    return begin_with(key, true);
}

/* ---- In batches ---- */

enum { BATCH_KEYS = 2 };

/* Each key has its own operations, since the history is checked one key at a time. */
struct batch_call {
    lfu_key keys[BATCH_KEYS];
    struct op ops[BATCH_KEYS];
};

static lfu_status bulk_loader(void *context, lfu_load *const *loads, size_t n)
{
    struct batch_call *call = context;
    for (size_t i = 0; i < n; i++) {
        const void *name = lfu_load_key(loads[i], NULL);
        struct op *op = &call->ops[memcmp(name, call->keys[0].data, call->keys[0].len) != 0];
        op->kind = OP_LOAD_START;
        op->value = tracked_next_serial();
        record(*op);
        counter_increase(LOADS, 1);
        CHECK_EQ(tracked_load_set(op->key, loads[i]), LFU_OK);
        op->kind = OP_LOAD_FINISH;
    }
    scheduler_pause("the loader's return");
    begin(UNRECORDED, 0);
    for (size_t i = 0; i < BATCH_KEYS; i++)
        if (call->ops[i].kind == OP_LOAD_FINISH)
            call->ops[i].start = current.start;
    return LFU_OK;
}

uint64_t load_many(uint32_t key)
{
    struct batch_call call;
    struct key names[BATCH_KEYS];
    for (size_t i = 0; i < BATCH_KEYS; i++) {
        call.ops[i] = current;
        call.ops[i].kind = OP_LOAD_SHARED;
        call.ops[i].key = i ? recording.keys[key == recording.keys[0]] : key;
        names[i] = key_of(call.ops[i].key);
        call.keys[i] = (lfu_key){names[i].bytes, names[i].len};
    }
    counter_increase(HITS_OR_MISSES, BATCH_KEYS);
    lfu_entry *out[BATCH_KEYS];
    CHECK_EQ(lfu_get_or_load_many(cache, call.keys, BATCH_KEYS, bulk_loader, &call, out, NULL),
             BATCH_KEYS);
    for (size_t i = 0; i < BATCH_KEYS; i++) {
        call.ops[i].result = tracked_release(out[i]);
        record(call.ops[i]);
    }
    return 0;
}

uint64_t remove_prefix(uint32_t key)
{
    struct key name = key_of(key);
    size_t removed;
    CHECK_EQ(lfu_remove_prefix(cache, name.bytes, name.len, &removed), LFU_OK);
    record_part((struct op){.kind = OP_OVERTAKE});
    current.is_blind = removed;
    if (!removed)
        current.kind = OP_CONTAINS;
    return 0;
}
