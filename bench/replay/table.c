/* This file reads the csv format: it turns the rows of a table into accesses, by the layout that
 * was found for it. */
#include "reader.h"

#include <string.h>
#include <strings.h>

bool table_open(struct trace *trace)
{
    struct layout *layout = &trace->table.layout;
    return layout_detect(trace->text, trace->name, &trace->options.csv, layout) &&
           sniff_lone_column(trace) &&
           rows_open(trace->text, trace->name, layout->delimiter, false, &trace->table.rows) &&
           rows_skip_to(trace->table.rows, layout->first_line);
}

/* ---- Rows that are not data ---- */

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
        return layout->width > 1 || layout->header.filled > 1;
    return !strcasecmp(cell, "total") || !strcasecmp(cell, "totals") ||
           !strcasecmp(cell, "grand total") ||
           (row->filled == 1 && layout->header.filled > 1 && strchr(cell, ' '));
}

/* Gives the next row of data, or one with no cells at the end. */
static bool next_row(struct trace *trace, struct row *row)
{
    const struct layout *layout = &trace->table.layout;
    do {
        if (!rows_next(trace->table.rows, row))
            return false;
    } while (row->cells && is_framing(layout, row));
    if (!row->cells)
        return !trace->table.footer_line || trace->options.raw ||
               fail_at(trace->name, "line", trace->table.footer_line,
                       "the last row looks like totals or a footer: remove it, or give --raw to "
                       "read it as a request");
    trace->table.footer_line = is_footer(layout, row) ? row->line : 0;
    if (row_equals(row, &layout->header) && !trace->options.raw)
        return fail_at(trace->name, "line", row->line,
                       "cannot tell whether this repeats the header: remove it, or give --raw to "
                       "read it as a request");
    return !layout->header.cells || row->width <= layout->header.count ||
           fail_at(trace->name, "line", row->line,
                   "the row has %zu fields and the header %zu; a field that holds the delimiter "
                   "needs quotes",
                   row->width, layout->header.count);
}

/* ---- Cells ---- */

/* The cells of a key are joined by a byte that text cannot hold. One of them may be empty, as a
 * query string often is. They fit in scratch, since they are different cells of one row. */
static bool read_key(struct trace *trace, const struct row *row, struct access *access)
{
    const struct layout *layout = &trace->table.layout;
    char *end = trace->scratch;
    size_t parts = 0;
    for (size_t role = COLUMN_KEY; role < COLUMN_ROLES && layout->columns[role] != NONE; role++) {
        size_t column = layout->columns[role];
        if (column >= row->count)
            return fail_at(trace->name, "line", row->line, "the key in column %zu is missing",
                           column + 1);
        if (parts++)
            *end++ = '\1';
        end = stpcpy(end, row_cell(row, column));
    }
    access->key = trace->scratch;
    access->key_len = (size_t)(end - trace->scratch);
    return access->key_len >= parts ||
           fail_at(trace->name, "line", row->line, "the key in column %zu is empty%s",
                   layout->columns[COLUMN_KEY] + 1,
                   layout->delimiter == ' ' ? "; for aligned columns give --delimiter spaces" : "");
}

/* Data frames write 512 as 512.0. Three zeros are refused: 512.000 may be half a million. */
static bool parse_whole(const char *cell, uint64_t *value)
{
    if (!number_scan(&cell, value))
        return false;
    size_t zeros = *cell == '.' || *cell == ',' ? strspn(cell + 1, "0") : 0;
    if (zeros && zeros != 3)
        cell += 1 + zeros;
    return !cell[strspn(cell, " ")];
}

static bool means_unknown(const char *cell)
{
    uint64_t value;
    return !*cell || (*cell == '-' && (!cell[1 + strspn(cell + 1, " ")] ||
                                       (parse_whole(cell + 1, &value) && value == 1)));
}

/* Leaves *value alone if the table has no such column, or the size or cost is unknown. */
static bool read_number(const struct trace *trace, const struct row *row, enum column_role role,
                        uint64_t *value)
{
    size_t column = trace->table.layout.columns[role];
    if (column == NONE)
        return true;
    const char *cell = row_cell(row, column);
    cell += strspn(cell, " ");
    return (role != COLUMN_COUNT && means_unknown(cell)) || parse_whole(cell, value) ||
           fail_at(trace->name, "line", row->line,
                   "the %s in column %zu is \"%.60s\", not a whole number%s in plain digits",
                   role == COLUMN_SIZE    ? "size"
                   : role == COLUMN_COUNT ? "count"
                                          : "cost",
                   column + 1, cell, role == COLUMN_SIZE ? " of bytes" : "");
}

static bool read_operation(struct trace *trace, const struct row *row, struct access *access)
{
    const struct layout *layout = &trace->table.layout;
    size_t column = layout->columns[COLUMN_OP];
    if (column == NONE && layout->likely_op == NONE)
        return true;
    const char *cell = row_cell(row, column == NONE ? layout->likely_op : column);
    struct operation operation;
    bool known = operation_find(cell, strlen(cell), &operation);
    if (column == NONE) {
        trace->table.not_reads += known && !(operation.first & OP_READ);
        return true;
    }
    if (!known)
        return fail_at(trace->name, "line", row->line,
                       "the operation \"%.60s\" in column %zu is unknown; change it to get, set or "
                       "delete, or remove its rows",
                       cell, column + 1);
    trace->table.has_numeric_ops |= (*cell == '0' || *cell == '1') && !cell[1];
    access->ops = operation.first;
    return true;
}

/* Sets the table's access, and how many times it occurs. */
static bool read_cells(struct trace *trace, const struct row *row)
{
    struct access *access = &trace->table.access;
    *access = (struct access){.ops = OP_READ, .cost = trace->totals.has_costs};
    uint64_t count = 1;
    if (!read_operation(trace, row, access))
        return false;
    if (!access->ops)
        return true;
    if (access->ops == OP_CLEAR)
        *access = (struct access){"*", 1, .ops = OP_CLEAR};
    else if (!read_key(trace, row, access) ||
             !read_number(trace, row, COLUMN_SIZE, &access->size) ||
             !read_number(trace, row, COLUMN_COST, &access->cost) ||
             !read_number(trace, row, COLUMN_COUNT, &count))
        return false;
    trace->table.left = count;
    return count <= REPEATS_MAX || fail_at(trace->name, "line", row->line,
                                           "the count is above the limit of %d", REPEATS_MAX);
}

bool table_next(struct trace *trace, struct access *access)
{
    while (!trace->table.left) {
        struct row row;
        if (!next_row(trace, &row))
            return false;
        if (!row.cells)
            return true;
        if (!read_cells(trace, &row))
            return false;
    }
    trace->table.left--;
    *access = trace->table.access;
    return true;
}

void table_warn(const struct trace *trace)
{
    const struct layout *layout = &trace->table.layout;
    char count[NUMBER_MAX];
    if (trace->table.has_numeric_ops)
        notify("%s: operation 0 was taken as a read and 1 as a write", trace->name);
    if (trace->options.raw)
        return;
    if (trace->table.not_reads)
        notify("%s: warning: every row was taken as a read, but column %zu has %s writes, deletes "
               "or other operations; give --op-column %zu",
               trace->name, layout->likely_op + 1, number_grouped(trace->table.not_reads, count),
               layout->likely_op + 1);
    if (layout->columns[COLUMN_COUNT] == NONE &&
        find_name(&layout->header, "op_count", &(size_t){0}))
        notify("%s: warning: each row was taken once; to repeat rows, give --count-column op_count",
               trace->name);
}
