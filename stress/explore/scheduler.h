/* The scheduler runs a few threads, one step at a time, in the order that a schedule gives. A step
 * is the operation at one scheduling point and the plain code up to the next. It fails on a
 * deadlock, a livelock, or an operation on a freed block. */
#ifndef EXPLORE_SCHEDULER_H
#define EXPLORE_SCHEDULER_H

#include <stdbool.h>
#include <stdint.h>

enum { MAX_STEPS = 20000, MAX_CHOICES = 64 };

/* By default a thread runs until it waits or ends, and then the next one that can takes over. A
 * schedule lists the exceptions, by rising step. Threads are numbered from 1. */
struct schedule {
    unsigned count;
    struct choice {
        unsigned step, thread;
    } choices[MAX_CHOICES];
};

/* What a step does that bears on other threads. */
enum effect {
    WRITES = 1,      /* Its object. */
    STARTS_CALL = 2, /* These two give a history its real-time order. */
    ENDS_CALL = 4,
    UNBLOCKS = 8,
    FREES = 16,
};

struct step {
    const volatile void *object; /* NULL stands for any. */
    const char *site;
    uint8_t thread;
    uint8_t enabled; /* A bit for each thread that could have taken this step. */
    uint8_t effects;
};

struct trace {
    unsigned count;
    struct step steps[MAX_STEPS];
};

/* Each thread finds its number in thread_index. */
struct threads {
    unsigned count;
    void (*prepare)(void); /* If set, runs on each in turn, before the first step. */
    void (*work)(void);
    bool linger; /* They exit after the schedule, and not as their last steps in it. */
};

/* Runs new threads to their exit. The trace is valid until the next run. */
const struct trace *scheduler_run(const struct threads *threads, const struct schedule *schedule);

/* Adds effects to the present step, if a schedule is running. */
void scheduler_note(unsigned effects);

/* A scheduling point at which the thread touches nothing that is shared. */
void scheduler_pause(const char *site);

/* How much a run prints. */
extern enum verbosity { QUIET, SWITCHES, STEPS } verbosity;

#endif
