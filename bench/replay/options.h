/* The command line. */
#ifndef REPLAY_OPTIONS_H
#define REPLAY_OPTIONS_H

#include "trace.h"

#include <lfu.h>

enum { LIST_MAX = 64, SHARDS_MAX = 16, POLICIES = LFU_POLICY_SIZE_AWARE + 1 };

enum output { OUTPUT_TABLE, OUTPUT_CSV, OUTPUT_JSON, OUTPUTS };

extern const char *const policy_names[POLICIES];

#define NEEDS_SIZES                                                                                \
    "--max-size needs a trace with sizes: access-log, oracle-general, or csv with --size-column"

/* Distinct values, in the order given. */
struct list {
    size_t count;
    uint64_t values[LIST_MAX];
};

struct options {
    enum { ACTION_REPLAY, ACTION_HELP, ACTION_VERSION } action;
    const char *path;
    struct trace_options trace;
    bool all_policies; /* Adds to the list each policy that suits the trace. */
    struct list policies, capacities, max_sizes;
    uint64_t shards, threads, seed;
    enum output output;
    const char *plot; /* NULL for none. */
};

bool options_parse(int argc, char **argv, struct options *options);
void options_help(FILE *out);

/* Adds a value unless it is there already. */
bool list_add(struct list *list, uint64_t value);

#endif
