/* Decides whether a concurrent history is linearizable: whether its calls can be put in one order,
 * each at an instant between its start and its end, in which a sequential cache gives the same
 * results. The search is Wing and Gong's, with a memory of the dead ends. */
#ifndef STRESS_CHECKER_H
#define STRESS_CHECKER_H

#include <lfu.h>

enum { HISTORY_THREADS = 5, HISTORY_OPS = 48, HISTORY_MAX_CAPACITY = 31 };

/* Values are unique and never 0. Unless said here, `result` is the value that the key had, or 0. */
enum op_kind {
    OP_PUT,
    OP_PUT_IF_ABSENT, /* Result: whether the key was present. */
    OP_PUT_IF_PRESENT,
    OP_GET,
    OP_PEEK,
    OP_CONTAINS, /* Result: whether the key was present. */
    OP_REMOVE,
    OP_CLEAR,    /* No result. */
    OP_LEN,      /* Result: the number of entries. */
    OP_EVICTED,  /* One victim of a call that may have many, for history_is_legal_for. */
    OP_OVERTAKE, /* Overtakes every running load, and has no result. */
    OP_DIFFERS,  /* A failed compare-and-swap. Result: a value that the key did not have. */
    OP_SET_TTL,  /* Result: whether the key was present. A `ttl` of 0 expires it. */

    /* A call that runs its loader is two operations, before and after it. Both have the value that
     * the loader sets, or 0 if it fails. */
    OP_LOAD_START,  /* No result. */
    OP_LOAD_FINISH, /* Result: the value that the call gave, or 0. */
    OP_LOAD_SHARED, /* One that hits, or joins another's load. Result: the same. */
    OP_KINDS
};

struct op {
    enum op_kind kind;
    uint32_t key;
    uint64_t start, end;
    uint64_t value; /* That a put offers. */
    uint64_t result;
    uint64_t victim; /* The value that the call evicted, or 0. */
    uint32_t victim_key;
    uint64_t count; /* Of the entry evicted or removed; 0 is unknown. */
    bool is_blind;  /* The call does not give its result. */

    /* The cache's clock at the start and at the end. The call may use any time between them. */
    uint64_t earliest, latest;
    uint64_t ttl; /* Of the value that it stores; 0 is never. */
};

/* Each row of `ops` holds one thread's calls, in order. The cache starts empty. */
struct history {
    lfu_policy policy;
    unsigned capacity;
    uint64_t idle_ms, refresh_ms; /* As in lfu_config. */
    unsigned lengths[HISTORY_THREADS];
    struct op ops[HISTORY_THREADS][HISTORY_OPS];
};

/* Against the whole cache with a strict order: the model chooses the victims. Nothing in the
 * history may expire. */
bool history_is_legal(const struct history *history);

/* Against one key of any cache: evictions are taken as reported. */
bool history_is_legal_for(const struct history *history, uint32_t key);

/* Whether calls on two threads ran at the same time. */
bool history_overlaps(const struct history *history);

void op_print(unsigned thread, const struct op *op);
void history_print(const struct history *history);

#endif
