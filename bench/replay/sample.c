/* This file splits the first rows of a file by each likely delimiter, and keeps the best split. */
#include "sample.h"

#include "number.h"
#include "operations.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* ---- The delimiter ---- */

static bool has_names(const struct row *row, const struct layout_hints *hints)
{
    bool any = false;
    for (size_t role = 0; role < COLUMN_ROLES; role++) {
        const char *name =
            role == COLUMN_KEY && !hints->columns[role] ? "key" : hints->columns[role];
        if (column_is_name(name) && !find_name(row, name, &(size_t){0}))
            return false;
        any |= column_is_name(name);
    }
    return any;
}

void sample_clear(struct sample *sample)
{
    while (sample->count)
        free(sample->rows[--sample->count].cells);
}

static void sample_measure(struct sample *sample, const struct layout_hints *hints)
{
    for (size_t i = 0; i < sample->count; i++) {
        size_t columns = sample->rows[i].count, agreeing = 0;
        for (size_t j = 0; j < sample->count; j++)
            agreeing += sample->rows[j].count == columns;
        if (agreeing > sample->agreeing ||
            (agreeing == sample->agreeing && columns > sample->columns)) {
            sample->agreeing = agreeing;
            sample->columns = columns;
        }
    }
    /* A title may be the very name, so a row as wide as the table comes first. */
    for (size_t i = 0; i < sample->count && !(i && hints->first_line); i++) {
        const struct row *row = &sample->rows[i];
        bool wider = sample->named != NONE && sample->rows[sample->named].filled == 1 &&
                     row->filled > 1 && row->count == sample->columns;
        if ((sample->named == NONE || wider) && has_names(row, hints))
            sample->named = i;
    }
}

static bool sample_read(struct sample *sample, struct text *text, const char *name, char delimiter,
                        const struct layout_hints *hints)
{
    *sample = (struct sample){.delimiter = delimiter, .named = NONE};
    uint64_t start = hints->first_line;
    bool ok = true;
    /* A title such as `"Big" trace` does not parse, so reading goes on from the line after it. */
    for (unsigned tries = 0; ok && tries < NOTE_ROWS && sample->count < NOTE_ROWS; tries++) {
        struct rows *rows;
        struct row row = {0};
        ok = rows_open(text, name, delimiter, true, &rows) && rows_skip_to(rows, start);
        while (ok && sample->count < SAMPLE_ROWS && (ok = rows_next(rows, &row)) && row.cells)
            if ((ok = row_copy_cells(&row)))
                sample->rows[sample->count++] = row;
        rows_close(rows);
        if (row.cells || !row.line || hints->first_line)
            break;
        if (!sample->broken)
            sample->broken = row.line;
        start = row.line + 1;
    }
    sample_measure(sample, hints);
    return ok;
}

/* A delimiter that brings out the names is best; next, one that splits the most rows alike. */
static size_t sample_score(const struct sample *sample)
{
    size_t split = sample->columns > 1 ? sample->agreeing : 0;
    if (sample->named == NONE)
        return split;
    /* Under a header of one cell, whatever splits the rows is part of the keys. */
    return (size_t)2 * SAMPLE_ROWS + (sample->rows[sample->named].count > 1 ? 1 + split : 0);
}

/* Excel's way to declare a delimiter is a first line such as "sep=;". */
static bool read_declaration(struct text *text, char *delimiter)
{
    struct line line;
    text_restart(text, true);
    if (!text_next(text, &line))
        return false;
    *delimiter = '\0';
    if (line.len == 5 && strncasecmp(line.bytes, "sep=", 4) == 0)
        *delimiter = line.bytes[4];
    return true;
}

static const char *delimiter_name(char delimiter)
{
    if (delimiter == ',' || delimiter == ';')
        return delimiter == ',' ? "a comma" : "a semicolon";
    return delimiter == '|' ? "a bar" : "a tab";
}

static bool choose_delimiter(struct sample *best, struct text *text, const char *name,
                             const struct layout_hints *hints)
{
    char given[2] = {hints->delimiter}, tied = '\0';
    if (!*given && !read_declaration(text, given))
        return false;
    for (const char *delimiter = *given ? given : ",\t;|"; *delimiter; delimiter++) {
        struct sample sample;
        bool ok = sample_read(&sample, text, name, *delimiter, hints);
        if (ok && (!best->count || sample_score(&sample) > sample_score(best))) {
            sample_clear(best);
            *best = sample;
            tied = '\0';
            continue;
        }
        if (sample.named == NONE && sample.columns > 1 &&
            sample_score(&sample) == sample_score(best))
            tied = *delimiter;
        sample_clear(&sample);
        if (!ok)
            return false;
    }
    return !tied || fail("%s: cannot tell whether %s or %s separates the fields; give --delimiter",
                         name, delimiter_name(best->delimiter), delimiter_name(tied));
}

static bool is_all_numbers(const struct sample *sample)
{
    for (const struct row *row = sample->rows; row < sample->rows + sample->count; row++)
        for (size_t i = 0; i < row->size; i++)
            if (!strchr(DIGITS ".-", row->cells[i]))
                return false;
    return sample->agreeing == sample->count;
}

/* Keys often hold spaces, so blanks split the rows only if that brings out the names, or if nothing
 * else splits them and one column cannot be what the user means. */
static bool blanks_are_better(const struct sample *blanks, const struct sample *best,
                              const struct layout_hints *hints)
{
    if (blanks->columns < 2)
        return false;
    if (blanks->named != NONE)
        return blanks->rows[blanks->named].count == blanks->columns &&
               (best->columns == 1 || blanks->agreeing > best->agreeing);
    bool several_wanted = false;
    for (size_t role = 0; role < COLUMN_ROLES; role++) {
        const char *column = hints->columns[role];
        several_wanted |= column && (role != COLUMN_KEY || strtoull(column, NULL, 10) > 1);
    }
    return best->columns == 1 && (several_wanted || is_all_numbers(blanks));
}

bool sample_take(struct sample *sample, struct text *text, const char *name,
                 const struct layout_hints *hints)
{
    if (!choose_delimiter(sample, text, name, hints))
        return false;
    if (hints->delimiter || sample->named != NONE)
        return true;
    struct sample blanks;
    bool ok = sample_read(&blanks, text, name, DELIMITER_BLANKS, hints);
    if (ok && blanks_are_better(&blanks, sample, hints)) {
        sample_clear(sample);
        *sample = blanks;
    } else {
        sample_clear(&blanks);
    }
    return ok;
}

/* ---- The columns ---- */

size_t sample_find_ops(const struct sample *sample, size_t first)
{
    for (size_t column = 0; column < sample->columns && column < SAMPLE_COLUMNS; column++) {
        size_t known = 0, words = 0;
        for (size_t i = first; i < sample->count; i++) {
            const char *cell = row_cell(&sample->rows[i], column);
            struct operation operation;
            known += operation_find(cell, strlen(cell), &operation);
            words += column_is_name(cell);
        }
        /* Codes such as 0 and 1 could be anything, unless the header says what they are. */
        bool named = first && is_op_name(row_cell(&sample->rows[first - 1], column));
        if (named || (words && known * 10 >= (sample->count - first) * 9))
            return column;
    }
    return NONE;
}

/* Keys vary, but unlike times and serial numbers they do not keep rising. Text is likelier than
 * numbers, which may be sizes. */
static size_t key_likeness(const struct sample *sample, size_t column)
{
    size_t distinct = 0, words = 0;
    bool rises = true;
    for (size_t i = 0; i < sample->count; i++) {
        const char *cell = row_cell(&sample->rows[i], column);
        size_t j = 0;
        while (strcmp(row_cell(&sample->rows[j], column), cell) != 0)
            j++;
        distinct += j == i;
        words += cell[strspn(cell, DIGITS ".-")] != '\0';
        const char *above = i ? row_cell(&sample->rows[i - 1], column) : "";
        bool below_header = i == 1 && !strpbrk(above, DIGITS) && strpbrk(cell, DIGITS);
        rises &= below_header || strverscmp(above, cell) <= 0;
    }
    return rises ? 0 : words > sample->count / 2 ? 2 * distinct : distinct;
}

size_t sample_guess_keys(const struct sample *sample)
{
    for (size_t i = 0; i < sample->count && i < NOTE_ROWS; i++)
        if (sample->rows[i].count == sample->columns && row_find_key_name(&sample->rows[i]) != NONE)
            return row_find_key_name(&sample->rows[i]);
    size_t best = 0, most = 0, ops = sample_find_ops(sample, 0);
    for (size_t column = 0; column < sample->columns && column < SAMPLE_COLUMNS; column++) {
        size_t likeness = column == ops ? 0 : key_likeness(sample, column);
        if (likeness > most) {
            most = likeness;
            best = column;
        }
    }
    return best;
}
