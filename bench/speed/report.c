#include "report.h"

#include "system.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static FILE *csv;
static const char *csv_path, *table_name;
static const struct column *table_columns;

/* A row shows at once, and nothing is left in a buffer when a child process ends. */
void report_flush(void)
{
    if (fflush(stdout) != 0)
        die("standard output: %s", strerror(errno));
    if (csv && fflush(csv) != 0)
        die("%s: %s", csv_path, strerror(errno));
}

void report_open_csv(const char *path)
{
    csv_path = path;
    csv = fopen(path, "we");
    if (!csv)
        die("%s: %s", path, strerror(errno));
    fputs("table,workload,entries,threads,contender,measure,value\n", csv);
    report_flush();
}

static int width(const struct column *column)
{
    int len = (int)strlen(column->name);
    return len > 7 ? len : 7;
}

static void start_table(const char *name, const char *caption, const char *size,
                        const struct column *columns)
{
    table_name = name;
    table_columns = columns;
    printf("\n%s: %s\n\n%-9s %9s %7s  %-16s", name, caption, "workload", size, "threads",
           "contender");
    for (; columns->name; columns++)
        printf("  %*s", width(columns), columns->name);
    putchar('\n');
    report_flush();
}

void report_table(const char *name, const char *caption, const struct column *columns)
{
    start_table(name, caption, "entries", columns);
}

void report_budget_table(const char *name, const char *caption, const struct column *columns)
{
    start_table(name, caption, "MiB", columns);
}

void report_row(struct label label, const double *figures)
{
    printf("%-9s %9" PRIu32 " %7u  %-16s", label.workload, label.entries, label.threads,
           label.contender);
    for (const struct column *column = table_columns; column->name; column++, figures++) {
        printf("  %*.*f", width(column), column->decimals, *figures);
        if (csv)
            fprintf(csv, "%s,%s,%" PRIu32 ",%u,%s,%s,%.*f\n", table_name, label.workload,
                    label.entries, label.threads, label.contender, column->name, column->decimals,
                    *figures);
    }
    putchar('\n');
    report_flush();
}
