/* This file stamps each operation and adds it to the history, evictions included. */
#include "recording.h"

#include "scheduler.h"
#include "tracked.h"

struct recording recording;

_Thread_local struct op current;

/* Here and below the clock is read by name, which is not a scheduling point. */
void begin(enum op_kind kind, uint32_t key)
{
    scheduler_note(STARTS_CALL);
    current = (struct op){.kind = kind,
                          .key = key,
                          .start = ++recording.stamps,
                          .earliest = tracked_clock,
                          .ttl = recording.scenario->config.ttl_ms};
}

struct op *record(struct op op)
{
    if (op.kind == UNRECORDED)
        return NULL;
    scheduler_note(ENDS_CALL);
    op.end = ++recording.stamps;
    op.latest = tracked_clock;
    if (!op.value && op.kind != OP_LOAD_START && op.kind != OP_SET_TTL)
        op.ttl = 0;
    if (verbosity != QUIET)
        op_print(thread_index, &op);
    unsigned *length = &recording.history.lengths[thread_index];
    CHECK(*length < HISTORY_OPS);
    struct op *place = &recording.history.ops[thread_index][(*length)++];
    *place = op;
    return place;
}

void record_part(struct op part)
{
    part.start = current.start;
    part.earliest = current.earliest;
    record(part);
}

uint64_t count_of(const lfu_entry *entry)
{
    return recording.history.policy >= LFU_POLICY_ADAPTIVE || recording.has_late_uses
               ? 0
               : lfu_entry_count(entry);
}

void calls_on_remove(const lfu_entry *entry, lfu_cause cause)
{
    if (cause != LFU_EVICTED)
        return;
    uint32_t key = key_in(entry);
    if (recording.is_strict) {
        CHECK(!current.victim);
        current.victim = serial_in(entry);
        current.victim_key = key;
        current.count = count_of(entry);
        return;
    }
    if (recording.scenario->lowers_memory && serial_in(entry) == current.value) {
        record(current);
        current.kind = UNRECORDED;
    }
    for (unsigned i = 0; i < NAMED_KEYS; i++) {
        if (key == recording.keys[i])
            record_part(
                (struct op){OP_EVICTED, key, .result = serial_in(entry), .count = count_of(entry)});
    }
}

uint64_t calls_read_clock(void *context)
{
    (void)context;
    return atomic_load(&tracked_clock);
}
