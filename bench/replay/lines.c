/* This file reads the two plainest text formats: a key on each line, and ARC's runs of keys. */
#include "reader.h"

#include <string.h>

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

/* The next line, trimmed, that is neither blank nor the * with which LIRS traces mark a phase. A
 * log that was truncated under its writer has a run of zeros before a line. */
static bool next_trimmed(struct trace *trace, struct line *line)
{
    do {
        if (!text_next(trace->text, line))
            return false;
        for (; line->len && (is_blank(line->bytes[0]) || !line->bytes[0]); line->len--)
            line->bytes++;
        while (line->len && is_blank(line->bytes[line->len - 1]))
            line->len--;
    } while (line->bytes && (line->len == 0 || (line->len == 1 && line->bytes[0] == '*')));
    return true;
}

bool trace_next_line(struct trace *trace, char **line)
{
    struct line trimmed;
    *line = NULL;
    if (!next_trimmed(trace, &trimmed))
        return false;
    if (trimmed.bytes) {
        *line = memcpy(trace->scratch, trimmed.bytes, trimmed.len);
        trace->scratch[trimmed.len] = '\0';
    }
    return true;
}

bool lines_next(struct trace *trace, struct access *access)
{
    struct line line;
    if (!next_trimmed(trace, &line))
        return false;
    access->key = line.bytes;
    access->key_len = line.len;
    return true;
}

enum { ARC_START, ARC_COUNT, ARC_UNUSED, ARC_SERIAL, ARC_FIELDS };

static bool arc_parse(const char *line, uint64_t fields[ARC_FIELDS])
{
    for (size_t i = 0; i < ARC_FIELDS; i++) {
        if (!number_scan(&line, &fields[i]))
            return false;
        line += strspn(line, " \t");
    }
    return !*line;
}

/* The published traces leave the third field 0, which tells them from other tables of numbers. */
bool is_arc_line(const char *line)
{
    uint64_t fields[ARC_FIELDS];
    return arc_parse(line, fields) && fields[ARC_COUNT] <= REPEATS_MAX && !fields[ARC_UNUSED];
}

static bool arc_start_run(struct trace *trace, const char *line)
{
    uint64_t fields[ARC_FIELDS], number = text_line_number(trace->text);
    if (!arc_parse(line, fields))
        return fail_at(trace->name, "line", number,
                       "expected \"start count x y\", four whole numbers below 2^64, not \"%.60s\"",
                       line);
    trace->arc.key = fields[ARC_START];
    trace->arc.left = fields[ARC_COUNT];
    if (trace->arc.left > REPEATS_MAX)
        return fail_at(trace->name, "line", number,
                       "the count in \"%.60s\" is above the limit of %d", line, REPEATS_MAX);
    return !trace->arc.left || trace->arc.left - 1 <= UINT64_MAX - trace->arc.key ||
           fail_at(trace->name, "line", number, "the keys of \"%.60s\" run past 2^64", line);
}

bool arc_next(struct trace *trace, struct access *access)
{
    while (!trace->arc.left) {
        char *line;
        if (!trace_next_line(trace, &line))
            return false;
        if (!line)
            return true;
        if (!arc_start_run(trace, line))
            return false;
    }
    trace->arc.left--;
    trace_set_number(trace, access, trace->arc.key++);
    return true;
}
