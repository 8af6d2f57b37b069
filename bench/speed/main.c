/* This file lists the sections of the benchmark, and runs those that the command line names. */
#include "report.h"
#include "sections.h"
#include "summary.h"
#include "system.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct section {
    const char *name;
    void (*run)(const struct options *options);
    uint32_t entries;
    enum form form;
    const char *group; /* Another name, which selects every section that has it. */
} sections[] = {
    {"service", section_throughput, 100000, SERVICE, NULL},
    {"throughput", section_throughput, 100000, FIXED, "small"},
    {"mutex", section_mutex, 100000, FIXED, NULL},
    {"idle", section_throughput, 100000, IDLE, "variants"},
    {"lifetimes", section_throughput, 100000, LIFETIMES, "variants"},
    {"load", section_throughput, 100000, LOADING, "variants"},
    {"expiring", section_throughput, 100000, EXPIRING, "variants"},
    {"max-memory", section_throughput, 100000, BUDGETED, "variants"},
    {"million", section_throughput, 1000000, SERVICE, "variants"},
    {"ten-million", section_throughput, 10000000, SERVICE, NULL},
    {"batch", section_batch, 1000000, FIXED, NULL},
    {"overhead", section_overhead, 1000000, FIXED, "memory"},
    {"budget", section_budget, 0, BUDGETED, "memory"},
    {"soak", section_soak, 0, BUDGETED, NULL},
    {"memcached", section_memcached, 0, BUDGETED, NULL},
    {"latency", section_latency, 1000000, FIXED, NULL},
    {"growth", section_growth, 10000000, FIXED, NULL},
    {"hits", section_hits, 100000, FIXED, NULL},
    {"service-calls", section_calls, 100000, SERVICE, NULL},
    {"small-calls", section_calls, 100000, FIXED, NULL},
};

/* The first sections are the default ones. */
enum { DEFAULT_SECTIONS = 3, CHOSEN_MAX = 256 };

static struct options options;
static const struct section *chosen[CHOSEN_MAX], *charted;
static size_t chosen_count;

static void choose(const char *name)
{
    size_t before = chosen_count;
    for (const struct section *one = sections; one < sections + COUNT_OF(sections); one++) {
        if (strcmp(one->name, name) != 0 && !(one->group && strcmp(one->group, name) == 0))
            continue;
        if (chosen_count == CHOSEN_MAX)
            die("more than %d sections", CHOSEN_MAX);
        chosen[chosen_count++] = one;
        if (one->run == section_throughput && (!charted || one < charted))
            charted = one;
    }
    if (chosen_count == before)
        die("'%s' is not a section; see --help", name);
}

static void run(const void *input, double *figures)
{
    (void)figures;
    const struct section *section = input;
    struct options own = options;
    if (!own.entries)
        own.entries = section->entries;
    if (section != charted)
        own.chart = NULL;
    own.section = section->name;
    own.form = section->form;
    section->run(&own);
}

static void *nothing(void *argument)
{
    return argument;
}

/* Until a process starts a thread, glibc's mutexes and malloc skip their atomic instructions, which
 * no user of a concurrent cache can count on. */
static void become_threaded(void)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, nothing, NULL);
    if (error)
        die("cannot start a thread: %s", strerror(error));
    pthread_join(thread, NULL);
}

/* glibc reads its tunables when a program starts, so this starts the program again. */
static void give_malloc_huge_pages(char **argv)
{
    static const char tunable[] = "glibc.malloc.hugetlb=1";
    const char *others = getenv("GLIBC_TUNABLES");
    if (others && strstr(others, tunable))
        return;
    char *all;
    if (asprintf(&all, "%s%s%s", others ? others : "", others ? ":" : "", tunable) < 0 ||
        setenv("GLIBC_TUNABLES", all, 1) != 0)
        die("out of memory");
    execv("/proc/self/exe", argv);
    die("--huge-malloc: cannot start again: %s", strerror(errno));
}

int main(int argc, char **argv)
{
    options_parse(&options, argc, argv);
    if (options.huge_malloc)
        give_malloc_huge_pages(argv);
    for (size_t i = 0; i < options.section_count; i++)
        choose(options.sections[i]);
    for (size_t i = 0; !options.section_count && i < DEFAULT_SECTIONS; i++)
        choose(sections[i].name);
    if (options.chart && !charted)
        die("--chart needs the service or the throughput section");
    if (options.csv)
        report_open_csv(options.csv);

    printf("liblfu %s, %u cores\n", lfu_version(), cores());
    const char *tunables = getenv("GLIBC_TUNABLES");
    if (tunables)
        printf("GLIBC_TUNABLES is %s\n", tunables);
#ifndef HAVE_PEERS
    puts("This build has no peers; they need C++, RocksDB 7.8 and LevelDB.");
#endif
    for (size_t i = 0; i < options.library_count; i++)
        printf("@%zu is %s\n", i + 1, options.library_paths[i]);

    summary_open();
    become_threaded();
    /* Every section starts on an unused heap. The last stays here, where a profiler looks. */
    for (size_t i = 0; i + 1 < chosen_count; i++)
        isolate(run, chosen[i], NULL, 0);
    run(chosen[chosen_count - 1], NULL);
    summary_print();
    return 0;
}
