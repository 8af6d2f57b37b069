/* This file feeds lines to libcsv, and gathers the cells that it finds into rows. */
#include "rows.h"

#include <csv.h>
#include <stdlib.h>
#include <string.h>

struct rows {
    struct text *text;
    const char *name;
    bool preview, complete;
    bool by_blanks;
    struct csv_parser parser;
    struct row row;
    char cells[TEXT_LINE_MAX + 1]; /* Each terminator takes the place of a delimiter or line end. */
};

bool rows_open(struct text *text, const char *name, char delimiter, bool preview, struct rows **out)
{
    struct rows *rows = *out = malloc(sizeof *rows);
    if (!rows)
        return fail_memory();
    rows->text = text;
    rows->name = name;
    rows->preview = preview;
    csv_init(&rows->parser, 0);
    rows->by_blanks = delimiter == DELIMITER_BLANKS;
    csv_set_delim(&rows->parser, rows->by_blanks ? ' ' : (unsigned char)delimiter);
    csv_set_blk_size(&rows->parser, TEXT_LINE_MAX / 16);
    text_restart(text, preview ? TEXT_PREVIEW : 0);
    return true;
}

void rows_close(struct rows *rows)
{
    if (rows)
        csv_free(&rows->parser);
    free(rows);
}

static void on_cell(void *bytes, size_t len, void *context)
{
    struct rows *rows = context;
    if (!bytes && rows->by_blanks) /* An empty cell without quotes is between two blanks. */
        return;
    struct row *row = &rows->row;
    char *cell = row->cells + row->size;
    if (bytes)
        memcpy(cell, bytes, len);
    cell[len] = '\0';
    row->size += len + 1;
    row->count++;
    if (cell[strspn(cell, " \t")]) {
        row->filled++;
        row->width = row->count;
    }
}

static void on_row_end(int terminator, void *context)
{
    (void)terminator;
    ((struct rows *)context)->complete = true;
}

static bool feed(struct rows *rows, const char *bytes, size_t len)
{
    return csv_parse(&rows->parser, bytes, len, on_cell, on_row_end, rows) == len;
}

/* libcsv has one delimiter, so between blanks a tab goes in as a space. */
static bool feed_line(struct rows *rows, struct line line)
{
    for (const char *tab; rows->by_blanks && (tab = memchr(line.bytes, '\t', line.len));) {
        size_t len = (size_t)(tab - line.bytes);
        if (!feed(rows, line.bytes, len) || !feed(rows, " ", 1))
            return false;
        line = (struct line){tab + 1, line.len - len - 1};
    }
    return feed(rows, line.bytes, line.len) && feed(rows, "\n", 1);
}

/* Reads one row, blank or not. At the end, it leaves rows->complete false. */
static bool read_row(struct rows *rows)
{
    rows->row = (struct row){.cells = rows->cells, .line = text_line_number(rows->text) + 1};
    rows->complete = false;
    for (size_t size = 0; !rows->complete;) {
        struct line line;
        if (!text_next(rows->text, &line))
            return false;
        if (!line.bytes && !size) {
            rows->row.line = 0;
            return true;
        }
        /* A stray quote within a line is text, as in 3.5" or JSON. A row that goes on past its line
         * must be exact, or one such quote would swallow the rows after it. */
        csv_set_opts(&rows->parser, CSV_REPALL_NL | CSV_EMPTY_IS_NULL | (size ? CSV_STRICT : 0));
        size += line.len + 1;
        if (size > sizeof rows->cells)
            return rows->preview ||
                   fail_at(rows->name, "line", rows->row.line,
                           "the row is longer than the limit of 1 MiB; is a quote left open?");
        if (line.bytes && feed_line(rows, line))
            continue;
        if (csv_error(&rows->parser) == CSV_ENOMEM)
            return fail_memory();
        return rows->preview ||
               fail_at(rows->name, "line", rows->row.line, "a quoted field is not closed properly");
    }
    return true;
}

bool rows_skip_to(struct rows *rows, uint64_t line)
{
    for (struct line skipped = {"", 0}; skipped.bytes && text_line_number(rows->text) + 1 < line;)
        if (!text_next(rows->text, &skipped))
            return false;
    return true;
}

bool rows_next(struct rows *rows, struct row *row)
{
    do {
        if (!read_row(rows))
            return false;
    } while (rows->complete && !rows->row.filled);
    *row = rows->complete ? rows->row : (struct row){.line = rows->row.line};
    return true;
}

const char *row_cell(const struct row *row, size_t column)
{
    if (column >= row->count)
        return "";
    const char *cell = row->cells;
    for (; column; column--)
        cell += strlen(cell) + 1;
    return cell;
}

bool row_equals(const struct row *a, const struct row *b)
{
    return a->size == b->size && memcmp(a->cells, b->cells, a->size) == 0;
}

bool row_copy_cells(struct row *row)
{
    char *copy = malloc(row->size);
    if (copy)
        memcpy(copy, row->cells, row->size);
    row->cells = copy;
    return copy || fail_memory();
}
