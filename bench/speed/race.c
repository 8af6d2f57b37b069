#include "race.h"

#include "system.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* A round counts the steps that end inside one window of wall time. Threads work from before it
 * opens until after it closes, so their starting and stopping is outside it, and a thread that is
 * waiting for a core or a lock costs just the steps that it does not take. */
struct round {
    struct job *job;
    pthread_barrier_t start; /* Publishes the window. */
    uint64_t opens, closes;
    bool pins;
};

struct worker {
    pthread_t thread;
    struct round *round;
    size_t core;
    uint64_t steps;
    struct tally tally;
};

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct round *round = worker->round;
    struct tally tally = {0};
    uint64_t steps = 0, now;
    if (round->pins)
        pin_to_core(worker->core);
    pthread_barrier_wait(&round->start);
    do {
        job_run(round->job, 1, &tally);
        now = now_ns();
        steps += now >= round->opens && now < round->closes;
    } while (now < round->closes);
    worker->steps = steps;
    worker->tally = tally;
    return NULL;
}

/* Returns millions of operations a second. Cores differ in speed from moment to moment, so where
 * there are enough of them, every contender has the same ones in a round of one number. */
static double run_round(struct job *job, size_t number, unsigned threads, uint64_t window_ns,
                        struct tally *tally)
{
    struct round round = {.job = job, .pins = threads <= cores()};
    struct worker *workers = allocate(threads, sizeof *workers);
    int error = pthread_barrier_init(&round.start, NULL, threads + 1);
    for (unsigned i = 0; i < threads && !error; i++) {
        workers[i].round = &round;
        workers[i].core = number + i;
        error = pthread_create(&workers[i].thread, NULL, work, &workers[i]);
    }
    if (error)
        die("cannot start %u threads: %s", threads, strerror(error));
    /* The lead-in lets the scheduler spread the threads, and the job win back the processor's
     * caches from the one before. */
    round.opens = now_ns() + window_ns / 4;
    round.closes = round.opens + window_ns;
    pthread_barrier_wait(&round.start);

    uint64_t steps = 0;
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(workers[i].thread, NULL);
        steps += workers[i].steps;
        tally->gets += workers[i].tally.gets;
        tally->hits += workers[i].tally.hits;
    }
    pthread_barrier_destroy(&round.start);
    free(workers);
    /* On a busy machine a short window can pass with no step in it. */
    return steps ? 1e3 * (double)(steps * STEP) / (double)window_ns
                 : run_round(job, number, threads, 2 * window_ns, tally);
}

void race(const struct options *options, struct job *jobs, size_t count, size_t baseline,
          unsigned threads, struct result *results)
{
    size_t rounds = options->rounds ? options->rounds : 11;
    /* Each thread gets as many time slices as if it had a core, so that a round has its share of
     * threads preempted while they hold a lock or hold back reclamation. */
    uint64_t threads_a_core = (threads + cores() - 1) / cores();
    uint64_t window_ns = threads_a_core * (options->round_ms ? options->round_ms : 20) * 1000000;

    double *mops = allocate(count * rounds, sizeof *mops);
    struct tally *tallies = allocate(count, sizeof *tallies), warm_up = {0};
    for (size_t i = 0; i < count; i++)
        run_round(&jobs[i], 0, threads, window_ns, &warm_up);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t turn = 0; turn < count; turn++) {
            size_t i = (round + turn) % count;
            mops[i * rounds + round] = run_round(&jobs[i], round, threads, window_ns, &tallies[i]);
        }
    }

    for (size_t i = 0; i < count; i++) {
        double rates[ROUNDS_MAX], ratios[ROUNDS_MAX];
        for (size_t round = 0; round < rounds; round++) {
            rates[round] = mops[i * rounds + round];
            ratios[round] = rates[round] / mops[baseline * rounds + round];
        }
        sort(rates, rounds);
        sort(ratios, rounds);
        results[i] = (struct result){quantile(ratios, rounds, 0.5), quantile(ratios, rounds, 0.25),
                                     quantile(ratios, rounds, 0.75), quantile(rates, rounds, 0.5),
                                     hit_percent(tallies[i])};
    }
    free(mops);
    free(tallies);
}
