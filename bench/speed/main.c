#include "report.h"
#include "sections.h"
#include "system.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

static const struct section {
    const char *name;
    void (*run)(const struct options *options);
    uint32_t entries;
} sections[] = {
    {"throughput", section_throughput, 100000},
    {"mutex", section_mutex, 100000},
    {"batch", section_batch, 1000000},
    {"memory", section_memory, 1000000},
    {"latency", section_latency, 1000000},
    {"growth", section_growth, 10000000},
    {"hits", section_hits, 100000},
};

static struct options options;

/* By default, the first two. */
static const struct section *chosen(size_t place)
{
    if (!options.section_count)
        return &sections[place];
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        if (strcmp(sections[i].name, options.sections[place]) == 0)
            return &sections[i];
    die("'%s' is not a section; see --help", options.sections[place]);
}

static void run(const void *input, double *figures)
{
    (void)figures;
    const struct section *section = input;
    struct options own = options;
    if (!own.entries)
        own.entries = section->entries;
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

int main(int argc, char **argv)
{
    options_parse(&options, argc, argv);
    size_t count = options.section_count ? options.section_count : 2;
    bool can_chart = false;
    for (size_t i = 0; i < count; i++)
        can_chart |= chosen(i)->run == section_throughput;
    if (options.chart && !can_chart)
        die("--chart needs the throughput section");
    if (options.csv)
        report_open_csv(options.csv);

    printf("liblfu %s, %u cores\n", lfu_version(), cores());
#ifndef HAVE_PEERS
    puts("This build has no peers; they need C++, RocksDB 7.8 and LevelDB.");
#endif
    for (size_t i = 0; i < options.library_count; i++)
        printf("@%zu is %s\n", i + 1, options.library_paths[i]);

    become_threaded();
    /* Every section starts on an unused heap. The last stays here, where a profiler looks. */
    for (size_t i = 0; i + 1 < count; i++)
        isolate(run, chosen(i), NULL, 0);
    run(chosen(count - 1), NULL);
    return 0;
}
