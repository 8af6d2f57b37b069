/* This file keeps the summary: a row for each section and contender, and a column for each
 * workload, in memory that the sections' processes share. */
#include "summary.h"

#include "report.h"
#include "system.h"

#include <stdio.h>
#include <string.h>

enum { ROWS_MAX = 16 * CONTENDERS_MAX, WORKLOADS = COUNT_OF(workload_names) };

/* Holds text such as "1.50 / 1.25 / 1.25". */
typedef char cell[LIST_MAX * 12];

static struct summary {
    size_t count;
    struct row {
        const char *section;
        struct contender contender, baseline;
        cell threads, ratios[WORKLOADS];
    } rows[ROWS_MAX];
} * summary;

void summary_open(void)
{
    summary = allocate_shared(sizeof *summary);
}

static struct row *row_of(const char *section, const struct contender *contender)
{
    struct row *row = summary->rows;
    for (; row < summary->rows + summary->count; row++)
        if (row->section == section && strcmp(row->contender.name, contender->name) == 0)
            return row;
    if (summary->count++ == ROWS_MAX)
        die("the summary has more than %d rows", ROWS_MAX);
    row->section = section;
    row->contender = *contender;
    return row;
}

static void append(cell text, const char *separator, int decimals, double figure)
{
    size_t len = strlen(text);
    snprintf(text + len, sizeof(cell) - len, "%s%.*f", len ? separator : "", decimals, figure);
}

void summary_add(const char *section, enum workload workload, const struct panel *panel)
{
    for (size_t i = 0; i < panel->count; i++) {
        if (i == panel->baseline)
            continue;
        struct row *row = row_of(section, &panel->contenders[i]);
        row->baseline = panel->contenders[panel->baseline];
        row->threads[0] = row->ratios[workload][0] = '\0';
        for (size_t group = 0; group < panel->groups; group++) {
            append(row->threads, "/", 0, panel->threads[group]);
            append(row->ratios[workload], " / ", 2, panel->results[group][i].ratio);
        }
    }
}

void summary_print(void)
{
    if (!summary->count)
        return;
    int width = (int)strlen("churn");
    for (const struct row *row = summary->rows; row < summary->rows + summary->count; row++)
        for (size_t i = 0; i < WORKLOADS; i++)
            if ((int)strlen(row->ratios[i]) > width)
                width = (int)strlen(row->ratios[i]);

    printf("\nsummary: the median ratio to the baseline at each number of threads\n\n"
           "%-11s  %-16s  %-10s  %-7s",
           "section", "contender", "baseline", "threads");
    for (size_t i = 0; i < WORKLOADS; i++)
        printf("   %*s", width, workload_names[i]);
    for (const struct row *row = summary->rows; row < summary->rows + summary->count; row++) {
        printf("\n%-11s  %-16s  %-10s  %-7s", row->section, row->contender.name, row->baseline.name,
               row->threads);
        for (size_t i = 0; i < WORKLOADS; i++)
            printf("   %*s", width, row->ratios[i][0] ? row->ratios[i] : "-");
    }
    putchar('\n');
    report_flush();
}
