/* This file holds the sections that ask whether max_memory is a real limit: budget and soak. Each
 * case runs in a fresh process, whose own memory is resident before the cache is created. */
#include "drift.h"
#include "random.h"
#include "report.h"
#include "sections.h"
#include "system.h"
#include "work.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Two kinds of entry that stand in the place of a mean length of values. */
enum { LOG_NORMAL = 0, TINY = 8 };

/* A burst is a run of puts of new keys, which its threads share. */
struct burst {
    struct cache cache;
    const void *values;
    size_t mean;
    uint32_t first, count;
    unsigned threads;
};

static size_t key_of(const struct burst *burst, unsigned char key[TEXT_SPACE], uint32_t id)
{
    if (burst->mean != TINY)
        return text_key(key, id);
    memcpy(key, &(uint64_t){id}, TINY);
    return TINY;
}

static size_t length_of(const struct burst *burst, uint32_t id)
{
    if (burst->mean == TINY)
        return TINY;
    return burst->mean == LOG_NORMAL ? service_length(id) : length_near(burst->mean, id);
}

/* Does one thread's share. Between puts it reads the survivors, at random, about once for each KiB
 * written. They reach back far enough to include all the phases of one drift. */
static void write_share(const struct burst *burst, unsigned thread)
{
    const struct cache *cache = &burst->cache;
    uint32_t reach = (uint32_t)(cache->shape.budget / 32);
    uint64_t state = (uint64_t)burst->first << 16 | thread, word;
    unsigned char key[TEXT_SPACE];
    for (uint32_t i = thread; i < burst->count; i += burst->threads) {
        uint32_t id = burst->first + i;
        size_t len = length_of(burst, id);
        cache->adapter->insert(cache->self, key, key_of(burst, key, id), burst->values, len);
        for (size_t reads = 1 + len / 1024; reads; reads--) {
            uint32_t old = id - random_below(&state, id < reach ? id : reach);
            cache->adapter->read(cache->self, key, key_of(burst, key, old - old % SURVIVOR_SPACING),
                                 &word);
        }
    }
}

/* Moves on to the next keys, enough of them to fill a number of budgets. */
static void next_burst(struct burst *burst, size_t mean, double budgets)
{
    const struct shape *shape = &burst->cache.shape;
    size_t each =
        mean == TINY ? ENTRY_EXTRA * 3 / 4 : ENTRY_EXTRA + (mean ? mean : shape->value_len);
    burst->mean = mean;
    burst->first += burst->count;
    burst->count = (uint32_t)ceil(budgets * (double)shape->budget / (double)each);
}

struct writer {
    pthread_t thread;
    unsigned number;
    const struct burst *burst;
    pthread_barrier_t *turn; /* NULL for a thread that writes one burst and exits. */
};

static void *write_bursts(void *argument)
{
    const struct writer *writer = argument;
    if (!writer->turn) {
        write_share(writer->burst, writer->number);
        return NULL;
    }
    /* The thread lives until the process ends, as a server's does, with whatever it has parked. */
    for (;;) {
        pthread_barrier_wait(writer->turn);
        write_share(writer->burst, writer->number);
        pthread_barrier_wait(writer->turn);
    }
}

/* Returns the writers, for free. */
static struct writer *start_writers(const struct burst *burst, pthread_barrier_t *turn)
{
    struct writer *writers = allocate(burst->threads, sizeof *writers);
    for (unsigned i = 0; i < burst->threads; i++) {
        writers[i] = (struct writer){.number = i, .burst = burst, .turn = turn};
        int error = pthread_create(&writers[i].thread, NULL, write_bursts, &writers[i]);
        if (error)
            die("cannot start %u threads: %s", burst->threads, strerror(error));
    }
    return writers;
}

/* ---- Budget ---- */

struct trial {
    const struct contender *contender;
    unsigned mib, threads;
    const size_t *means; /* Of each phase. */
    size_t phases;
    bool shrinks;
};

static void run_burst(pthread_barrier_t *turn)
{
    pthread_barrier_wait(turn);
    pthread_barrier_wait(turn);
}

static void measure_budget(const void *input, double *figures)
{
    /* The writers outlive this function. */
    static struct burst burst;
    static pthread_barrier_t turn;
    const struct trial *trial = input;
    struct shape shape = shape_within((uint64_t)trial->mib << 20);
    double budget = (double)shape.budget, held = 1, counted = 0;
    burst = (struct burst){.values = drift_values(), .threads = trial->threads};
    if (pthread_barrier_init(&turn, NULL, trial->threads + 1) != 0)
        die("cannot create a barrier");
    start_writers(&burst, &turn);
    run_burst(&turn); /* It is empty, and brings the threads' stacks into memory. */

    double all_before = resident_now(getpid()), before = resident_bytes();
    burst.cache = cache_create(trial->contender, shape);
    for (size_t phase = 0; phase < trial->phases; phase++) {
        next_burst(&burst, trial->means[phase], trial->phases > 1 ? 2 : 3);
        run_burst(&turn);
        lfu_stats stats = liblfu_stats(burst.cache.self);
        counted = fmax(counted, (double)stats.memory / budget);
        if (trial->phases == 1 || burst.mean == 1000)
            held = fmin(held, (double)stats.size / budget);
    }
    if (trial->shrinks) {
        figures[0] = (resident_bytes() - before) / budget;
        liblfu_set_budget(burst.cache.self, shape.budget / 10);
        figures[1] = (resident_bytes() - before) / budget;
        figures[2] = figures[1] / figures[0];
    } else {
        figures[0] = (resident_peak(getpid()) - all_before) / budget;
        figures[1] = counted;
        figures[2] = held;
    }
}

/* Runs a case at each budget, for each number of threads and each contender. */
static void run_case(const struct options *options, const char *name, struct trial trial)
{
    struct options own = *options;
    if (!own.budget_count) {
        own.budget_count = 3;
        memcpy(own.budgets, (unsigned[]){32, 256, 2048}, 3 * sizeof(unsigned));
    }
    if (!own.thread_count) {
        own.thread_count = 2;
        memcpy(own.threads, (unsigned[]){1, 8}, 2 * sizeof(unsigned));
    }
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_own_contenders(options, "adaptive", contenders);
    for (size_t i = 0; i < own.budget_count * own.thread_count * count; i++) {
        double figures[3];
        trial.mib = own.budgets[i / count / own.thread_count];
        trial.threads = own.threads[i / count % own.thread_count];
        trial.contender = &contenders[i % count];
        isolate(measure_budget, &trial, figures, COUNT_OF(figures));
        report_row((struct label){name, trial.mib, trial.threads, trial.contender->name}, figures);
    }
}

void section_budget(const struct options *options)
{
    static const struct column limit[] = {{"peak", 3}, {"counted", 3}, {"held", 3}, {0}};
    static const struct column shrink[] = {{"before", 3}, {"after", 3}, {"ratio", 3}, {0}};
    report_budget_table(
        "budget",
        "as shares of max_memory: peak resident growth, lfu_stats.memory, and the\n"
        "keys and values held, which in the drift is just after it reaches 1,000 bytes",
        limit);
    run_case(options, "tiny", (struct trial){.means = &(size_t){TINY}, .phases = 1});
    run_case(options, "lognormal", (struct trial){.means = &(size_t){LOG_NORMAL}, .phases = 1});
    run_case(options, "1000", (struct trial){.means = &(size_t){1000}, .phases = 1});
    run_case(options, "drift", (struct trial){.means = drift_means, .phases = PHASES});

    report_budget_table(
        "shrink", "resident growth as a share of max_memory, around shrinking to a tenth", shrink);
    run_case(options, "500", (struct trial){.means = &(size_t){500}, .phases = 1, .shrinks = true});
}

/* ---- Soak ---- */

enum { SOAK_ROWS = 10, SOAK_THREADS_MAX = 8, BURSTS_A_PHASE = 32 };

struct soak {
    const struct contender *contender;
    unsigned mib, seconds;
};

/* Every burst has new threads, from one to eight, and each phase writes the budget twice. */
static void soak_burst(struct burst *burst, uint64_t number)
{
    next_burst(burst, drift_means[number / BURSTS_A_PHASE % PHASES], 2.0 / BURSTS_A_PHASE);
    burst->threads = 1 + random_below(&number, SOAK_THREADS_MAX);
    struct writer *writers = start_writers(burst, NULL);
    for (unsigned i = 0; i < burst->threads; i++)
        pthread_join(writers[i].thread, NULL);
    free(writers);
}

static void run_soak(const void *input, double *figures)
{
    (void)figures;
    const struct soak *soak = input;
    struct shape shape = shape_within((uint64_t)soak->mib << 20);
    struct burst burst = {.values = drift_values()};
    double budget = (double)shape.budget, before = resident_now(getpid());
    burst.cache = cache_create(soak->contender, shape);

    uint64_t start = now_ns(), bursts = 0;
    for (uint64_t row = 1; row <= SOAK_ROWS; row++) {
        double sum = 0, samples = 0, most = 0, started = 0;
        do {
            soak_burst(&burst, bursts++);
            double share = (resident_now(getpid()) - before) / budget;
            sum += share;
            samples++;
            most = fmax(most, share);
            started += burst.threads;
        } while (now_ns() - start < row * soak->seconds * (1000000000 / SOAK_ROWS));
        char name[32];
        snprintf(name, sizeof name, "%gs", (double)(row * soak->seconds) / SOAK_ROWS);
        report_row((struct label){name, soak->mib, SOAK_THREADS_MAX, soak->contender->name},
                   (double[]){sum / samples, most, (resident_peak(getpid()) - before) / budget,
                              (double)bursts / (BURSTS_A_PHASE * PHASES), started});
    }
}

void section_soak(const struct options *options)
{
    static const struct column columns[] = {{"mean", 3},   {"most", 3},    {"peak", 3},
                                            {"drifts", 1}, {"started", 0}, {0}};
    report_budget_table(
        "soak",
        "resident growth as a share of max_memory in each tenth of the run, its peak\n"
        "so far, the drifts up and down so far, and the threads started",
        columns);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_own_contenders(options, "adaptive", contenders);
    for (size_t budget = 0; budget == 0 || budget < options->budget_count; budget++) {
        for (size_t i = 0; i < count; i++) {
            struct soak soak = {&contenders[i],
                                options->budget_count ? options->budgets[budget] : 256,
                                options->seconds ? options->seconds : 600};
            isolate(run_soak, &soak, NULL, 0);
        }
    }
}
