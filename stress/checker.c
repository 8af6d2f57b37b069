#include "checker.h"

#include <inttypes.h>
#include <string.h>

#include "harness.h"

enum { DEAD_ENDS = 1 << 16 };

/* A sequential cache, and how far along each thread's calls it has come. */
struct state {
    unsigned next[HISTORY_THREADS];
    unsigned len;
    uint64_t floor; /* LFUDA's: the priority of the latest victim. */
    struct item {
        uint64_t key, value, count, priority;
    } items[HISTORY_MAX_CAPACITY]; /* The least recent first. */
};

/* Fingerprints of states with no way on. Forgetting one only costs time. */
static uint64_t dead_ends[DEAD_ENDS];
static uint64_t searches; /* Salts the fingerprints, so that the table needs no clearing. */

static struct item take(struct state *state, unsigned index)
{
    struct item item = state->items[index];
    state->len--;
    memmove(&state->items[index], &state->items[index + 1], (state->len - index) * sizeof item);
    return item;
}

static void use(struct state *state, struct item item, lfu_policy policy)
{
    item.count++;
    item.priority = policy == LFU_POLICY_LRU ? 0 : item.count;
    if (policy == LFU_POLICY_LFUDA)
        item.priority += state->floor;
    state->items[state->len++] = item;
}

static struct item evict(struct state *state)
{
    unsigned lowest = 0;
    for (unsigned i = 1; i < state->len; i++) {
        if (state->items[i].priority < state->items[lowest].priority)
            lowest = i;
    }
    state->floor = state->items[lowest].priority;
    return take(state, lowest);
}

/* Makes the call on the model, and says whether it went as recorded. */
static bool apply(struct state *state, const struct op *op, const struct history *history)
{
    unsigned index = 0;
    while (index < state->len && state->items[index].key != op->key)
        index++;
    bool present = index < state->len;
    uint64_t result = present ? state->items[index].value : 0;
    struct item gone = {0};

    switch (op->kind) {
    case OP_PUT:
    case OP_PUT_IF_ABSENT:
    case OP_PUT_IF_PRESENT:
        if (op->kind == OP_PUT_IF_ABSENT)
            result = present;
        if (op->kind == (present ? OP_PUT_IF_ABSENT : OP_PUT_IF_PRESENT))
            break;
        if (!present && state->len == history->capacity)
            gone = evict(state);
        struct item item = present ? take(state, index) : (struct item){.key = op->key};
        item.value = op->value;
        use(state, item, history->policy);
        break;
    case OP_GET:
        if (present)
            use(state, take(state, index), history->policy);
        break;
    case OP_PEEK:
        break;
    case OP_CONTAINS:
        result = present;
        break;
    case OP_REMOVE:
        if (present)
            gone.count = take(state, index).count;
        break;
    case OP_CLEAR:
        result = state->len = 0;
        break;
    case OP_LEN:
        result = state->len;
        break;
    }
    return op->result == result && op->victim == gone.value &&
           (!op->count || op->count == gone.count);
}

static uint64_t fingerprint(const struct state *state)
{
    uint64_t hash = mix64(mix64(searches) ^ state->floor);
    for (unsigned i = 0; i < HISTORY_THREADS; i++)
        hash = mix64(hash ^ state->next[i]);
    for (const struct item *item = state->items; item < state->items + state->len; item++)
        hash = mix64(mix64(hash ^ item->value) ^ item->count << 32 ^ item->priority);
    return hash;
}

static bool search(const struct history *history, const struct state *state)
{
    /* A call can come next unless another, still to come, ended before it started. */
    uint64_t first_end = UINT64_MAX;
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        if (state->next[i] < history->lengths[i] && history->ops[i][state->next[i]].end < first_end)
            first_end = history->ops[i][state->next[i]].end;
    }
    if (first_end == UINT64_MAX)
        return true;
    uint64_t hash = fingerprint(state);
    if (dead_ends[hash % DEAD_ENDS] == hash)
        return false;

    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        const struct op *op = &history->ops[i][state->next[i]];
        if (state->next[i] == history->lengths[i] || op->start > first_end)
            continue;
        struct state after = *state;
        after.next[i]++;
        if (apply(&after, op, history) && search(history, &after))
            return true;
    }
    dead_ends[hash % DEAD_ENDS] = hash;
    return false;
}

bool history_is_legal(const struct history *history)
{
    CHECK(history->capacity <= HISTORY_MAX_CAPACITY);
    searches++;
    return search(history, &(struct state){0});
}

bool history_is_legal_for(const struct history *history, uint32_t key)
{
    struct history part = {.policy = history->policy, .capacity = 1};
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        for (unsigned j = 0; j < history->lengths[i]; j++) {
            struct op op = history->ops[i][j];
            if (op.victim && op.victim_key == key && op.key != key) {
                /* To this key, another's put is a removal. */
                op.kind = OP_REMOVE;
                op.key = key;
                op.result = op.victim;
                op.victim = 0;
            } else if (op.victim && op.victim_key != key) {
                op.victim = op.count = 0;
            }
            if (op.kind == OP_CLEAR || (op.key == key && op.kind != OP_LEN))
                part.ops[i][part.lengths[i]++] = op;
        }
    }
    return history_is_legal(&part);
}

bool history_overlaps(const struct history *history)
{
    /* Stamps are consecutive, so a gap inside a call is another call's stamp. */
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        for (unsigned j = 0; j < history->lengths[i]; j++) {
            if (history->ops[i][j].end > history->ops[i][j].start + 1)
                return true;
        }
    }
    return false;
}

void history_print(const struct history *history)
{
    static const char *const names[] = {
        "put", "if_absent", "if_present", "get", "peek", "contains", "remove", "clear", "len",
    };
    NOTE("policy %d, capacity %u", (int)history->policy, history->capacity);
    NOTE("thread start  end call       key           value          result          victim count");
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        for (const struct op *op = history->ops[i]; op < history->ops[i] + history->lengths[i];
             op++)
            NOTE("%6u %5" PRIu64 " %4" PRIu64 " %-10s %3u %15" PRIx64 " %15" PRIx64 " %15" PRIx64
                 " %5" PRIu64,
                 i, op->start, op->end, names[op->kind], op->key, op->value, op->result, op->victim,
                 op->count);
    }
}
