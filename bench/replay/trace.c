/* This file chooses the reader for a trace's format, packs what it reads into batches, and keeps
 * the totals. */
#include "reader.h"

#include <stdlib.h>
#include <string.h>

const char *const format_names[FORMATS] = {"lines",          "arc",        "csv",    "be32", "be64",
                                           "oracle-general", "access-log", "monitor"};

static const struct {
    bool (*next)(struct trace *, struct access *);
    void (*warn)(const struct trace *);
    enum { BINARY, TEXT, LOG } kind;
} readers[FORMATS] = {
    [FORMAT_LINES] = {lines_next, NULL, TEXT},
    [FORMAT_ARC] = {arc_next, NULL, TEXT},
    [FORMAT_CSV] = {table_next, table_warn, TEXT},
    [FORMAT_BE32] = {records_next, NULL, BINARY},
    [FORMAT_BE64] = {records_next, NULL, BINARY},
    [FORMAT_ORACLE] = {records_next, NULL, BINARY},
    [FORMAT_ACCESS_LOG] = {access_log_next, log_warn, LOG},
    [FORMAT_MONITOR] = {monitor_next, log_warn, LOG},
};

bool trace_has_sizes(const struct trace_options *options)
{
    return options->format == FORMAT_ORACLE || options->format == FORMAT_ACCESS_LOG ||
           options->csv.columns[COLUMN_SIZE];
}

static bool open_text(struct trace *trace)
{
    if (!text_open(trace->input, &trace->text) || !sniff_text(trace))
        return false;
    enum format format = trace->options.format = trace->totals.format;
    if (format == FORMAT_CSV)
        return table_open(trace);
    text_restart(trace->text, readers[format].kind == LOG ? TEXT_LENIENT : 0);
    return true;
}

bool trace_open(struct input *input, const struct trace_options *options, struct trace **out)
{
    struct trace *trace = *out = calloc(1, sizeof *trace);
    if (!trace)
        return fail_memory();
    trace->input = input;
    trace->name = input_name(input);
    trace->options = *options;
    trace->totals.format = options->format;
    if (!input_start(input) || (readers[options->format].kind != BINARY && !open_text(trace)))
        return false;
    trace->totals.has_sizes = trace_has_sizes(&trace->options);
    trace->totals.has_costs = options->csv.columns[COLUMN_COST];
    return true;
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    free(trace->suspicion);
    free(trace->table.layout.header.cells);
    rows_close(trace->table.rows);
    text_close(trace->text);
    free(trace);
}

void trace_set_number(struct trace *trace, struct access *access, uint64_t key)
{
    access->key = number_plain(key, trace->digits);
    access->key_len = (size_t)(trace->digits + NUMBER_MAX - 1 - access->key);
}

static bool add_to_totals(struct trace *trace, const struct access *access)
{
    struct totals *totals = &trace->totals;
    totals->writes += (access->ops & OP_WRITE) != 0;
    totals->deletes += (access->ops & (OP_DELETE | OP_CLEAR)) != 0;
    totals->unknown_sizes +=
        totals->has_sizes && !access->size && (access->ops & (OP_READ | OP_WRITE));
    if (!(access->ops & OP_READ))
        return true;
    totals->requests++;
    if (__builtin_add_overflow(totals->bytes, access->size, &totals->bytes))
        return fail_at(trace->name, "request", totals->requests, "the sizes add up past 2^64");
    return !__builtin_add_overflow(totals->cost, access->cost, &totals->cost) ||
           fail_at(trace->name, "request", totals->requests, "the costs add up past 2^64");
}

bool trace_read(struct trace *trace, struct batch *batch)
{
    size_t used = 0;
    batch->count = 0;
    batch->has_sizes = trace->totals.has_sizes;
    while (batch->count < BATCH_ACCESSES && BATCH_KEY_BYTES - used >= TEXT_LINE_MAX) {
        struct access access = {.ops = OP_READ};
        if (!readers[trace->totals.format].next(trace, &access))
            return false;
        if (!access.key)
            return trace->totals.requests ||
                   fail("%s: the trace has no requests%s", trace->name,
                        trace->log.lines || trace->totals.writes || trace->totals.deletes
                            ? ", since only reads count"
                            : "");
        if (!add_to_totals(trace, &access))
            return false;
        access.key = memcpy(batch->keys + used, access.key, access.key_len);
        used += access.key_len;
        batch->accesses[batch->count++] = access;
    }
    return true;
}

struct totals trace_totals(const struct trace *trace)
{
    return trace->totals;
}

void trace_warn_of_format(const struct trace *trace)
{
    if (trace && trace->suspicion && !trace->suspicion_is_weak)
        notify("%s: warning: %s", trace->name, trace->suspicion);
}

bool trace_warn(const struct trace *trace, uint64_t distinct_keys)
{
    enum { ENOUGH_TO_JUDGE = 100 };
    const struct totals *totals = &trace->totals;
    if (trace->options.detect && readers[totals->format].kind == LOG)
        notify("%s: read as %s (--format %s)", trace->name,
               totals->format == FORMAT_MONITOR ? "Redis MONITOR output" : "an access log",
               format_names[totals->format]);
    if (readers[totals->format].warn)
        readers[totals->format].warn(trace);
    char count[NUMBER_MAX];
    if (totals->unknown_sizes)
        notify("%s: %s %s had no size; an object counts as 1 byte until its size is known",
               trace->name, number_grouped(totals->unknown_sizes, count),
               totals->unknown_sizes == 1 ? "row" : "rows");

    uint64_t accesses = totals->requests + totals->writes + totals->deletes;
    double distinct = (double)distinct_keys / (double)accesses;
    if (trace->suspicion && (!trace->suspicion_is_weak || (accesses > 1 && distinct >= 0.9))) {
        notify("%s: warning: %s", trace->name, trace->suspicion);
        return true;
    }
    bool has_fields = readers[totals->format].kind == BINARY || trace->table.layout.width > 1;
    if (has_fields && !trace->options.raw && accesses >= ENOUGH_TO_JUDGE && distinct >= 0.99)
        notify("%s: warning: almost every key is distinct; check %s", trace->name,
               trace->text ? "that --key-column names the keys, and not a time or a serial number"
                           : "--format");
    return false;
}
