/* The harness's tests of itself: a checker that cannot fail proves nothing. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "checker.h"
#include "harness.h"

/* Thread 0 puts A under key 1 and then B under key 2, filling a cache of two, before time 10. */
enum { A = 101, B, C, D, MAX_STEPS = 4 };

struct step {
    unsigned thread_index;
    struct op op;
};

#define STEP(thread_index, from, to, call, its_key, ...)                                           \
    {                                                                                              \
        thread_index,                                                                              \
        {                                                                                          \
            .kind = OP_##call, .key = (its_key), .start = (from), .end = (to), __VA_ARGS__         \
        }                                                                                          \
    }
#define EVICTS_A .victim = A, .victim_key = 1
#define EVICTS_B .victim = B, .victim_key = 2

static const struct example {
    const char *name;
    enum { LEGAL, ILLEGAL_ORDER, ILLEGAL_KEY } verdict; /* Key 1 alone cannot show a wrong order. */
    lfu_policy policy;
    struct step steps[MAX_STEPS];
} examples[] = {
    {"old and new reads during a put",
     LEGAL,
     LFU_POLICY_LFU,
     {STEP(1, 10, 20, PUT, 1, .value = C, .result = A), STEP(2, 11, 14, GET, 1, .result = C),
      STEP(3, 12, 13, GET, 1, .result = A)}},
    {"the old value after the new",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 20, PUT, 1, .value = C, .result = A), STEP(2, 11, 12, GET, 1, .result = C),
      STEP(3, 13, 14, GET, 1, .result = A)}},
    {"a stale read",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, PUT, 1, .value = C, .result = A), STEP(2, 12, 13, PEEK, 1, .result = A)}},
    {"a read from the future",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 12, 13, PUT, 1, .value = C, .result = A), STEP(2, 10, 11, GET, 1, .result = C)}},
    {"a miss during a replacement",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, PUT, 1, .value = C, .result = A), STEP(2, 11, 12, CONTAINS, 1, .result = 0)}},
    {"two removals of one value",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, REMOVE, 1, .result = A), STEP(2, 11, 12, REMOVE, 1, .result = A)}},
    {"two winners of if_absent",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, REMOVE, 1, .result = A), STEP(1, 12, 15, PUT_IF_ABSENT, 1, .value = C),
      STEP(2, 13, 14, PUT_IF_ABSENT, 1, .value = D)}},
    {"a survivor of a clear",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, CLEAR, 0, .result = 0), STEP(2, 12, 13, GET, 1, .result = A)}},
    {"a counted hit during an eviction",
     LEGAL,
     LFU_POLICY_LRU,
     {STEP(1, 10, 19, PUT, 3, .value = C, EVICTS_A, .count = 2),
      STEP(2, 11, 12, GET, 1, .result = A), STEP(2, 13, 14, GET, 2, .result = B)}},
    {"a lost count",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, REMOVE, 1, .result = A, .count = 1), STEP(2, 11, 12, GET, 1, .result = A)}},
    {"a hit after the eviction",
     ILLEGAL_KEY,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, PUT, 3, .value = C, EVICTS_A), STEP(2, 12, 13, GET, 1, .result = A)}},
    {"a hit that saves the victim",
     LEGAL,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, PUT, 3, .value = C, EVICTS_B), STEP(2, 11, 12, GET, 1, .result = A)}},
    {"a hit that does not",
     ILLEGAL_ORDER,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, PUT, 3, .value = C, EVICTS_A), STEP(2, 11, 12, GET, 1, .result = A)}},
    {"a peek that does",
     ILLEGAL_ORDER,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, PUT, 3, .value = C, EVICTS_B), STEP(2, 11, 12, PEEK, 1, .result = A)}},
    {"no victim", ILLEGAL_ORDER, LFU_POLICY_LFU, {STEP(1, 10, 11, PUT, 3, .value = C)}},
    {"a victim despite room",
     ILLEGAL_ORDER,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, REMOVE, 2, .result = B), STEP(2, 12, 13, PUT, 3, .value = C, EVICTS_A)}},
    {"a dip in the length",
     ILLEGAL_ORDER,
     LFU_POLICY_LFU,
     {STEP(1, 10, 13, PUT, 3, .value = C, EVICTS_A), STEP(2, 11, 12, LEN, 0, .result = 1)}},
    {"aging under LFUDA",
     LEGAL,
     LFU_POLICY_LFUDA,
     {STEP(1, 10, 11, GET, 1, .result = A), STEP(1, 12, 13, PUT, 3, .value = C, EVICTS_B),
      STEP(1, 14, 15, PUT, 4, .value = D, EVICTS_A)}},
    {"aging under LFU",
     ILLEGAL_ORDER,
     LFU_POLICY_LFU,
     {STEP(1, 10, 11, GET, 1, .result = A), STEP(1, 12, 13, PUT, 3, .value = C, EVICTS_B),
      STEP(1, 14, 15, PUT, 4, .value = D, EVICTS_A)}},
};

static void add_steps(struct history *history, const struct step *steps)
{
    for (const struct step *step = steps; step < steps + MAX_STEPS; step++) {
        if (step->thread_index)
            history->ops[step->thread_index][history->lengths[step->thread_index]++] = step->op;
    }
}

static void checker(const struct run *run, const void *detail)
{
    (void)run;
    (void)detail;
    for (const struct example *each = examples; each < examples + COUNT_OF(examples); each++) {
        struct history history = {.policy = each->policy, .capacity = 2, .lengths = {2}};
        history.ops[0][0] = (struct op){OP_PUT, .key = 1, .start = 1, .end = 2, .value = A};
        history.ops[0][1] = (struct op){OP_PUT, .key = 2, .start = 3, .end = 4, .value = B};
        add_steps(&history, each->steps);
        if (history_is_legal(&history) != (each->verdict == LEGAL) ||
            history_is_legal_for(&history, 1) != (each->verdict != ILLEGAL_KEY))
            FAIL("the checker misjudges %s", each->name);
    }
    NOTE("%zu histories judged rightly", COUNT_OF(examples));
}

/* Thread 0 puts A under key 1 when the clock reads 1. */
#define AT(from, to) .earliest = (from), .latest = (to)

static const struct timed_example {
    const char *name;
    bool is_legal;
    uint64_t ttl, idle_ms, refresh_ms;
    struct step steps[MAX_STEPS];
} timed_examples[] = {
    {"a hit while the deadline passes", true, .ttl = 2,
     .steps = {STEP(1, 10, 11, GET, 1, .result = A, AT(2, 3))}},
    {"a miss while it passes", true, .ttl = 2, .steps = {STEP(1, 10, 11, GET, 1, AT(2, 3))}},
    {"a hit at the deadline", false, .ttl = 2,
     .steps = {STEP(1, 10, 11, GET, 1, .result = A, AT(3, 3))}},
    {"a miss before it", false, .ttl = 2, .steps = {STEP(1, 10, 11, GET, 1, AT(2, 2))}},
    {"a use that saves an idle entry", true, .idle_ms = 2,
     .steps = {STEP(1, 10, 11, GET, 1, .result = A, AT(2, 2)),
               STEP(2, 12, 13, GET, 1, .result = A, AT(3, 3))}},
    {"a use that does not", false, .idle_ms = 2,
     .steps = {STEP(1, 10, 11, GET, 1, .result = A, AT(2, 2)), STEP(2, 12, 13, GET, 1, AT(3, 3))}},
    {"a peek that does", false, .idle_ms = 2,
     .steps = {STEP(1, 10, 11, PEEK, 1, .result = A, AT(2, 2)),
               STEP(2, 12, 13, GET, 1, .result = A, AT(3, 3))}},
    {"a joined load", true,
     .steps = {STEP(1, 10, 11, LOAD_START, 2, .value = B),
               STEP(1, 13, 14, LOAD_FINISH, 2, .value = B, .result = B),
               STEP(2, 12, 15, LOAD_SHARED, 2, .result = B)}},
    {"two loads at once", false,
     .steps = {STEP(1, 10, 11, LOAD_START, 2, .value = B),
               STEP(2, 12, 13, LOAD_START, 2, .value = C)}},
    {"a load of a fresh key", false, .steps = {STEP(1, 10, 11, LOAD_START, 1, .value = B)}},
    {"a stored load that was overtaken", false,
     .steps = {STEP(1, 10, 11, LOAD_START, 2, .value = B), STEP(2, 12, 13, REMOVE, 2, .result = 0),
               STEP(1, 14, 15, LOAD_FINISH, 2, .value = B, .result = B),
               STEP(2, 16, 17, GET, 2, .result = B)}},
    {"a join of an overtaken load", false,
     .steps = {STEP(1, 10, 11, LOAD_START, 2, .value = B), STEP(2, 12, 13, CLEAR, 0, .result = 0),
               STEP(2, 14, 17, LOAD_SHARED, 2, .result = B),
               STEP(1, 15, 16, LOAD_FINISH, 2, .value = B, .result = B)}},
    {"a failed refresh that gives the old value", true, .refresh_ms = 1,
     .steps = {STEP(1, 10, 11, LOAD_START, 1, AT(2, 2)),
               STEP(2, 12, 13, LOAD_SHARED, 1, .result = A, AT(2, 2)),
               STEP(1, 14, 15, LOAD_FINISH, 1, .result = A, AT(2, 2))}},
    {"one that gives an expired value", false, .ttl = 2, .refresh_ms = 1,
     .steps = {STEP(1, 10, 11, LOAD_START, 1, AT(2, 2)),
               STEP(1, 14, 15, LOAD_FINISH, 1, .result = A, AT(3, 3))}},
    {"a refresh that nobody makes", false, .refresh_ms = 1,
     .steps = {STEP(1, 10, 11, LOAD_SHARED, 1, .result = A, AT(2, 2))}},
};

static void checker_with_time(const struct run *run, const void *detail)
{
    (void)run;
    (void)detail;
    for (size_t i = 0; i < COUNT_OF(timed_examples); i++) {
        const struct timed_example *each = &timed_examples[i];
        struct history history = {
            .idle_ms = each->idle_ms, .refresh_ms = each->refresh_ms, .lengths = {1}};
        history.ops[0][0] = (struct op){OP_PUT,     .key = 1,         .start = 1, .end = 2,
                                        .value = A, .ttl = each->ttl, AT(1, 1)};
        add_steps(&history, each->steps);
        if (history_is_legal_for(&history, each->steps[0].op.key) != each->is_legal)
            FAIL("the checker misjudges %s", each->name);
    }
    NOTE("%zu histories judged rightly", COUNT_OF(timed_examples));
}

static void hang(const struct run *run, const void *detail)
{
    (void)run;
    (void)detail;
    for (;;)
        pause();
}

static void fail_quietly(const struct run *run, const void *by_signal)
{
    close(STDOUT_FILENO);
    if (by_signal)
        raise(SIGKILL);
    CHECK_EQ(run->threads, 0);
}

static void expect_failure(struct scenario scenario, const struct run *run, double timeout,
                           const char *expected)
{
    const char *failure = supervise(&scenario, run, timeout);
    CHECK(failure && strstr(failure, expected));
}

static void watchdog(const struct run *run, const void *detail)
{
    (void)detail;
    expect_failure((struct scenario){.execute = hang}, run, 0.05, "hung");
    expect_failure((struct scenario){.execute = fail_quietly}, run, 60, "report");
    expect_failure((struct scenario){.execute = fail_quietly, .detail = ""}, run, 60, "Killed");
}

const struct scenario self_scenarios[] = {
    {"checker", "the linearizability checker, on histories known to be legal or not", checker, NULL,
     FIXED},
    {"checker-time", "the same for expiry and loads", checker_with_time, NULL, FIXED},
    {"watchdog", "a hang, a failed check and a crash each count as a failure", watchdog, NULL,
     FIXED},
    {0},
};
