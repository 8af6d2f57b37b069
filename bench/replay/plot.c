/* This file writes the gnuplot script that draws hit ratios against the limit. */
#include "report.h"

#include "advice.h"
#include "gnuplot.h"
#include "number.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Colours from Okabe and Ito's palette, which people with colour blindness can tell apart. */
static const char *const styles[POLICIES] = {
    "lc rgb '#0072b2' pt 7",  "lc rgb '#e69f00' pt 5",  "lc rgb '#009e73' pt 9",
    "lc rgb '#d55e00' pt 13", "lc rgb '#cc79a7' pt 11",
};

/* Every byte goes as an octal escape, so none can end the string or start a command. */
static void write_title(FILE *script, const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    fputc('"', script);
    for (size_t len; *name; name += len ? len : 1) {
        /* gnuplot takes a backslash and &# for character codes even then, and copies ]]> to SVG. */
        bool special = *name == '\\' || strncmp(name, "&#", 2) == 0 || strncmp(name, "]]>", 3) == 0;
        len = special ? 0 : printable_length(name);
        if (!len)
            fprintf(script, "\\%03o", '?');
        for (size_t i = 0; i < len; i++)
            fprintf(script, "\\%03o", (unsigned char)name[i]);
    }
    fputc('"', script);
}

static uint64_t limit_of(const struct run *run, bool by_size)
{
    return by_size ? run->max_size : run->capacity;
}

static bool has_many_limits(const struct results *results)
{
    return results->count / results->policies > 8;
}

static void write_axis(FILE *script, const struct results *results, bool by_size)
{
    size_t policies = results->policies;
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < results->count; i++) {
        least = fmin(least, (double)limit_of(&results->runs[i], by_size));
        most = fmax(most, (double)limit_of(&results->runs[i], by_size));
    }
    fprintf(script, "set xlabel '%s'\nset logscale x\nset xrange [%e:%e]\nset xtics %s (",
            by_size ? "size limit" : "capacity (entries)", least / 1.2, most * 1.2,
            has_many_limits(results) ? "rotate by 45 right" : "");
    for (size_t i = 0; i < results->count; i += policies) {
        char buffer[NUMBER_MAX];
        uint64_t limit = limit_of(&results->runs[i], by_size);
        fprintf(script, "%s'%s' %e", i ? ", " : "",
                (by_size ? number_size : number_grouped)(limit, buffer), (double)limit);
    }
    fputs(")\n", script);
}

/* One panel shows hits by request, and another hits by byte. */
static double percent(const struct results *results, const struct counts *counts, bool of_bytes)
{
    return of_bytes ? 100 * ratio(counts->byte_hits, results->totals.bytes)
                    : 100 * ratio(counts->hits, results->totals.requests);
}

static void write_panel(FILE *script, const struct results *results, bool by_size, bool of_bytes)
{
    size_t policies = results->policies;
    const struct run *advised = advice_choose(results);
    double ceiling = percent(results, &results->ceiling, of_bytes);
    fprintf(script, "set ylabel '%shit ratio (%%)'\nset yrange [0:%f]\nplot ",
            of_bytes ? "byte " : "", 1 + 1.05 * ceiling);
    /* "smooth unique" only puts the points in order. */
    for (size_t i = 0; i < policies; i++)
        fprintf(script, "'-' smooth unique with linespoints lw 2 %s title '%s', ",
                styles[results->runs[i].policy], policy_names[results->runs[i].policy]);
    fprintf(script, "%f lc rgb '#555555' lw 1.5 dt 2 title 'ceiling%s'", ceiling,
            results->working_set.estimated ? " (estimated)" : "");
    if (advised)
        fputs(", '-' with points pt 6 ps 2.5 lw 1.5 lc 'black' title 'advised'", script);
    for (size_t i = 0; i < policies; i++) {
        for (size_t j = i; j < results->count; j += policies)
            fprintf(script, "\n%" PRIu64 " %f", limit_of(&results->runs[j], by_size),
                    percent(results, &results->runs[j].counts, of_bytes));
        fputs("\ne", script);
    }
    if (advised)
        fprintf(script, "\n%" PRIu64 " %f\ne", limit_of(advised, by_size),
                percent(results, &advised->counts, of_bytes));
    fputc('\n', script);
}

static void write_script(FILE *script, const struct options *options, const struct results *results,
                         int panels)
{
    bool by_size = results->runs[0].max_size && options->capacities.count <= 1;
    fprintf(script,
            "set multiplot layout 1,%d margins char 9, screen 0.97, char %d, screen 0.9 "
            "spacing char 10 title ",
            panels, has_many_limits(results) ? 10 : 8);
    write_title(script, results->name);
    fputs("\nset key at screen 0.5,0.02 center bottom vertical maxrows 2 Left reverse samplen 2\n",
          script);
    write_axis(script, results, by_size);
    for (int panel = 0; panel < panels; panel++) {
        write_panel(script, results, by_size, panel == 1);
        fputs("unset key\n", script);
    }
    fputs("unset multiplot\n", script);
}

bool plot(const struct options *options, const struct results *results)
{
    struct gnuplot gnuplot;
    int panels = results->totals.bytes ? 2 : 1;
    bool ok = gnuplot_begin(&gnuplot, options->plot, panels == 1 ? 800 : 1100, 500, 12);
    if (ok)
        write_script(gnuplot.script, options, results, panels);
    return (ok && gnuplot_finish(&gnuplot)) || fail("%s: %s", options->plot, gnuplot.error);
}
