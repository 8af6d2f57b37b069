/* This file writes the gnuplot script that draws hit ratios against the limit. */
#include "report.h"

#include "gnuplot.h"
#include "number.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Colours from Okabe and Ito's palette, which people with colour blindness can tell apart. */
static const char *const styles[POLICIES] = {
    "lc rgb '#0072b2' pt 7",
    "lc rgb '#e69f00' pt 5",
    "lc rgb '#009e73' pt 9",
    "lc rgb '#d55e00' pt 13",
};

/* Every byte goes as an octal escape, so none can end the string or start a command. */
static void write_title(FILE *script, const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    fputs("set title \"", script);
    for (size_t len; *name; name += len ? len : 1) {
        /* gnuplot takes a backslash and &# for character codes even then, and copies ]]> to SVG. */
        bool special = *name == '\\' || strncmp(name, "&#", 2) == 0 || strncmp(name, "]]>", 3) == 0;
        len = special ? 0 : printable_length(name);
        if (!len)
            fprintf(script, "\\%03o", '?');
        for (size_t i = 0; i < len; i++)
            fprintf(script, "\\%03o", (unsigned char)name[i]);
    }
    fputs("\"\n", script);
}

static uint64_t limit_of(const struct run *run, bool by_size)
{
    return by_size ? run->max_size : run->capacity;
}

static void write_axis(FILE *script, const struct results *results, size_t policies, bool by_size)
{
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < results->count; i++) {
        least = fmin(least, (double)limit_of(&results->runs[i], by_size));
        most = fmax(most, (double)limit_of(&results->runs[i], by_size));
    }
    fprintf(script, "set xlabel '%s'\nset logscale x\nset xrange [%e:%e]\nset xtics %s (",
            by_size ? "size limit" : "capacity (entries)", least / 1.2, most * 1.2,
            results->count / policies > 8 ? "rotate by 45 right" : "");
    for (size_t i = 0; i < results->count; i += policies) {
        char buffer[NUMBER_MAX];
        uint64_t limit = limit_of(&results->runs[i], by_size);
        fprintf(script, "%s'%s' %e", i ? ", " : "",
                (by_size ? number_size : number_grouped)(limit, buffer), (double)limit);
    }
    fputs(")\n", script);
}

static void write_script(FILE *script, const struct options *options, const struct results *results)
{
    size_t policies = options->policies.count;
    bool by_size = options->max_sizes.count && options->capacities.count <= 1;
    uint64_t most_hits = 0;
    for (size_t i = 0; i < results->count; i++)
        if (results->runs[i].counts.hits > most_hits)
            most_hits = results->runs[i].counts.hits;
    fprintf(script,
            "set key below height 1 Left reverse\n"
            "set ylabel 'hit ratio (%%)'\nset yrange [0:%f]\n",
            fmin(100, 1 + 105 * ratio(most_hits, results->totals.requests)));
    write_title(script, results->name);
    write_axis(script, results, policies, by_size);
    /* "smooth unique" only puts the points in order. */
    for (size_t i = 0; i < policies; i++)
        fprintf(script, "%s '-' smooth unique with linespoints lw 2 %s title '%s'",
                i ? "," : "plot", styles[results->runs[i].policy],
                policy_names[results->runs[i].policy]);
    for (size_t i = 0; i < policies; i++) {
        for (size_t j = i; j < results->count; j += policies)
            fprintf(script, "\n%" PRIu64 " %f", limit_of(&results->runs[j], by_size),
                    100 * ratio(results->runs[j].counts.hits, results->totals.requests));
        fputs("\ne", script);
    }
    fputc('\n', script);
}

bool plot(const struct options *options, const struct results *results)
{
    struct gnuplot gnuplot;
    bool ok = gnuplot_begin(&gnuplot, options->plot, 800, 500, 12);
    if (ok)
        write_script(gnuplot.script, options, results);
    return (ok && gnuplot_finish(&gnuplot)) || fail("%s: %s", options->plot, gnuplot.error);
}
