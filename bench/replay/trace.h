/* A trace gives the accesses of a file in any format, in batches. A function that returns false has
 * set a message. */
#ifndef REPLAY_TRACE_H
#define REPLAY_TRACE_H

#include "layout.h"
#include "operations.h"

enum format {
    FORMAT_LINES,
    FORMAT_ARC,
    FORMAT_CSV,
    FORMAT_BE32,
    FORMAT_BE64,
    FORMAT_ORACLE,
    FORMAT_ACCESS_LOG,
    FORMAT_MONITOR,
    FORMATS
};

extern const char *const format_names[FORMATS];

struct trace_options {
    enum format format;
    bool detect; /* The user named no format, so a log is read as one, and not as lines. */
    bool raw;    /* Make no guesses about what the file is. */
    struct layout_hints csv;
};

/* Something that the trace does to a key. Only one with OP_READ is a request. A numeric key is
 * given as decimal text, so that one trace in several formats falls into the same shards and gives
 * the same hits. */
struct access {
    const char *key;
    size_t key_len;
    uint64_t size; /* 0 if it is not known. */
    uint64_t cost; /* What a miss costs; 0 if the trace has no costs. */
    unsigned ops;
};

enum { BATCH_ACCESSES = 64 * 1024, BATCH_KEY_BYTES = 4 * TEXT_LINE_MAX };

struct batch {
    size_t count; /* 0 at the end of the trace. */
    bool has_sizes;
    struct access accesses[BATCH_ACCESSES];
    char keys[BATCH_KEY_BYTES];
};

struct totals {
    enum format format; /* The one that was given or recognised. */
    bool has_sizes, has_costs;
    uint64_t requests, bytes, cost; /* These count only reads. */
    uint64_t writes, deletes;
    uint64_t unknown_sizes; /* Reads and writes without a size, in a trace that has sizes. */
    uint64_t damaged_lines;
};

struct trace;

/* Starts a pass over the input. *out is passed to trace_close, also on failure. */
bool trace_open(struct input *input, const struct trace_options *options, struct trace **out);
void trace_close(struct trace *trace);

/* Fills a batch with the next accesses. A trace that has no requests at all is an error. */
bool trace_read(struct trace *trace, struct batch *batch);

/* What has been read so far. */
struct totals trace_totals(const struct trace *trace);

/* After a whole pass, tells the user on standard error what was assumed, what was skipped and what
 * looks wrong. Returns true if the trace was probably misread. */
bool trace_warn(const struct trace *trace, uint64_t distinct_keys);

/* After a failure, tells the user if the file looks like another format. trace may be NULL. */
void trace_warn_of_format(const struct trace *trace);

bool trace_has_sizes(const struct trace_options *options);

#endif
