/* This is the inside of a trace, which the readers of the formats share. Each reader has a function
 * that fills in the next access. It is handed a read with no key, and leaves the key NULL at the
 * end. The key may point into the trace, until the next call. */
#ifndef REPLAY_READER_H
#define REPLAY_READER_H

#include "number.h"
#include "trace.h"

enum {
    /* Real traces repeat a row a few thousand times at most. A limit keeps one bad line from
     * running for years. */
    REPEATS_MAX = 1024 * 1024,
    ORACLE_RECORD = 24,
    RECORD_BUFFER = ORACLE_RECORD * 2048 /* Whole records of any format. */
};

struct trace {
    struct input *input;
    const char *name;
    struct trace_options options;
    struct totals totals;
    struct text *text; /* NULL for a binary format. */

    /* Why the file may not be in the format that it is read in, and what to do. It may be NULL. A
     * weak suspicion counts only if almost every key proves to be distinct. */
    char *suspicion;
    bool suspicion_is_weak;

    struct {
        uint64_t key, left;
    } arc;

    struct {
        struct rows *rows;
        struct layout layout;
        struct access access; /* The latest row's, which occurs `left` more times. */
        uint64_t left;
        uint64_t footer_line; /* Where the latest row is, if it looks like a footer. */
        uint64_t not_reads; /* The rows that the layout's likely_op column calls something else. */
        bool has_numeric_ops;
    } table;

    struct {
        uint64_t lines, first_damaged;
        struct operation operation; /* The latest Redis command, and its unread arguments. */
        char *arguments;
        bool past_first_key;
        uint64_t database;
        uint64_t
            databases; /* A bit for each that has been used; the last bit stands for the rest. */
        uint64_t unknown_commands;
        char unknown_names[128];
    } log;

    struct {
        uint64_t offset; /* Where bytes[0] is in the trace. */
        size_t start, end;
        unsigned char bytes[RECORD_BUFFER];
    } records;

    char digits[NUMBER_MAX];
    char scratch[TEXT_LINE_MAX + 1]; /* The latest line, or a key made of several cells. */
};

/* ---- lines.c ---- */

bool lines_next(struct trace *trace, struct access *access);
bool arc_next(struct trace *trace, struct access *access);

/* Gives the next line that is not blank, trimmed and as a string in trace->scratch, or NULL. */
bool trace_next_line(struct trace *trace, char **line);

bool is_arc_line(const char *line);

/* ---- table.c ---- */

bool table_open(struct trace *trace);
bool table_next(struct trace *trace, struct access *access);
void table_warn(const struct trace *trace);

/* ---- logs.c ---- */

bool access_log_next(struct trace *trace, struct access *access);
bool monitor_next(struct trace *trace, struct access *access);
void log_warn(const struct trace *trace);

bool is_access_log_line(const char *line);
bool is_monitor_line(const char *line);

/* ---- records.c ---- */

bool records_next(struct trace *trace, struct access *access);

/* ---- sniff.c ---- */

/* Looks at the first lines of a text, and may set totals.format or a suspicion. */
bool sniff_text(struct trace *trace);

/* Sets a weak suspicion if the lines of a table that has one column look like several. */
bool sniff_lone_column(struct trace *trace);

/* ---- trace.c ---- */

void trace_set_number(struct trace *trace, struct access *access, uint64_t key);

#endif
