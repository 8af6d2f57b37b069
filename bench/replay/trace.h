/* The requests of a trace, in any format. A function that returns false has set a message. */
#ifndef REPLAY_TRACE_H
#define REPLAY_TRACE_H

#include "layout.h"

enum format {
    FORMAT_LINES,
    FORMAT_ARC,
    FORMAT_CSV,
    FORMAT_BE32,
    FORMAT_BE64,
    FORMAT_ORACLE,
    FORMATS
};

struct trace_options {
    enum format format;
    bool raw; /* Make no guesses about what the file is. */
    struct layout_hints csv;
};

/* A numeric key is given as decimal text, so that one trace in several formats falls into the same
 * shards and gives the same hits. */
struct request {
    const char *key;
    size_t key_len;
    uint64_t size; /* 0 if the trace has no sizes. */
};

enum { BATCH_REQUESTS = 64 * 1024, BATCH_KEY_BYTES = 4 * TEXT_LINE_MAX };

struct batch {
    size_t count; /* 0 at the end of the trace. */
    struct request requests[BATCH_REQUESTS];
    char keys[BATCH_KEY_BYTES];
};

struct totals {
    uint64_t requests, bytes;
    uint64_t columnar; /* Lines that were taken as keys, but look like rows of a table. */
};

struct trace;

/* Starts a pass over the input. *out is passed to trace_close, also on failure. */
bool trace_open(struct input *input, const struct trace_options *options, struct trace **out);
void trace_close(struct trace *trace);

/* Fills a batch with the next requests. A trace that has none at all is an error. */
bool trace_read(struct trace *trace, struct batch *batch);

/* What has been read so far. */
struct totals trace_totals(const struct trace *trace);

bool trace_has_sizes(const struct trace_options *options);

#endif
