/* This file writes the results as a table with a summary and advice, as CSV or as JSON. All three
 * take their figures from one list of fields. */
#include "report.h"

#include "advice.h"
#include "number.h"

#include <csv.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

/* Programs read these by position, so a new field goes at the end. */
enum field {
    POLICY,
    CAPACITY,
    MAX_SIZE,
    SHARDS,
    THREADS,
    REQUESTS,
    HITS,
    HIT_RATIO,
    BYTES,
    BYTE_HITS,
    BYTE_HIT_RATIO,
    SPEED,
    BEST,
    TRACE, /* JSON names the trace only once, above the results. */
    RECOMMENDED,
    DISTINCT_KEYS,
    DISTINCT_BYTES,
    CEILING,
    BYTE_CEILING,
    ESTIMATED,
    WRITES,
    DELETES,
    UNKNOWN_SIZES,
    DAMAGED_LINES,
    COST,
    MISS_COST,
    FIELDS
};

static const char *const field_names[FIELDS] = {
    "policy",
    "capacity",
    "max_size",
    "shards",
    "threads",
    "requests",
    "hits",
    "hit_ratio",
    "bytes",
    "byte_hits",
    "byte_hit_ratio",
    "ops_per_second",
    "best",
    "trace",
    "recommended",
    "distinct_keys",
    "distinct_bytes",
    "max_hit_ratio",
    "max_byte_hit_ratio",
    "estimated",
    "writes",
    "deletes",
    "unknown_sizes",
    "damaged_lines",
    "cost",
    "miss_cost",
};

static const struct {
    enum field field;
    const char *heading;
} table_columns[] = {
    {CAPACITY, "capacity"},
    {MAX_SIZE, "max size"},
    {POLICY, "policy"},
    {REQUESTS, "requests"},
    {HITS, "hits"},
    {HIT_RATIO, "hit ratio"},
    {BYTE_HIT_RATIO, "byte hit ratio"},
    {MISS_COST, "miss cost"},
    {SPEED, "ops/s"},
};

static const char *ratio_text(double value, bool as_percentage, char buffer[NUMBER_MAX])
{
    snprintf(buffer, NUMBER_MAX, as_percentage ? "%.2f%%" : "%.6f",
             as_percentage ? 100 * value : value);
    return buffer;
}

struct report {
    FILE *out;
    const struct options *options;
    const struct results *results;
    const struct run *recommended;
};

static const char *bool_text(bool value)
{
    return value ? "true" : "false";
}

/* One field of a run as the chosen output shows it, or NULL if it does not apply. */
static const char *field_text(const struct report *report, const struct run *run, enum field field,
                              char buffer[NUMBER_MAX])
{
    const struct options *options = report->options;
    const struct results *results = report->results;
    const struct totals *totals = &results->totals;
    bool table = options->output == OUTPUT_TABLE, sized = totals->has_sizes;
    const char *(*count)(uint64_t, char[NUMBER_MAX]) = table ? number_grouped : number_plain;
    switch (field) {
    case POLICY:
        return policy_names[run->policy];
    case CAPACITY:
        return run->capacity ? count(run->capacity, buffer) : NULL;
    case MAX_SIZE:
        return run->max_size ? (table ? number_size : count)(run->max_size, buffer) : NULL;
    case SHARDS:
        return count(run->shards, buffer);
    case THREADS:
        return count(options->threads, buffer);
    case REQUESTS:
        return count(totals->requests, buffer);
    case HITS:
        return count(run->counts.hits, buffer);
    case HIT_RATIO:
        return ratio_text(ratio(run->counts.hits, totals->requests), table, buffer);
    case BYTES:
        return sized ? count(totals->bytes, buffer) : NULL;
    case BYTE_HITS:
        return sized ? count(run->counts.byte_hits, buffer) : NULL;
    case BYTE_HIT_RATIO:
        return sized ? ratio_text(ratio(run->counts.byte_hits, totals->bytes), table, buffer)
                     : NULL;
    case SPEED:
        return count(run->counts.seconds > 0
                         ? (uint64_t)((double)totals->requests / run->counts.seconds)
                         : 0,
                     buffer);
    case BEST:
        return bool_text(run->best);
    case RECOMMENDED:
        return bool_text(run == report->recommended);
    case DISTINCT_KEYS:
        return count(results->working_set.keys, buffer);
    case DISTINCT_BYTES:
        return sized ? count(results->working_set.bytes, buffer) : NULL;
    case CEILING:
        return ratio_text(ratio(results->ceiling.hits, totals->requests), table, buffer);
    case BYTE_CEILING:
        return sized ? ratio_text(ratio(results->ceiling.byte_hits, totals->bytes), table, buffer)
                     : NULL;
    case ESTIMATED:
        return bool_text(results->working_set.estimated);
    case WRITES:
        return count(totals->writes, buffer);
    case DELETES:
        return count(totals->deletes, buffer);
    case UNKNOWN_SIZES:
        return sized ? count(totals->unknown_sizes, buffer) : NULL;
    case DAMAGED_LINES:
        return count(totals->damaged_lines, buffer);
    case COST:
        return totals->has_costs ? count(totals->cost, buffer) : NULL;
    case MISS_COST:
        return totals->has_costs ? count(totals->cost - run->counts.cost_saved, buffer) : NULL;
    default:
        return NULL;
    }
}

/* ---- The table ---- */

static void write_summary(const struct report *report)
{
    const struct results *results = report->results;
    const struct totals *totals = &results->totals;
    const struct working_set *set = &results->working_set;
    const char *label = set->estimated ? " (estimated)" : "";
    FILE *out = report->out;
    char a[NUMBER_MAX], b[NUMBER_MAX];
    fprintf(out, "Requests:           %s", number_grouped(totals->requests, a));
    if (totals->has_sizes)
        fprintf(out, ", for %s", number_rough_size(totals->bytes, a));
    if (totals->writes || totals->deletes)
        fprintf(out, "\nWrites and deletes: %s and %s", number_grouped(totals->writes, a),
                number_grouped(totals->deletes, b));
    fprintf(out, "\nDistinct keys:      %s%s", number_grouped(set->keys, a), label);
    if (totals->has_sizes)
        fprintf(out, "\nDistinct bytes:     %s%s", number_rough_size(set->bytes, a), label);
    fprintf(out, "\nHit ratio ceiling:  %s", field_text(report, results->runs, CEILING, a));
    if (totals->has_sizes)
        fprintf(out, ", and %s of bytes", field_text(report, results->runs, BYTE_CEILING, a));
    fprintf(out, "%s; no cache can do better\n\n", label);
}

/* Writes a run, or the headings for NULL, in the columns that have a width. */
static void table_row(const struct report *report, const struct run *run, const int *widths)
{
    FILE *out = report->out;
    const char *gap = "";
    for (size_t i = 0; i < COUNT_OF(table_columns); i++) {
        char buffer[NUMBER_MAX];
        enum field field = table_columns[i].field;
        const char *text = run ? field_text(report, run, field, buffer) : table_columns[i].heading;
        if (widths[i] && text) {
            fprintf(out, "%s%*s", gap, field == POLICY ? -widths[i] : widths[i], text);
            gap = "  ";
        }
    }
    fputs(run && run->best && report->results->policies > 1 ? "  * best\n" : "\n", out);
}

static void report_table(const struct report *report)
{
    const struct results *results = report->results;
    int widths[COUNT_OF(table_columns)] = {0};
    for (size_t i = 0; i < COUNT_OF(table_columns); i++) {
        for (size_t j = 0; j < results->count; j++) {
            char buffer[NUMBER_MAX];
            const char *text =
                field_text(report, &results->runs[j], table_columns[i].field, buffer);
            if (text && (int)strlen(text) > widths[i])
                widths[i] = (int)strlen(text);
        }
        if (widths[i] && widths[i] < (int)strlen(table_columns[i].heading))
            widths[i] = (int)strlen(table_columns[i].heading);
    }
    write_summary(report);
    table_row(report, NULL, widths);
    for (size_t i = 0, policies = results->policies; i < results->count; i++) {
        if (i && policies > 1 && i % policies == 0)
            fputc('\n', report->out);
        table_row(report, &results->runs[i], widths);
    }
    fputc('\n', report->out);
    advice_write(report->out, report->options, results);
}

/* ---- CSV and JSON ---- */

static void report_csv(const struct report *report)
{
    const struct results *results = report->results;
    FILE *out = report->out;
    /* A spreadsheet runs a cell that starts like a formula. After ./ it names the same file. */
    char name[PATH_MAX + 2];
    snprintf(name, sizeof name, "%s%s", strchr("=+-@ \t\r\n", results->name[0]) ? "./" : "",
             results->name);
    for (enum field field = 0; field < FIELDS; field++)
        fprintf(out, "%s%c", field_names[field], field + 1 < FIELDS ? ',' : '\n');
    for (size_t i = 0; i < results->count; i++) {
        for (enum field field = 0; field < FIELDS; field++) {
            char buffer[NUMBER_MAX];
            const char *text = field_text(report, &results->runs[i], field, buffer);
            if (field == TRACE)
                csv_fwrite(out, name, strlen(name));
            fprintf(out, "%s%c", text ? text : "", field + 1 < FIELDS ? ',' : '\n');
        }
    }
}

static void json_string(FILE *out, const char *text)
{
    fputc('"', out);
    for (size_t len; *text; text += len ? len : 1) {
        len = utf8_length(text);
        if (!len)
            fputs("\\ufffd", out);
        else if ((unsigned char)*text < ' ' || *text == '"' || *text == '\\')
            fprintf(out, "\\u%04x", (unsigned)*text);
        else
            fwrite(text, 1, len, out);
    }
    fputc('"', out);
}

static void report_json(const struct report *report)
{
    const struct results *results = report->results;
    FILE *out = report->out;
    fputs("{\n  \"trace\": ", out);
    json_string(out, results->name);
    fprintf(out, ",\n  \"format\": \"%s\",\n  \"seed\": %" PRIu64 ",\n  \"results\": [\n",
            format_names[results->totals.format], report->options->seed);
    for (size_t i = 0; i < results->count; i++) {
        for (enum field field = 0; field < FIELDS; field++) {
            char buffer[NUMBER_MAX];
            const char *text = field_text(report, &results->runs[i], field, buffer);
            if (field != TRACE)
                fprintf(out, field == POLICY ? "    {\"%s\": \"%s\"" : ", \"%s\": %s",
                        field_names[field], text ? text : "null");
        }
        fputs(i + 1 < results->count ? "},\n" : "}\n", out);
    }
    fputs("  ]\n}\n", out);
}

void report(FILE *out, const struct options *options, const struct results *results)
{
    static void (*const writers[OUTPUTS])(const struct report *) = {
        [OUTPUT_TABLE] = report_table, [OUTPUT_CSV] = report_csv, [OUTPUT_JSON] = report_json};
    writers[options->output](&(struct report){out, options, results, advice_choose(results)});
}
