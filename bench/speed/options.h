/* This module reads the command line, and knows the contenders that it can select. */
#ifndef SPEED_OPTIONS_H
#define SPEED_OPTIONS_H

#include "adapter.h"

enum { LIST_MAX = 16, LIBRARIES_MAX = 4, ROUNDS_MAX = 1000, CONTENDERS_MAX = 80 };

/* Zero or NULL stands for the section's own default. */
struct options {
    char **sections;
    size_t section_count;
    const char *workloads, *contenders; /* Names with commas between them. */
    unsigned threads[LIST_MAX];
    size_t thread_count;
    unsigned budgets[LIST_MAX]; /* In MiB. */
    size_t budget_count;
    unsigned rounds, round_ms, seconds;
    uint32_t entries;
    const struct library *libraries[LIBRARIES_MAX];
    const char *library_paths[LIBRARIES_MAX];
    size_t library_count;
    const char *csv, *chart;
    bool huge_malloc;

    /* These come from the section that is running. */
    const char *section;
    enum form form;
};

/* Exits after --help or a mistake. */
void options_parse(struct options *options, int argc, char **argv);

/* Whether a list with commas has the name. */
bool listed(const char *list, const char *name);

/* Gives the contenders that the command line names, or else those of `usual` that are built. Each
 * of liblfu's comes once more for each --library that can run it. Returns how many. */
size_t options_contenders(const struct options *options, const char *usual,
                          struct contender out[CONTENDERS_MAX]);

/* The same, but only those that are liblfu. */
size_t options_own_contenders(const struct options *options, const char *usual,
                              struct contender out[CONTENDERS_MAX]);

#endif
