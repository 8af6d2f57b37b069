/* This file looks at the first lines of a text trace. It recognises a log, and where the lines are
 * about to be misread, it words a warning that ends in a command which reads them properly. */
#include "json.h"
#include "reader.h"
#include "sample.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char delimiters[] = {',', '\t', ';', '|', DELIMITER_BLANKS};

/* How many of the first lines have each form. */
struct forms {
    size_t lines, access_log, monitor, json, arc;
    size_t numbers; /* Several whole numbers, and nothing else. */
    size_t delimited[sizeof delimiters];
    struct json_field key; /* The likeliest key among the fields of the JSON lines. */
};

static void count_forms(struct trace *trace, struct forms *forms)
{
    *forms = (struct forms){0};
    text_restart(trace->text, TEXT_PREVIEW | TEXT_LENIENT);
    /* A lenient preview reads nothing and refuses nothing, so it cannot fail. */
    for (char *line; forms->lines < SAMPLE_ROWS && trace_next_line(trace, &line) && line;) {
        forms->lines++;
        bool json = json_find_key(line, &forms->key);
        forms->json += json;
        forms->access_log += !json && is_access_log_line(line);
        forms->monitor += is_monitor_line(line);
        forms->arc += is_arc_line(line);
        forms->numbers += strchr(line, ' ') && !line[strspn(line, DIGITS " ")];
        for (size_t i = 0; i < sizeof delimiters; i++)
            forms->delimited[i] +=
                strchr(line, delimiters[i] == DELIMITER_BLANKS ? ' ' : delimiters[i]) != NULL;
    }
}

/* ---- Commands ---- */

/* Writes a space and then a word, quoted for the shell if it needs that. */
static void write_word(FILE *out, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" DIGITS "_./,:+-";
    const char *quote = word[strspn(word, plain)] ? "'" : "";
    fprintf(out, " %s%s", quote, word[0] == '-' && word[1] ? "./" : "");
    for (; *word; word++)
        if (*word == '\'')
            fputs("'\\''", out);
        else
            fputc(*word, out);
    fputs(quote, out);
}

static void write_command(FILE *out, const char *flags, const char *path)
{
    write_word(out, program_invocation_name);
    fputs(flags, out);
    write_word(out, path);
}

static void suggest_jq(FILE *out, const struct trace *trace, const struct json_field *key)
{
    const char *path = input_path(trace->input), *compression = input_compression(trace->input);
    const char *encoding = text_encoding(trace->text);
    bool unread = strcmp(path, "-") != 0; /* The first program of the pipeline names the file. */
    fprintf(out, "the lines are JSON, which this tool does not parse; if %s is the key, run:",
            key->path);
    if (compression || encoding) {
        fprintf(out, " %s%s", compression ? compression : "cat", compression ? " -dc" : "");
        if (unread)
            write_word(out, path);
        fputs(" |", out);
        unread = false;
    }
    if (encoding)
        fprintf(out, " iconv -f %s -t UTF-8 |", encoding);
    char filter[sizeof key->path + 16];
    snprintf(filter, sizeof filter, "%s // empty", key->path);
    fputs(" jq -r", out);
    write_word(out, filter);
    if (unread)
        write_word(out, path);
    fputs(" |", out);
    write_command(out, "", "-");
}

/* Tries the flags on the file, and adds those that settle the header if the layout is unclear. */
static void suggest_columns(FILE *out, const struct trace *trace, char delimiter)
{
    struct layout_hints hints = {.delimiter = delimiter};
    struct sample sample = {0};
    sample_take(&sample, trace->text, trace->name, &hints);
    char digits[NUMBER_MAX], flags[128];
    const char *column = number_plain(sample_guess_keys(&sample) + 1, digits);
    bool headed = sample.count && !strpbrk(row_cell(&sample.rows[0], 0), DIGITS) &&
                  row_find_key_name(&sample.rows[0]) != NONE;
    sample_clear(&sample);

    struct layout layout;
    hints.columns[COLUMN_KEY] = column;
    bool clear = layout_detect(trace->text, trace->name, &hints, &layout);
    free(layout.header.cells);
    char quoted[] = {'\'', delimiter, '\'', '\0'};
    snprintf(flags, sizeof flags, " --delimiter %s --key-column %s%s",
             delimiter == '\t'               ? "tab"
             : delimiter == DELIMITER_BLANKS ? "spaces"
                                             : quoted,
             column,
             clear    ? ""
             : headed ? " --first-line 1 --header"
                      : " --first-line 1 --no-header");
    fprintf(out,
            "each whole line was taken as a key, but the lines look like columns. If they are "
            "keys, give --format lines; if column %s has the keys, run:",
            column);
    write_command(out, flags, input_path(trace->input));
}

static void suggest_format(FILE *out, const struct trace *trace, enum format format)
{
    char flags[32];
    snprintf(flags, sizeof flags, " --format %s", format_names[format]);
    fprintf(out, "the lines look like %s; to read them so, run:",
            format == FORMAT_ARC       ? "an ARC trace's runs of keys"
            : format == FORMAT_MONITOR ? "Redis MONITOR output"
                                       : "an access log");
    write_command(out, flags, input_path(trace->input));
}

/* ---- Judging ---- */

/* A log's lines are so distinctive that a few suffice. If the rest are damaged, its reader says so,
 * which is better than taking them all as keys. */
static enum format find_log(const struct forms *forms)
{
    size_t most = forms->monitor > forms->access_log ? forms->monitor : forms->access_log;
    if (!most || most * 10 < forms->lines)
        return FORMAT_LINES;
    return most == forms->monitor ? FORMAT_MONITOR : FORMAT_ACCESS_LOG;
}

/* Suggests columns if most lines have a delimiter. Bars and spaces are common within keys, so they
 * raise only a weak suspicion, unless the spaces are between numbers. */
static void suspect_columns(FILE *out, struct trace *trace, const struct forms *forms)
{
    size_t half = forms->lines / 2, i = 0;
    while (i < sizeof delimiters && forms->delimited[i] <= half)
        i++;
    if (i == sizeof delimiters)
        return;
    /* Several may occur, as a decimal comma does between semicolons. */
    struct sample sample = {0};
    sample_take(&sample, trace->text, trace->name, &(struct layout_hints){0});
    char delimiter = delimiters[i];
    if (sample.columns > 1)
        delimiter = sample.delimiter;
    sample_clear(&sample);
    trace->suspicion_is_weak = trace->totals.format == FORMAT_CSV ||
                               (!strchr(",\t;", delimiters[i]) && forms->numbers <= half);
    suggest_columns(out, trace, delimiter);
}

static bool suspect(struct trace *trace, const struct forms *forms, bool whole_lines)
{
    size_t size, half = forms->lines / 2;
    FILE *out = open_memstream(&trace->suspicion, &size);
    if (!out)
        return fail_memory();
    if (find_log(forms) != FORMAT_LINES)
        suggest_format(out, trace, find_log(forms));
    else if (forms->json > half && *forms->key.path)
        suggest_jq(out, trace, &forms->key);
    else if (whole_lines && forms->arc > half)
        suggest_format(out, trace, FORMAT_ARC);
    else if (whole_lines)
        suspect_columns(out, trace, forms);
    if (fclose(out) != 0 || !trace->suspicion)
        return fail_memory();
    if (!size) {
        free(trace->suspicion);
        trace->suspicion = NULL;
    }
    return true;
}

bool sniff_text(struct trace *trace)
{
    const struct trace_options *options = &trace->options;
    if (!options->detect && (options->format == FORMAT_LINES || options->raw))
        return true;
    struct forms forms;
    count_forms(trace, &forms);
    enum format log = find_log(&forms);
    if (options->detect && !options->raw)
        trace->totals.format = log;
    if (log != FORMAT_LINES && log == trace->totals.format)
        return true;
    return suspect(trace, &forms, options->detect);
}

bool sniff_lone_column(struct trace *trace)
{
    if (trace->suspicion || trace->options.raw || trace->options.csv.delimiter ||
        trace->table.layout.width > 1)
        return true;
    struct forms forms;
    count_forms(trace, &forms);
    return suspect(trace, &forms, true);
}
