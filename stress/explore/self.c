#include "self.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/schedule.h"
#include "quarantine.h"
#include "search.h"
#include "variant.h"

enum { TIMEOUT_SECONDS = 60, MAX_OUTCOMES = 256 };

/* ---- Small programs, some with known faults ---- */

static atomic_int word;
static atomic_flag flag = ATOMIC_FLAG_INIT;
static _Atomic(atomic_int *) block;
static pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static ck_epoch_t epoch;
static ck_epoch_record_t records[2];
static pthread_key_t exit_key;
static _Thread_local int own;

static void increment(void)
{
    atomic_store(&word, atomic_load(&word) + 1);
}

static void increment_under_flag(void)
{
    while (atomic_flag_test_and_set(&flag))
        sched_yield();
    increment();
    atomic_flag_clear(&flag);
}

static void increment_under_trylock(void)
{
    while (pthread_mutex_trylock(&mutexes[0]) != 0)
        nanosleep(&(struct timespec){.tv_sec = TIMEOUT_SECONDS}, NULL);
    increment();
    pthread_mutex_unlock(&mutexes[0]);
}

/* Nobody signals, so only its time-outs let the first thread go on. */
static void increment_after_time_out(void)
{
    pthread_mutex_lock(&mutexes[0]);
    while (thread_index == 1 && !atomic_load(&word))
        CHECK_EQ(pthread_cond_timedwait(&cond, &mutexes[0], &(struct timespec){0}), ETIMEDOUT);
    increment();
    pthread_mutex_unlock(&mutexes[0]);
}

static void add_own(void *value)
{
    atomic_fetch_add(&word, *(int *)value);
}

/* Adds 1 only if the thread has new variables of its own, and its destructor runs. */
static void increment_at_exit(void)
{
    own++;
    scheduler_pause("a test");
    CHECK(pthread_setspecific(exit_key, &own) == 0);
}

static void see_brief_value(void)
{
    if (thread_index == 1) {
        atomic_store(&word, -1);
        atomic_store(&word, 2);
    } else if (atomic_load(&word) == 0) {
        CHECK(atomic_load(&word) != -1);
    }
}

static void lock_in_either_order(void)
{
    pthread_mutex_lock(&mutexes[thread_index % 2]);
    pthread_mutex_lock(&mutexes[1 - thread_index % 2]);
    increment();
    pthread_mutex_unlock(&mutexes[0]);
    pthread_mutex_unlock(&mutexes[1]);
}

static void signal_without_mutex(void)
{
    if (thread_index == 1) {
        atomic_store(&word, 2);
        pthread_cond_signal(&cond);
        return;
    }
    pthread_mutex_lock(&mutexes[0]);
    while (!atomic_load(&word))
        pthread_cond_wait(&cond, &mutexes[0]);
    pthread_mutex_unlock(&mutexes[0]);
}

static void wait_for_lost_update(void)
{
    increment();
    while (atomic_load(&word) < 2)
        sched_yield();
}

static void free_under_reader(void)
{
    atomic_int *seen = thread_index == 1 ? atomic_exchange(&block, NULL) : atomic_load(&block);
    if (thread_index == 1)
        quarantine_add(seen, sizeof *seen);
    else if (seen)
        (void)atomic_load(seen);
    atomic_fetch_add(&word, 1);
}

static void join_epoch(void)
{
    if (thread_index == 2) /* It prepares first. */
        ck_epoch_init(&epoch);
    ck_epoch_register(&epoch, &records[thread_index - 1], NULL);
}

static void free_after_grace(void)
{
    ck_epoch_record_t *record = &records[thread_index - 1];
    if (thread_index == 1) {
        atomic_int *old = atomic_exchange(&block, NULL);
        ck_epoch_synchronize(record);
        quarantine_add(old, sizeof *old);
        atomic_fetch_add(&word, 1);
        return;
    }
    ck_epoch_begin(record, NULL);
    free_under_reader();
    ck_epoch_end(record, NULL);
}

/* Each must leave in `word` the number of threads. */
static const struct example {
    struct threads threads;
    unsigned preemptions; /* The fewest that show the fault. */
    const char *report;   /* NULL if it has none. */
} examples[] = {
    {{3, .work = increment_under_flag}, 3, NULL},
    {{3, .work = increment_under_trylock}, 2, NULL},
    {{2, .work = increment_after_time_out}, 2, NULL},
    {{2, join_epoch, .work = free_after_grace}, 3, NULL},
    {{3, .work = increment_at_exit}, 3, NULL},
    {{2, .work = increment}, 1, "word"},
    {{2, .work = see_brief_value}, 2, "!= -1"},
    {{2, .work = lock_in_either_order}, 1, "deadlock"},
    {{2, .work = signal_without_mutex}, 1, "deadlock"},
    {{2, .work = wait_for_lost_update}, 1, "livelock"},
    {{2, .work = free_under_reader}, 1, "freed block"},
};

static const struct example *example;
static int output;

static const struct trace *test_example(const struct schedule *schedule)
{
    word = 0;
    block = calloc(1, sizeof *block);
    const struct trace *trace = scheduler_run(&example->threads, schedule);
    free(block);
    CHECK_EQ(word, example->threads.count);
    return trace;
}

static void search_example(const struct run *run, const void *preemptions)
{
    (void)run;
    CHECK(dup2(output, STDOUT_FILENO) >= 0);
    CHECK(pthread_key_create(&exit_key, add_own) == 0);
    search_all(&(struct search){test_example, &(struct schedule){0},
                                .preemptions = *(const unsigned *)preemptions});
}

static void expect(const struct run *run, unsigned preemptions, const char *report)
{
    output = memfd_create("output", 0);
    CHECK(output >= 0);
    struct scenario scenario = {.execute = search_example, .detail = &preemptions};
    const char *failure = supervise(&scenario, run, TIMEOUT_SECONDS);
    char text[1024] = "";
    CHECK(pread(output, text, sizeof text - 1, 0) >= 0);
    close(output);
    if (report ? !failure || !strstr(text, report) : failure != NULL)
        FAIL("example %td, with %u preemptions, should report %s, but printed:\n%s",
             example - examples, preemptions, report ? report : "nothing", text);
}

/* ---- The schedules that a search leaves out ---- */

static uint64_t outcomes[MAX_OUTCOMES];
static size_t outcome_count;

static const struct trace *collect_outcome(const struct schedule *schedule)
{
    const struct trace *trace = variant_test(schedule);
    uint64_t outcome = variant_outcome();
    for (size_t i = 0; i < outcome_count; i++) {
        if (outcomes[i] == outcome)
            return trace;
    }
    CHECK(outcome_count < MAX_OUTCOMES);
    outcomes[outcome_count++] = outcome;
    return trace;
}

static void compare_with_full_search(void)
{
    static const struct explore_scenario scenario = {.room = 2,
                                                     .evicts = true,
                                                     .setup = "put(a) put(b)",
                                                     .threads = {"get(a) get(c)", "put(c)"}};
    variant_select(&scenario, 0);
    struct search search = {collect_outcome, &(struct schedule){0}, .preemptions = 2};
    uint64_t reduced = search_all(&search);
    size_t reduced_outcomes = outcome_count;
    search.keeps_equivalent = true;
    CHECK(search_all(&search) > reduced);
    CHECK(reduced_outcomes > 1);
    CHECK_EQ(outcome_count, reduced_outcomes);
}

void self_test(const struct run *run, const void *unused)
{
    (void)unused;
    for (example = examples; example < examples + COUNT_OF(examples); example++) {
        expect(run, example->preemptions, example->report);
        if (example->report)
            expect(run, example->preemptions - 1, NULL);
        heartbeat();
    }
    compare_with_full_search();
    NOTE("%zu programs judged rightly", COUNT_OF(examples));
}
