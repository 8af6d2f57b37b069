/* This file finds where a table starts, whether it has a header, and which columns the user means.
 * Where a row could be read either way, it asks and does not guess. */
#include "layout.h"

#include "number.h"
#include "sample.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { HASH_MIN = 8 }; /* Fewer hexadecimal digits may well be a name. */

/* ---- The header ---- */

enum shape { WORDS, HAS_DIGITS, NUMBER, BLANK };

static enum shape shape_of(const char *cell)
{
    if (!*cell || strcmp(cell, "-") == 0) /* A dash stands for a value that is not known. */
        return BLANK;
    if (!strpbrk(cell, DIGITS))
        return WORDS;
    return cell[strspn(cell, DIGITS "+-., ")] ? HAS_DIGITS : NUMBER;
}

/* Whether two cells differ only in their numbers, or are both paths or both hashes. */
static bool are_similar(const char *a, const char *b)
{
    static const char hash[] = DIGITS "abcdefABCDEF-";
    size_t len = strlen(a);
    if ((*a == '/' && *b == '/') ||
        (len >= HASH_MIN && strspn(a, hash) == len && strspn(b, hash) == len))
        return true;
    while (*a && *b) {
        size_t digits_a = strspn(a, DIGITS), digits_b = strspn(b, DIGITS);
        if (!(digits_a && digits_b) && *a != *b)
            return false;
        a += digits_a ? digits_a : 1;
        b += digits_b ? digits_b : 1;
    }
    return !*a && !*b;
}

enum kind { NOTHING, FIGURE, WORD, PHRASE };

static enum kind kind_of(const char *cell)
{
    if (shape_of(cell) >= NUMBER)
        return *cell ? FIGURE : NOTHING;
    return strchr(cell, ' ') ? PHRASE : WORD;
}

/* How a row differs from those below it, in numbers of columns. */
struct contrast {
    size_t numbers;      /* It has a number. */
    size_t over_numbers; /* It has the last cell before the column turns to numbers. */
    size_t over_digits;  /* It has no digit, and every cell below has. */
    size_t recurring;    /* Its cell comes again below, or is a dash, as no name is. */
    size_t similar;      /* Its cell has digits, and is built like one below. */
    size_t odd_words;    /* It has one word, and no cell below has. */
    size_t odd_others;   /* Likewise for a number, or for several words. */
};

static struct contrast contrast_of(const struct sample *sample, size_t index,
                                   const struct row *header)
{
    struct contrast contrast = {0};
    const struct row *row = &sample->rows[index];
    for (size_t column = 0; column < row->width && column < SAMPLE_COLUMNS; column++) {
        const char *cell = row_cell(row, column);
        enum shape shape = shape_of(cell), below = BLANK;
        enum kind kind = kind_of(cell);
        bool recurs = strcmp(cell, "-") == 0, similar = false, odd = shape != BLANK;
        for (size_t i = index + 1; i < sample->count && shape != BLANK; i++) {
            const char *other = row_cell(&sample->rows[i], column);
            recurs |= strcmp(cell, other) == 0;
            if (row_equals(&sample->rows[i], header))
                continue;
            if (shape_of(other) < below)
                below = shape_of(other);
            similar |= shape == HAS_DIGITS && are_similar(cell, other);
            odd &= kind_of(other) != kind;
        }
        bool turns = shape < NUMBER && below == NUMBER;
        for (size_t i = 0; i < index && turns; i++) {
            const char *other = row_cell(&sample->rows[i], column);
            turns = shape_of(other) != NUMBER && strcmp(cell, other) != 0;
        }
        contrast.numbers += shape == NUMBER;
        contrast.over_numbers += turns;
        contrast.over_digits += shape == WORDS && below == HAS_DIGITS;
        contrast.recurring += recurs;
        contrast.similar += similar;
        contrast.odd_words += odd && kind == WORD;
        contrast.odd_others += odd && kind != WORD;
    }
    return contrast;
}

static bool has_digits(const struct row *row)
{
    for (size_t i = 0; i < row->size; i++)
        if (row->cells[i] >= '0' && row->cells[i] <= '9')
            return true;
    return false;
}

static bool has_usual_name(const struct row *row)
{
    static const char *const usual[] = {"key", "keys", "id", "url", "path", "name", "size"};
    for (size_t i = 0; i < COUNT_OF(usual); i++)
        if (find_name(row, usual[i], &(size_t){0}))
            return true;
    return false;
}

static enum header detect_header(const struct sample *sample, size_t index)
{
    const struct row *row = &sample->rows[index];
    struct contrast contrast = contrast_of(sample, index, row);
    if (!contrast.numbers && contrast.over_numbers)
        return HEADER_PRESENT;
    if (contrast.numbers || contrast.recurring)
        return has_usual_name(row) ? HEADER_DETECT : HEADER_ABSENT;
    if (contrast.over_digits || has_usual_name(row))
        return HEADER_PRESENT;
    return contrast.similar ? HEADER_ABSENT : HEADER_DETECT;
}

static bool is_comment(const struct sample *sample, const struct row *row)
{
    if (row->line == 1 && strncasecmp(row->cells, "sep=", 4) == 0)
        return true;
    return row->cells[0] == '#' &&
           (sample->columns == 1 ? row->cells[1] == ' ' : row->count != sample->columns);
}

/* Whether a row is a comment, or one cell of words over several columns. */
static bool is_title(const struct sample *sample, const struct row *row)
{
    size_t wide = 0;
    for (size_t i = 0; i < sample->count; i++)
        wide += sample->rows[i].filled > 1;
    return is_comment(sample, row) || (row->filled == 1 && 2 * wide >= sample->count &&
                                       shape_of(row_cell(row, row->width - 1)) != NUMBER);
}

/* Whether a row is plainly no request, beside those below it other than the header. One odd word is
 * too little, since it may be a value such as n/a, unless the header is beyond doubt. */
static bool is_note(const struct sample *sample, size_t index, const struct row *header, bool sure)
{
    const struct row *row = &sample->rows[index];
    if (is_comment(sample, row) || row->count < sample->columns ||
        strncmp(row->cells, "# ", 2) == 0 || strncmp(row->cells, "```", 3) == 0)
        return true;
    struct contrast contrast = contrast_of(sample, index, header);
    if (sure && contrast.odd_words)
        return true;
    return kind_of(row->cells) != FIGURE && contrast.odd_others;
}

/* The first row past the titles, or a header that comes soon after it. */
static size_t guess_top(const struct sample *sample, const struct layout_hints *hints)
{
    size_t top = 0;
    while (top + 1 < sample->count && is_title(sample, &sample->rows[top]))
        top++;
    if (hints->header == HEADER_ABSENT)
        return top;
    /* Notes such as "Exported,today" are passed over only on the way to a header. */
    size_t full = top;
    while (full + 1 < sample->count && sample->rows[full].count < sample->columns)
        full++;
    if (detect_header(sample, full) == HEADER_PRESENT)
        top = full;
    size_t likely = NONE;
    for (size_t i = top; i < sample->count && i < top + NOTE_ROWS; i++) {
        struct contrast contrast = contrast_of(sample, i, &sample->rows[i]);
        if (!contrast.numbers && contrast.over_numbers)
            return i;
        /* Weaker signs of a header count only below notes. */
        if (likely == NONE && detect_header(sample, i) == HEADER_PRESENT &&
            (i == top || is_note(sample, i - 1, &sample->rows[i], false) ||
             has_usual_name(&sample->rows[i])))
            likely = i;
    }
    return likely == NONE ? top : likely;
}

/* The first row that may be on the wrong side of the table's top, or NULL. */
static const struct row *find_ambiguous_row(const struct sample *sample, size_t top,
                                            enum header header)
{
    const struct row *row = &sample->rows[top], nothing = {0};
    const struct row *header_row = header == HEADER_ABSENT ? &nothing : row;
    struct contrast contrast = contrast_of(sample, top, row);
    bool headed = detect_header(sample, top) == HEADER_PRESENT;
    bool sure = top == sample->named && !contrast.numbers && contrast.over_numbers;
    for (size_t i = 0; i < top; i++) {
        const struct row *above = &sample->rows[i];
        bool title = is_title(sample, above);
        if (!is_note(sample, i, header_row, sure || title) && !(title && headed))
            return above;
        /* Names beside a number may be a request, and so may the rows above them. */
        if (!title && contrast.numbers && above->count >= sample->columns)
            return above;
    }
    return NULL;
}

/* ---- Putting it together ---- */

static bool fail_column(const char *name, const struct row *row, const char *cause,
                        const char *column)
{
    char cells[200] = "";
    for (size_t i = 0, len = 0; i < row->width && len < sizeof cells; i++)
        len += (size_t)snprintf(cells + len, sizeof cells - len, "%s%.40s", i ? ", " : "",
                                row_cell(row, i));
    return fail_at(name, "line", row->line, "%s%.80s; the row has: %s", cause, column, cells);
}

static bool resolve(const char *name, const struct row *top, const char *wanted, size_t *column)
{
    if (column_is_name(wanted)) {
        size_t matches = find_name(top, wanted, column);
        return matches == 1 || fail_column(name, top,
                                           matches ? "give a number, as several columns are named "
                                                   : "no column is named ",
                                           wanted);
    }
    uint64_t number;
    const char *digits = wanted;
    if (!number_scan(&digits, &number) || number < 1 || number > top->count)
        return fail_column(name, top, "there is no column ", wanted);
    *column = (size_t)number - 1;
    return true;
}

/* Sets *top to the table's first row, and *header to what that row is, if it can be told. */
static bool find_top(const struct sample *sample, const char *name,
                     const struct layout_hints *hints, size_t *top, enum header *header)
{
    bool named = sample->named != NONE && hints->header != HEADER_ABSENT;
    *top = named ? sample->named : hints->first_line ? 0 : guess_top(sample, hints);
    enum header detected = named ? HEADER_PRESENT : detect_header(sample, *top);
    *header = hints->header ? hints->header : detected;
    if (hints->first_line)
        return true;
    const struct row *row = &sample->rows[*top];
    if (sample->broken && sample->broken < row->line &&
        (detected != HEADER_PRESENT || *header != HEADER_PRESENT))
        return fail_at(name, "line", sample->broken,
                       "a quoted field is not closed properly; if this is a title, give "
                       "--first-line");
    const struct row *ambiguous = find_ambiguous_row(sample, *top, *header);
    /* A note with digits in it, such as a date, passes for a request, and hides a header below. */
    struct contrast contrast = contrast_of(sample, *top, row);
    if (!ambiguous && detected != HEADER_PRESENT && hints->header != HEADER_ABSENT &&
        *top + 2 < sample->count && row->count >= sample->columns && has_digits(row) &&
        !contrast.recurring && is_note(sample, *top, row, false))
        ambiguous = row;
    return !ambiguous ||
           fail_column(name, ambiguous,
                       "cannot tell whether this is a title or part of the table: give "
                       "--first-line with the line on which the table starts",
                       "");
}

static bool resolve_all(const char *name, const struct row *top, const struct layout_hints *hints,
                        const char *key, struct layout *layout)
{
    for (size_t step = 0; step < COLUMN_ROLES; step++) {
        size_t role = (COLUMN_KEY + step) % COLUMN_ROLES, *column = &layout->columns[role];
        const char *wanted = role == COLUMN_KEY ? key : hints->columns[role];
        *column = NONE;
        if (wanted && !resolve(name, top, wanted, column))
            return false;
        for (size_t earlier = COLUMN_KEY; wanted && earlier < role; earlier++)
            if (layout->columns[earlier] == *column)
                return fail_column(name, top, "the key already has column ", wanted);
    }
    return true;
}

static bool interpret(const struct sample *sample, const char *name,
                      const struct layout_hints *hints, struct layout *layout)
{
    size_t index;
    enum header header;
    if (!find_top(sample, name, hints, &index, &header))
        return false;
    const struct row *top = &sample->rows[index];
    const char *key = hints->columns[COLUMN_KEY];
    if (!key && sample->named == NONE && top->width > 1 && !find_name(top, "key", &(size_t){0}))
        return fail_column(name, top, "say which column has the keys with --key-column", "");
    if (!key)
        key = top->width > 1 ? "key" : "1";
    if (!resolve_all(name, top, hints, key, layout))
        return false;
    if (header == HEADER_DETECT)
        return fail_column(name, top,
                           "cannot tell whether this is a header: name the column, or "
                           "give --header or --no-header",
                           "");
    layout->first_line = top->line;
    layout->width = sample->columns;
    layout->likely_op = sample_find_ops(sample, index + (header == HEADER_PRESENT));
    for (size_t role = 0; role < COLUMN_ROLES; role++)
        if (layout->columns[role] == layout->likely_op)
            layout->likely_op = NONE;
    if (header == HEADER_ABSENT)
        return true;
    if (index + 1 < sample->count && hints->header == HEADER_DETECT && !row_equals(top, top + 1)) {
        struct contrast next = contrast_of(sample, index + 1, top);
        if (!next.numbers && next.over_numbers > 1)
            return fail_column(name, top + 1,
                               "this looks like a second header or a row of units: "
                               "remove it, or give --header to read it as a request",
                               "");
    }
    struct contrast contrast = contrast_of(sample, index, top);
    layout->header_is_distinct = top->filled > 1 || contrast.over_numbers;
    layout->header = *top;
    return row_copy_cells(&layout->header);
}

/* With no row to go by, the file is empty or broken, or begins with more blanks than a preview. */
static bool explain_no_rows(struct text *text, const char *name, char delimiter,
                            uint64_t first_line)
{
    struct rows *rows;
    struct row row;
    if (rows_open(text, name, delimiter, false, &rows) && rows_skip_to(rows, first_line) &&
        rows_next(rows, &row))
        message_set("%s: %s", name,
                    row.cells ? "the table starts too far into the file"
                              : "the trace has no requests");
    rows_close(rows);
    return false;
}

bool layout_detect(struct text *text, const char *name, const struct layout_hints *hints,
                   struct layout *layout)
{
    struct sample sample = {0};
    bool ok = sample_take(&sample, text, name, hints);
    *layout = (struct layout){.delimiter = sample.delimiter};
    if (ok)
        ok = sample.count ? interpret(&sample, name, hints, layout)
                          : explain_no_rows(text, name, sample.delimiter, hints->first_line);
    sample_clear(&sample);
    return ok;
}
