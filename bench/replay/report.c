#include "report.h"

#include "number.h"

#include <csv.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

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
    FIELDS
};

static const char *const field_names[FIELDS] = {
    "policy",    "capacity", "max_size",  "shards",         "threads",        "requests", "hits",
    "hit_ratio", "bytes",    "byte_hits", "byte_hit_ratio", "ops_per_second", "best",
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
    {SPEED, "ops/s"},
};

static const char *ratio_text(double value, bool as_percentage, char buffer[NUMBER_MAX])
{
    snprintf(buffer, NUMBER_MAX, as_percentage ? "%.2f%%" : "%.6f",
             as_percentage ? 100 * value : value);
    return buffer;
}

/* One field of a run as the chosen output shows it, or NULL if it does not apply. */
static const char *field_text(const struct options *options, const struct results *results,
                              const struct run *run, enum field field, char buffer[NUMBER_MAX])
{
    const struct totals *totals = &results->totals;
    bool table = options->output == OUTPUT_TABLE, sized = trace_has_sizes(&options->trace);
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
    default:
        return run->best ? "true" : "false";
    }
}

/* Writes a run, or the headings for NULL, in the columns that have a width. */
static void table_row(FILE *out, const struct options *options, const struct results *results,
                      const struct run *run, const int *widths)
{
    const char *gap = "";
    for (size_t i = 0; i < COUNT_OF(table_columns); i++) {
        char buffer[NUMBER_MAX];
        enum field field = table_columns[i].field;
        const char *text =
            run ? field_text(options, results, run, field, buffer) : table_columns[i].heading;
        if (widths[i] && text) {
            fprintf(out, "%s%*s", gap, field == POLICY ? -widths[i] : widths[i], text);
            gap = "  ";
        }
    }
    fputs(run && run->best && options->policies.count > 1 ? "  * best\n" : "\n", out);
}

static void report_table(FILE *out, const struct options *options, const struct results *results)
{
    int widths[COUNT_OF(table_columns)] = {0};
    for (size_t i = 0; i < COUNT_OF(table_columns); i++) {
        for (size_t j = 0; j < results->count; j++) {
            char buffer[NUMBER_MAX];
            const char *text =
                field_text(options, results, &results->runs[j], table_columns[i].field, buffer);
            if (text && (int)strlen(text) > widths[i])
                widths[i] = (int)strlen(text);
        }
        if (widths[i] && widths[i] < (int)strlen(table_columns[i].heading))
            widths[i] = (int)strlen(table_columns[i].heading);
    }
    table_row(out, options, results, NULL, widths);
    for (size_t i = 0, policies = options->policies.count; i < results->count; i++) {
        if (i && policies > 1 && i % policies == 0)
            fputc('\n', out);
        table_row(out, options, results, &results->runs[i], widths);
    }
}

static void report_csv(FILE *out, const struct options *options, const struct results *results)
{
    /* A spreadsheet runs a cell that starts like a formula. After ./ it names the same file. */
    char name[PATH_MAX + 2];
    snprintf(name, sizeof name, "%s%s", strchr("=+-@ \t\r\n", results->name[0]) ? "./" : "",
             results->name);
    for (enum field field = 0; field < FIELDS; field++)
        fprintf(out, "%s,", field_names[field]);
    fputs("trace\n", out);
    for (size_t i = 0; i < results->count; i++) {
        for (enum field field = 0; field < FIELDS; field++) {
            char buffer[NUMBER_MAX];
            const char *text = field_text(options, results, &results->runs[i], field, buffer);
            fprintf(out, "%s,", text ? text : "");
        }
        csv_fwrite(out, name, strlen(name));
        fputc('\n', out);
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

static void report_json(FILE *out, const struct options *options, const struct results *results)
{
    fputs("{\n  \"trace\": ", out);
    json_string(out, results->name);
    fprintf(out, ",\n  \"format\": \"%s\",\n  \"seed\": %" PRIu64 ",\n  \"results\": [\n",
            format_names[options->trace.format], options->seed);
    for (size_t i = 0; i < results->count; i++) {
        for (enum field field = 0; field < FIELDS; field++) {
            char buffer[NUMBER_MAX];
            const char *text = field_text(options, results, &results->runs[i], field, buffer);
            fprintf(out, field == POLICY ? "    {\"%s\": \"%s\"" : ", \"%s\": %s",
                    field_names[field], text ? text : "null");
        }
        fputs(i + 1 < results->count ? "},\n" : "}\n", out);
    }
    fputs("  ]\n}\n", out);
}

void report(FILE *out, const struct options *options, const struct results *results)
{
    if (options->output == OUTPUT_TABLE)
        report_table(out, options, results);
    else if (options->output == OUTPUT_CSV)
        report_csv(out, options, results);
    else
        report_json(out, options, results);
}
