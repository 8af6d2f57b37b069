#include "checker.h"

#include <inttypes.h>
#include <string.h>

#include "harness.h"

enum { DEAD_ENDS = 1 << 12, MAX_LOADS = 2 * HISTORY_THREADS };

#define NEVER UINT64_MAX

/* A time that was computed from a clock reading somewhere inside a call. */
struct time_range {
    uint64_t earliest, latest;
};

struct item {
    uint64_t key, value, count, priority;
    struct time_range deadline, lifetime, refresh;
};

/* A loader that is running. */
struct load {
    const struct op *start;
    bool overtaken;
    uint64_t joined;
    struct item stale; /* What it refreshes, if that has a value. */
};

/* A sequential cache, and how far along each thread's calls it has come. */
struct state {
    unsigned next[HISTORY_THREADS];
    unsigned len, load_count;
    uint64_t floor; /* LFUDA's: the priority of the latest victim. */
    struct load loads[MAX_LOADS];
    struct item items[HISTORY_MAX_CAPACITY]; /* The least recent first. */
};

/* Fingerprints of states with no way on. Forgetting one only costs time. */
static uint64_t dead_ends[DEAD_ENDS];
static uint64_t searches; /* Salts the fingerprints, so that the table needs no clearing. */

static struct item take(struct state *state, struct item *place)
{
    struct item item = *place;
    state->len--;
    memmove(place, place + 1, (size_t)(state->items + state->len - place) * sizeof item);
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
    return take(state, &state->items[lowest]);
}

static struct item *find(struct state *state, uint32_t key)
{
    for (struct item *item = state->items; item < state->items + state->len; item++) {
        if (item->key == key)
            return item;
    }
    return NULL;
}

/* ---- Time ---- */

static struct time_range after(const struct op *op, uint64_t period)
{
    return period ? (struct time_range){op->earliest + period, op->latest + period}
                  : (struct time_range){NEVER, NEVER};
}

static bool may_be_due(struct time_range time, const struct op *op)
{
    return op->latest >= time.earliest;
}

static bool must_be_due(struct time_range time, const struct op *op)
{
    return op->earliest >= time.latest;
}

static uint64_t clamp(uint64_t time, uint64_t least, uint64_t most)
{
    return time < least ? least : time > most ? most : time;
}

/* Restarts the idle time. A use that is still running at the deadline need not save the entry. */
static void touch(struct item *item, const struct op *op, const struct history *history)
{
    struct time_range idle = after(op, history->idle_ms);
    struct time_range *deadline = &item->deadline;
    if (!may_be_due(*deadline, op))
        deadline->earliest = clamp(idle.earliest, deadline->earliest, item->lifetime.earliest);
    deadline->latest = clamp(idle.latest, deadline->latest, item->lifetime.latest);
}

/* ---- The calls ---- */

static void hit(struct state *state, struct item *item, const struct op *op,
                const struct history *history)
{
    touch(item, op, history);
    use(state, take(state, item), history->policy);
}

/* For the key, or for every key if it is NULL. */
static void overtake(struct state *state, const uint32_t *key)
{
    for (unsigned i = 0; i < state->load_count; i++)
        state->loads[i].overtaken |= !key || state->loads[i].start->key == *key;
}

/* Returns the victim, which is all zeros if there is none. */
static struct item store(struct state *state, const struct op *op, const struct history *history)
{
    struct item *old = find(state, op->key);
    struct item victim = !old && state->len == history->capacity ? evict(state) : (struct item){0};
    struct item item = old ? take(state, old) : (struct item){.key = op->key};
    struct time_range idle = after(op, history->idle_ms);
    item.value = op->value;
    item.refresh = after(op, history->refresh_ms);
    item.lifetime = after(op, op->ttl);
    item.deadline = idle.earliest < item.lifetime.earliest ? idle : item.lifetime;
    use(state, item, history->policy);
    overtake(state, &op->key);
    return victim;
}

static void set_ttl(struct state *state, struct item *item, const struct op *op,
                    const struct history *history)
{
    CHECK(!history->idle_ms);
    item->deadline = item->lifetime = after(op, op->ttl);
    if (!op->ttl) {
        take(state, item);
        overtake(state, &op->key);
    }
}

/* The load that a caller would join. */
static struct load *joinable(struct state *state, uint32_t key)
{
    for (struct load *load = state->loads; load < state->loads + state->load_count; load++) {
        if (load->start->key == key && !load->overtaken)
            return load;
    }
    return NULL;
}

static bool start_load(struct state *state, const struct op *op, const struct history *history)
{
    struct item *item = find(state, op->key);
    if (joinable(state, op->key) || (item && !may_be_due(item->refresh, op)))
        return false;
    if (item)
        touch(item, op, history);
    CHECK(state->load_count < MAX_LOADS);
    state->loads[state->load_count++] =
        (struct load){.start = op, .stale = item ? *item : (struct item){0}};
    return true;
}

static bool share_load(struct state *state, const struct op *op, const struct history *history)
{
    struct item *item = find(state, op->key);
    struct load *load = joinable(state, op->key);
    if (item) {
        bool is_legal = op->result == item->value && (load || !must_be_due(item->refresh, op));
        hit(state, item, op, history);
        return is_legal;
    }
    if (load)
        load->joined++;
    return load && op->result == load->start->value;
}

static bool finish_load(struct state *state, const struct op *op, const struct history *history)
{
    /* Its start is the nearest one before it on the same thread. */
    const struct op *start = op;
    while (start->kind != OP_LOAD_START || start->key != op->key)
        start--;
    struct load *place = state->loads;
    while (place->start != start)
        place++;
    struct load load = *place;
    *place = state->loads[--state->load_count];

    if (op->value && !load.overtaken) {
        struct item victim = store(state, op, history);
        while (load.joined--)
            hit(state, find(state, op->key), op, history);
        return op->result == op->value && op->victim == victim.value;
    }
    struct item *item = find(state, op->key);
    if (item && item->value == load.stale.value)
        hit(state, item, op, history);
    if (op->victim)
        return false;
    if (op->value)
        return op->result == op->value;
    if (!op->result)
        return !load.stale.value || may_be_due(load.stale.deadline, op);
    /* Others' hits may have kept an idle entry alive since the copy was made. */
    return op->result == load.stale.value &&
           !must_be_due(history->idle_ms ? load.stale.lifetime : load.stale.deadline, op);
}

/* Makes the call on the model, and says whether it went as recorded. */
static bool apply(struct state *state, const struct op *op, const struct history *history)
{
    struct item *item = find(state, op->key);
    bool present = item != NULL;
    uint64_t result = present ? item->value : 0;
    struct item gone = {0};

    switch (op->kind) {
    case OP_PUT:
    case OP_PUT_IF_ABSENT:
    case OP_PUT_IF_PRESENT:
        if (op->kind == OP_PUT_IF_ABSENT)
            result = present;
        if (op->kind != (present ? OP_PUT_IF_ABSENT : OP_PUT_IF_PRESENT))
            gone = store(state, op, history);
        break;
    case OP_GET:
        if (present)
            hit(state, item, op, history);
        break;
    case OP_PEEK:
        break;
    case OP_CONTAINS:
        result = present;
        break;
    case OP_REMOVE:
    case OP_EVICTED:
        if (present)
            gone.count = take(state, item).count;
        if (op->kind == OP_REMOVE)
            overtake(state, &op->key);
        break;
    case OP_CLEAR:
    case OP_OVERTAKE:
        if (op->kind == OP_CLEAR)
            state->len = 0;
        overtake(state, NULL);
        result = 0;
        break;
    case OP_DIFFERS:
        return op->result != result;
    case OP_SET_TTL:
        result = present;
        if (present)
            set_ttl(state, item, op, history);
        break;
    case OP_LEN:
        result = state->len;
        break;
    case OP_LOAD_START:
        return start_load(state, op, history);
    case OP_LOAD_FINISH:
        return finish_load(state, op, history);
    case OP_LOAD_SHARED:
        return share_load(state, op, history);
    case OP_KINDS:
        return false;
    }
    return (op->is_blind || op->result == result) && op->victim == gone.value &&
           (!op->count || op->count == gone.count);
}

/* ---- The search ---- */

static uint64_t add_item(uint64_t hash, const struct item *item)
{
    hash = mix64(mix64(hash ^ item->value) ^ item->count << 32 ^ item->priority);
    return mix64(mix64(hash ^ item->deadline.earliest) ^ item->deadline.latest);
}

static uint64_t fingerprint(const struct state *state)
{
    uint64_t hash = mix64(mix64(searches) ^ state->floor);
    for (unsigned i = 0; i < HISTORY_THREADS; i++)
        hash = mix64(hash ^ state->next[i]);
    for (const struct item *item = state->items; item < state->items + state->len; item++)
        hash = add_item(hash, item);
    for (const struct load *load = state->loads; load < state->loads + state->load_count; load++) {
        hash = mix64(mix64(hash ^ load->start->start) ^ load->joined << 1 ^ load->overtaken);
        hash = add_item(hash, &load->stale);
    }
    return hash;
}

static bool search(const struct history *history, const struct state *state);

/* Tries a thread's next call, which finds that its key's entry has expired, or that it has not. */
static bool search_after(const struct history *history, const struct state *state, unsigned thread,
                         bool expired)
{
    const struct op *op = &history->ops[thread][state->next[thread]];
    struct state next;
    memcpy(&next, state, offsetof(struct state, loads));
    memcpy(next.loads, state->loads, state->load_count * sizeof *next.loads);
    memcpy(next.items, state->items, state->len * sizeof *next.items);
    next.next[thread]++;

    struct item *item = find(&next, op->key);
    if (expired) {
        if (!item || !may_be_due(item->deadline, op))
            return false;
        take(&next, item);
    } else if (item && must_be_due(item->deadline, op)) {
        return false;
    }
    return apply(&next, op, history) && search(history, &next);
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
        if (search_after(history, state, i, false) || search_after(history, state, i, true))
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
    struct history part;
    memcpy(&part, history, offsetof(struct history, ops));
    part.capacity = 1;
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        part.lengths[i] = 0;
        for (unsigned j = 0; j < history->lengths[i]; j++) {
            struct op op = history->ops[i][j];
            if (op.victim && op.victim_key == key && op.key != key) {
                /* To this key, another's put is only an eviction. */
                op.kind = OP_EVICTED;
                op.is_blind = false;
                op.key = key;
                op.result = op.victim;
                op.victim = 0;
            } else if (op.victim && op.victim_key != key) {
                op.victim = op.count = 0;
            }
            if (op.kind == OP_CLEAR || op.kind == OP_OVERTAKE ||
                (op.key == key && op.kind != OP_LEN))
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

void op_print(unsigned thread, const struct op *op)
{
    static const char *const names[OP_KINDS] = {
        "put",     "if_absent",  "if_present",  "get",         "peek",     "contains",
        "remove",  "clear",      "len",         "evicted",     "overtake", "differs",
        "set_ttl", "load_start", "load_finish", "load_shared",
    };
    printf("    thread %u, from %" PRIu64 " to %" PRIu64 ": %s, key %u", thread, op->start, op->end,
           names[op->kind], op->key);
    if (op->value)
        printf(", value %" PRIx64, op->value);
    if (!op->is_blind)
        printf(", result %" PRIx64, op->result);
    if (op->victim)
        printf(", victim %" PRIx64, op->victim);
    if (op->count)
        printf(", count %" PRIu64, op->count);
    if (op->ttl)
        printf(", ttl %" PRIu64, op->ttl);
    if (op->latest > 1)
        printf(", clock %" PRIu64 " to %" PRIu64, op->earliest, op->latest);
    putchar('\n');
}

void history_print(const struct history *history)
{
    NOTE("policy %d, capacity %u", (int)history->policy, history->capacity);
    for (unsigned i = 0; i < HISTORY_THREADS; i++) {
        for (unsigned j = 0; j < history->lengths[i]; j++)
            op_print(i, &history->ops[i][j]);
    }
}
