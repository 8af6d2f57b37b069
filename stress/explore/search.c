/* The search is depth first. Each schedule's children add one choice after its last.
 *
 * Most preemptions need not be run. Say that thread T is preempted before step i, and others run
 * until it resumes. If T's next k steps commute with all that those others did, in every schedule
 * that starts so, then preempting T up to k steps later gives only the same results again. This
 * assumes that plain accesses do not race, which is for ThreadSanitizer to check. */
#include "search.h"

#include <stdlib.h>

#include "fiber.h"
#include "harness.h"

/* What a schedule's children need of each of its steps. */
struct branch {
    uint64_t path; /* A hash of the steps before it. */
    uint8_t thread, enabled;
};

static const struct search *search;
static uint64_t schedules;

/* For each choice of the present schedule, the least k so far. */
static unsigned commuting[MAX_CHOICES];

/* Whether moving `step` ahead of `other` could change a result or rule out an order of the calls.
 */
static bool depends(const struct step *step, const struct step *other)
{
    if (step->effects & ENDS_CALL && other->effects & STARTS_CALL)
        return true;
    return !other->object ||
           (step->object == other->object && (step->effects | other->effects) & WRITES);
}

/* Returns k for a preemption, or `most` if that is less. A thread that stops before it meets a
 * dependent step sets no bound: either it must stop there, or another schedule lets it go on. */
static unsigned count_commuting(const struct trace *trace, unsigned preemption, unsigned most)
{
    const struct step *others = &trace->steps[preemption];
    const struct step *end = &trace->steps[trace->count];
    unsigned thread = others[-1].thread;
    const struct step *resumed = others;
    while (resumed < end && resumed->thread != thread)
        resumed++;
    for (unsigned k = 0; k < most && resumed + k < end && resumed[k].thread == thread; k++) {
        if (!resumed[k].object || resumed[k].effects & (UNBLOCKS | FREES))
            return k;
        for (const struct step *other = others; other < resumed; other++) {
            if (depends(&resumed[k], other))
                return k;
        }
    }
    return most;
}

/* Runs the present schedule, and returns its steps for the caller to free. */
static struct branch *run(unsigned *count)
{
    const struct schedule *schedule = search->schedule;
    const struct trace *trace = search->test(schedule);
    schedules++;
    for (unsigned i = 0; i < schedule->count; i++) {
        if (commuting[i] && schedule->choices[i].step < trace->count)
            commuting[i] = count_commuting(trace, schedule->choices[i].step, commuting[i]);
    }

    struct branch *branches = malloc(trace->count * sizeof *branches);
    CHECK(branches);
    uint64_t path = 0;
    for (unsigned i = 0; i < trace->count; i++) {
        const struct step *step = &trace->steps[i];
        branches[i] = (struct branch){path, step->thread, step->enabled};
        path = path * 31 + (uintptr_t)step->site + step->thread;
    }
    *count = trace->count;
    return branches;
}

/* Runs the present schedule and its descendants. Its last choice is made in place of `parent`. */
static void descend(unsigned preemptions, const struct branch *parent)
{
    struct schedule *schedule = search->schedule;
    unsigned depth = schedule->count;
    unsigned first = parent ? schedule->choices[depth - 1].step + 1 : 0;
    unsigned count;
    struct branch *branches = run(&count);
    if (parent && (first > count || branches[first - 1].path != parent->path))
        FAIL("the same choices led to other steps: something lasts from one schedule to the next");

    /* For each thread, the first step at which a preemption in its favour can show anything new. */
    unsigned wanted[1 + MAX_FIBERS] = {0};
    for (unsigned step = first; step < count; step++) {
        bool preempts = step > 0 && branches[step].enabled >> branches[step - 1].thread & 1;
        for (unsigned thread = 1; thread <= MAX_FIBERS; thread++) {
            if (!preempts)
                wanted[thread] = 0;
            if (thread == branches[step].thread || !(branches[step].enabled >> thread & 1) ||
                (preempts && !preemptions) || step < wanted[thread])
                continue;
            if (depth == MAX_CHOICES)
                FAIL("a schedule needs more than %d choices", MAX_CHOICES);
            schedule->choices[depth] = (struct choice){step, thread};
            schedule->count = depth + 1;
            commuting[depth] = preempts && !search->keeps_equivalent ? MAX_STEPS : 0;
            descend(preemptions - preempts, &branches[step]);
            wanted[thread] = step + 1 + commuting[depth];
        }
    }
    schedule->count = depth;
    free(branches);
}

uint64_t search_all(const struct search *its_search)
{
    search = its_search;
    search->schedule->count = 0;
    schedules = 0;
    descend(search->preemptions, NULL);
    return schedules;
}

void search_sample(const struct search *its_search, uint64_t count, uint64_t seed)
{
    enum { SPREAD = 8 };
    struct schedule *schedule = its_search->schedule;
    schedule->count = 0;
    const struct trace *trace = its_search->test(schedule);
    unsigned steps = trace->count;
    unsigned threads = (unsigned)__builtin_popcount(trace->steps[0].enabled);

    while (count--) {
        /* Each choice names another thread than the last one did, so nearly all are preemptions. */
        uint64_t wanted = its_search->preemptions + 1 + mix64(seed++) % SPREAD;
        unsigned thread = (unsigned)(mix64(seed++) % threads);
        schedule->count = 0;
        for (unsigned step = 0; step < steps; step++) {
            if (step > 0 && mix64(seed++) % (steps - step) >= wanted)
                continue;
            wanted -= step > 0;
            thread = (thread + 1 + (threads > 2 && mix64(seed++) % 2)) % threads;
            schedule->choices[schedule->count++] = (struct choice){step, thread + 1};
        }
        its_search->test(schedule);
    }
}
