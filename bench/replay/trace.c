#include "trace.h"

#include "number.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Real ARC traces ask for a few thousand blocks at most. A limit keeps one bad line from running
 * for years. */
enum { ARC_COUNT_MAX = 1024 * 1024, ARC_LINE_MAX = 255 };

enum {
    ORACLE_RECORD = 24,
    RECORD_BUFFER = ORACLE_RECORD * 2048 /* Whole records of any format. */
};

struct trace {
    struct input *input;
    const char *name;
    struct trace_options options;
    struct totals totals;
    char digits[NUMBER_MAX];

    struct text *text;          /* lines, arc and csv */
    uint64_t arc_key, arc_left; /* arc */
    struct rows *rows;          /* csv */
    struct layout layout;
    uint64_t footer_line; /* Where the latest row is, if it looks like a footer. */

    uint64_t offset; /* The binary formats: where records[0] is in the trace. */
    size_t start, end;
    unsigned char records[RECORD_BUFFER];
};

/* Each next_ function fills in a zeroed request, or leaves it so at the end. */

static void set_number(struct trace *trace, struct request *request, uint64_t key)
{
    request->key = number_plain(key, trace->digits);
    request->key_len = (size_t)(trace->digits + NUMBER_MAX - 1 - request->key);
}

/* ---- lines and arc ---- */

static bool is_space(char c)
{
    return c == ' ' || c == '\t';
}

/* The next line, trimmed, that is neither blank nor the * with which LIRS traces mark a phase. */
static bool next_line(struct trace *trace, struct line *line)
{
    do {
        if (!text_next(trace->text, line))
            return false;
        for (; line->len && is_space(line->bytes[0]); line->len--)
            line->bytes++;
        while (line->len && is_space(line->bytes[line->len - 1]))
            line->len--;
    } while (line->bytes && (line->len == 0 || (line->len == 1 && line->bytes[0] == '*')));
    return true;
}

static bool looks_columnar(const struct line *line)
{
    bool numeric = true, spaced = false;
    for (size_t i = 0; i < line->len; i++) {
        char c = line->bytes[i];
        if (c == ',' || c == ';' || c == '\t')
            return true;
        spaced |= c == ' ';
        numeric &= c == ' ' || (c >= '0' && c <= '9');
    }
    return numeric && spaced;
}

static bool next_of_lines(struct trace *trace, struct request *request)
{
    struct line line;
    if (!next_line(trace, &line))
        return false;
    trace->totals.columnar += looks_columnar(&line);
    request->key = line.bytes;
    request->key_len = line.len;
    return true;
}

static bool parse_arc(struct trace *trace, const struct line *line)
{
    char copy[ARC_LINE_MAX + 1];
    size_t len = line->len < ARC_LINE_MAX ? line->len : ARC_LINE_MAX;
    memcpy(copy, line->bytes, len);
    copy[len] = '\0';
    uint64_t fields[4], number = text_line_number(trace->text);
    const char *at = copy;
    bool ok = len == line->len;
    for (size_t i = 0; ok && i < COUNT_OF(fields); i++) {
        ok = number_scan(&at, &fields[i]);
        while (is_space(*at))
            at++;
    }
    if (!ok || *at)
        return fail_at(trace->name, "line", number,
                       "expected \"start count x y\", four whole numbers below 2^64, not \"%.60s\"",
                       copy);
    if (fields[1] > ARC_COUNT_MAX)
        return fail_at(trace->name, "line", number,
                       "the count in \"%.60s\" is above the limit of %d", copy, ARC_COUNT_MAX);
    if (fields[1] && fields[1] - 1 > UINT64_MAX - fields[0])
        return fail_at(trace->name, "line", number, "the keys of \"%.60s\" run past 2^64", copy);
    trace->arc_key = fields[0];
    trace->arc_left = fields[1];
    return true;
}

static bool next_of_arc(struct trace *trace, struct request *request)
{
    while (!trace->arc_left) {
        struct line line;
        if (!next_line(trace, &line))
            return false;
        if (!line.bytes)
            return true;
        if (!parse_arc(trace, &line))
            return false;
    }
    trace->arc_left--;
    set_number(trace, request, trace->arc_key++);
    return true;
}

/* ---- csv ---- */

/* Data frames write 512 as 512.0. Three zeros are refused: 512.000 may be half a million. */
static bool parse_size(const char *cell, uint64_t *size)
{
    cell += strspn(cell, " ");
    if (!number_scan(&cell, size))
        return false;
    size_t zeros = *cell == '.' || *cell == ',' ? strspn(cell + 1, "0") : 0;
    if (zeros && zeros != 3)
        cell += 1 + zeros;
    return !cell[strspn(cell, " ")];
}

/* The header, which joined files repeat, and the fence and rule of a table pasted from Markdown or
 * from a database's shell. */
static bool is_framing(const struct layout *layout, const struct row *row)
{
    if (row_equals(row, &layout->header))
        return layout->header_is_distinct || row->line == layout->header.line;
    if (layout->header.cells && row->line == layout->header.line + 1) {
        const char *last = row_cell(row, row->width - 1);
        if (strstr(last, "---") && !last[strspn(last, "-+:")])
            return true;
    }
    return row->count == 1 && strcmp(row->cells, "```") == 0;
}

/* Totals, a count such as "(3 rows)", or a lone cell or remark under several columns. */
static bool is_footer(const struct layout *layout, const struct row *row)
{
    const char *cell = row->cells;
    size_t digits = *cell == '(' ? strspn(cell + 1, DIGITS) : 0;
    if (digits && strncmp(cell + 1 + digits, " row", 4) == 0)
        return true;
    if (row->count == 1)
        return layout->columns > 1 || layout->header.filled > 1;
    return !strcasecmp(cell, "total") || !strcasecmp(cell, "totals") ||
           !strcasecmp(cell, "grand total") ||
           (row->filled == 1 && layout->header.filled > 1 && strchr(cell, ' '));
}

static bool next_of_csv(struct trace *trace, struct request *request)
{
    const struct layout *layout = &trace->layout;
    struct row row;
    do {
        if (!rows_next(trace->rows, &row))
            return false;
    } while (row.cells && is_framing(layout, &row));
    if (!row.cells)
        return !trace->footer_line || trace->options.raw ||
               fail_at(trace->name, "line", trace->footer_line,
                       "the last row looks like totals or a footer: remove it, or give --raw to "
                       "read it as a "
                       "request");
    trace->footer_line = is_footer(layout, &row) ? row.line : 0;
    if (row_equals(&row, &layout->header) && !trace->options.raw)
        return fail_at(trace->name, "line", row.line,
                       "cannot tell whether this repeats the header: remove it, or give --raw to "
                       "read it as a request");

    if (layout->header.cells && row.width > layout->header.count)
        return fail_at(trace->name, "line", row.line,
                       "the row has %zu fields and the header %zu; a field that holds the "
                       "delimiter needs quotes",
                       row.width, layout->header.count);
    request->key = row_cell(&row, layout->key_column);
    request->key_len = strlen(request->key);
    if (!request->key_len)
        return fail_at(trace->name, "line", row.line, "the key in column %zu is %s",
                       layout->key_column + 1,
                       layout->key_column < row.count ? "empty" : "missing");
    if (!trace->options.csv.size_column)
        return true;
    const char *size = row_cell(&row, layout->size_column);
    return parse_size(size, &request->size) ||
           fail_at(
               trace->name, "line", row.line,
               "the size in column %zu is \"%.60s\", not a whole number of bytes in plain digits",
               layout->size_column + 1, size);
}

/* ---- be32, be64 and oracle-general ---- */

static bool fill_records(struct trace *trace, size_t record_size)
{
    trace->offset += trace->end;
    trace->start = 0;
    if (!input_read(trace->input, trace->records, RECORD_BUFFER, &trace->end))
        return false;
    if (trace->offset == 0 && !trace->options.raw && text_is_likely(trace->records, trace->end))
        return fail("%s: this looks like text, not binary records; give --format lines, arc or "
                    "csv, or --raw if it only looks so",
                    trace->name);
    size_t extra = trace->end % record_size;
    return !extra || fail_at(trace->name, "byte", trace->offset + trace->end - extra,
                             "the last record has %zu of its %zu bytes; the trace is truncated, or "
                             "--format is wrong",
                             extra, record_size);
}

static uint64_t load(const unsigned char *bytes, size_t size, bool big_endian)
{
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[big_endian ? i : size - 1 - i];
    return value;
}

static bool next_of_records(struct trace *trace, struct request *request)
{
    enum format format = trace->options.format;
    size_t size = format == FORMAT_BE32 ? 4 : format == FORMAT_BE64 ? 8 : ORACLE_RECORD;
    if (trace->start == trace->end && !fill_records(trace, size))
        return false;
    if (trace->start == trace->end)
        return true;
    const unsigned char *record = trace->records + trace->start;
    trace->start += size;
    if (format == FORMAT_ORACLE) { /* u32 time, u64 key, u32 size, i64 next use */
        set_number(trace, request, load(record + 4, 8, false));
        request->size = load(record + 12, 4, false);
    } else {
        set_number(trace, request, load(record, size, true));
    }
    return true;
}

/* ---- Any format ---- */

static const struct {
    bool (*next)(struct trace *, struct request *);
    bool is_text;
} readers[FORMATS] = {
    [FORMAT_LINES] = {next_of_lines, true},   [FORMAT_ARC] = {next_of_arc, true},
    [FORMAT_CSV] = {next_of_csv, true},       [FORMAT_BE32] = {next_of_records, false},
    [FORMAT_BE64] = {next_of_records, false}, [FORMAT_ORACLE] = {next_of_records, false},
};

bool trace_open(struct input *input, const struct trace_options *options, struct trace **out)
{
    struct trace *trace = *out = calloc(1, sizeof *trace);
    if (!trace)
        return fail_memory();
    trace->input = input;
    trace->name = input_name(input);
    trace->options = *options;
    if (!input_start(input) ||
        (readers[options->format].is_text && !text_open(input, &trace->text)))
        return false;
    return options->format != FORMAT_CSV ||
           (layout_detect(trace->text, trace->name, &options->csv, &trace->layout) &&
            rows_open(trace->text, trace->name, trace->layout.delimiter, false, &trace->rows) &&
            rows_skip_to(trace->rows, trace->layout.first_line));
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    free(trace->layout.header.cells);
    rows_close(trace->rows);
    text_close(trace->text);
    free(trace);
}

bool trace_read(struct trace *trace, struct batch *batch)
{
    struct totals *totals = &trace->totals;
    size_t used = 0;
    batch->count = 0;
    while (batch->count < BATCH_REQUESTS && BATCH_KEY_BYTES - used >= TEXT_LINE_MAX) {
        struct request request = {0};
        if (!readers[trace->options.format].next(trace, &request))
            return false;
        if (!request.key)
            break;
        totals->requests++;
        if (__builtin_add_overflow(totals->bytes, request.size, &totals->bytes))
            return fail_at(trace->name, "request", totals->requests, "the sizes add up past 2^64");
        request.key = memcpy(batch->keys + used, request.key, request.key_len);
        used += request.key_len;
        batch->requests[batch->count++] = request;
    }
    return totals->requests || fail("%s: the trace has no requests", trace->name);
}

struct totals trace_totals(const struct trace *trace)
{
    return trace->totals;
}

bool trace_has_sizes(const struct trace_options *options)
{
    return options->format == FORMAT_ORACLE || options->csv.size_column;
}
