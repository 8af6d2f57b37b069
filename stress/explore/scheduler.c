#include "scheduler.h"

#include "base/schedule.h"
#include "fiber.h"
#include "harness.h"
#include "quarantine.h"

/* A thread that yields waits for any other to move. After this many yields it waits for all that
 * can, or two that yield in loops could keep a third from ever running. */
enum { UNFAIR_YIELDS = 2, MAX_PRINTED_SWITCHES = 60 };

enum verbosity verbosity;

static struct scheduled {
    enum { RUNNABLE, BLOCKED, YIELDING, EXITED } state;
    struct step next;
    unsigned awaited; /* While it yields: a bit for each thread that has yet to move. */
    unsigned yields;
} states[1 + MAX_FIBERS];

static const struct threads *threads;
static const struct choice *choice, *choices_end;
static struct trace trace;
static unsigned running, switches;
static unsigned yielders; /* How many threads are inside a wait that may time out. */

static unsigned enabled_threads(void)
{
    unsigned enabled = 0;
    for (unsigned i = 1; i <= threads->count; i++) {
        if (states[i].state == RUNNABLE || (states[i].state == YIELDING && !states[i].awaited))
            enabled |= 1U << i;
    }
    return enabled;
}

static void switch_to(unsigned next)
{
    unsigned previous = running;
    running = next;
    if (next != previous)
        fiber_switch(previous, next);
}

static _Noreturn void fail_stuck(const char *how)
{
    for (unsigned i = 1; i <= threads->count; i++) {
        if (states[i].state != EXITED)
            NOTE("thread %u has come to %s", i, states[i].next.site);
    }
    FAIL("%s", how);
}

static void print_step(unsigned next)
{
    static const char *const verbs[] = {
        [RUNNABLE] = "is preempted before", [BLOCKED] = "waits in", [YIELDING] = "gives way in"};
    const struct scheduled *self = &states[running];
    if (trace.count && next != running && self->state != EXITED &&
        switches++ < MAX_PRINTED_SWITCHES)
        NOTE("thread %u %s %s", running, verbs[self->state], self->next.site);
    if (verbosity == STEPS)
        NOTE("  step %u, thread %u: %s", trace.count, next, states[next].next.site);
}

/* Gives the next step to some thread, and returns when the caller has one. */
static void dispatch(void)
{
    unsigned enabled = enabled_threads();
    if (!enabled) {
        for (unsigned i = 1; i <= threads->count; i++) {
            if (states[i].state != EXITED)
                fail_stuck("deadlock: every thread waits");
        }
        switch_to(0);
        return;
    }
    if (trace.count == MAX_STEPS)
        fail_stuck("livelock: the threads take step after step and do not end");

    unsigned next = running;
    if (choice < choices_end && choice->step == trace.count)
        next = choice++->thread;
    while (!(enabled >> next & 1))
        next = next % threads->count + 1;
    if (verbosity != QUIET)
        print_step(next);

    struct step *step = &trace.steps[trace.count++];
    *step = states[next].next;
    step->thread = (uint8_t)next;
    step->enabled = (uint8_t)enabled;
    for (struct scheduled *other = &states[1]; other <= &states[threads->count]; other++) {
        if (other->state == YIELDING && other->awaited >> next & 1) {
            other->awaited &= other->yields > UNFAIR_YIELDS ? ~(1U << next) : 0;
            step->effects |= UNBLOCKS;
        }
    }
    switch_to(next);
}

/* Whether the running thread simply goes on, as it does at nearly every point. The same threads are
 * then enabled as at its last step. */
static bool goes_on(void)
{
    const struct step *last = &trace.steps[trace.count - 1];
    return !(last->effects & UNBLOCKS) && !yielders && states[running].state == RUNNABLE &&
           (choice == choices_end || choice->step != trace.count) && trace.count < MAX_STEPS &&
           verbosity == QUIET;
}

static void on_point(const volatile void *object, bool writes, const char *site)
{
    struct step step = {.object = object, .site = site, .effects = writes ? WRITES : 0};
    if (goes_on()) {
        step.thread = (uint8_t)running;
        step.enabled = trace.steps[trace.count - 1].enabled;
        trace.steps[trace.count++] = step;
    } else {
        states[running].next = step;
        dispatch();
    }
    if (quarantine_holds(object))
        FAIL("thread %u uses a freed block: %s", running, site);
}

static bool on_wait(const void *object, bool may_time_out, const char *site)
{
    struct scheduled *self = &states[running];
    self->state = may_time_out ? YIELDING : BLOCKED;
    self->yields += may_time_out;
    self->awaited = 0;
    for (unsigned i = 1; i <= threads->count; i++) {
        if (i != running && (states[i].state == RUNNABLE || states[i].state == YIELDING))
            self->awaited |= 1U << i;
    }
    yielders += may_time_out;
    on_point(object, true, site);
    yielders -= may_time_out;
    bool woken = self->state == RUNNABLE;
    self->state = RUNNABLE;
    return woken;
}

static void on_wake(const void *object, bool all)
{
    for (struct scheduled *other = &states[1]; other <= &states[threads->count]; other++) {
        if ((other->state == BLOCKED || other->state == YIELDING) && other->next.object == object) {
            other->state = RUNNABLE;
            scheduler_note(UNBLOCKS);
            if (!all)
                return;
        }
    }
}

void scheduler_note(unsigned effects)
{
    if (schedule_hooks)
        trace.steps[trace.count - 1].effects |= (uint8_t)effects;
}

void scheduler_pause(const char *site)
{
    if (schedule_hooks)
        on_point(&states[running], false, site);
}

/* A switch costs a system call, so the threads get ready from the last to the first, which then
 * usually has the first step too. */
static void live_one_thread(void)
{
    static const struct schedule_hooks hooks = {on_point, on_wait, on_wake};
    thread_index = running;
    states[running] = (struct scheduled){.next = {.object = &states[running], .site = "its start"}};
    if (threads->prepare)
        threads->prepare();
    if (running > 1) {
        switch_to(running - 1);
    } else {
        schedule_hooks = &hooks;
        dispatch();
    }
    threads->work();
    if (!threads->linger)
        schedule_run_destructors();
    states[running].state = EXITED;
    dispatch();
    schedule_run_destructors();
}

const struct trace *scheduler_run(const struct threads *its_threads,
                                  const struct schedule *schedule)
{
    if (!threads)
        fibers_start(live_one_thread);
    threads = its_threads;
    CHECK(threads->count >= 1 && threads->count <= MAX_FIBERS);
    choice = schedule->choices;
    choices_end = choice + schedule->count;
    trace.count = switches = 0;
    switch_to(threads->count);
    schedule_hooks = NULL;
    quarantine_empty();
    heartbeat();
    return &trace;
}
