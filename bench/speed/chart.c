/* This file writes the gnuplot script of the throughput chart. The script holds only this program's
 * own names and numbers, so nothing in it needs escaping. */
#include "chart.h"

#include "gnuplot.h"
#include "system.h"

#include <math.h>
#include <string.h>

/* Okabe and Ito's palette, for readers with colour blindness, and a grey. */
static const char *const colours[] = {"0072b2", "56b4e9", "d55e00", "e69f00",
                                      "009e73", "cc79a7", "f0e442", "999999"};

/* A contender's place among those of the fullest panel, which gives it one colour throughout. */
static const char *colour(const struct panel *fullest, const char *name)
{
    size_t i = 0;
    while (i < fullest->count && strcmp(fullest->contenders[i].name, name) != 0)
        i++;
    return colours[i % COUNT_OF(colours)];
}

static void write_panel(FILE *script, const struct panel *panel, const struct panel *fullest)
{
    double width = 0.84 / (double)panel->count;
    fprintf(script, "set title '%s'\nset key %s\nset xrange [-0.5:%zu-0.5]\nset xtics scale 0 (",
            panel->workload, panel == fullest ? "on" : "off", panel->groups);
    for (size_t group = 0; group < panel->groups; group++)
        fprintf(script, "%s'%u thread%s' %zu", group ? "," : "", panel->threads[group],
                panel->threads[group] == 1 ? "" : "s", group);
    fprintf(script, ")\nset boxwidth %f\n$bars << END\n", width);
    for (size_t group = 0; group < panel->groups; group++) {
        for (size_t i = 0; i < panel->count; i++) {
            const struct result *result = &panel->results[group][i];
            fprintf(script, "%f %f %f %f\n", (double)group - 0.42 + width * ((double)i + 0.5),
                    result->ratio, result->ratio_low, result->ratio_high);
        }
    }
    fputs("END\nplot ", script);
    for (size_t i = 0; i < panel->count; i++)
        fprintf(script, "$bars every %zu::%zu using 1:2 with boxes lc rgb '#%s' title '%s', ",
                panel->count, i, colour(fullest, panel->contenders[i].name),
                panel->contenders[i].name);
    fputs("$bars using 1:3:(0):($4-$3) with vectors nohead lw 1.5 lc 'black' notitle, "
          "1 lc 'black' dt 2 notitle\nunset ylabel\n",
          script);
}

static void write_script(FILE *script, const struct panel *panels, size_t count)
{
    const struct panel *fullest = panels;
    double top = 1;
    for (const struct panel *panel = panels; panel < panels + count; panel++) {
        if (panel->count > fullest->count)
            fullest = panel;
        for (size_t group = 0; group < panel->groups; group++)
            for (size_t i = 0; i < panel->count; i++)
                top = fmax(top, panel->results[group][i].ratio_high);
    }
    fprintf(script,
            "set multiplot layout 1,%zu margins 0.07,0.99,0.2,0.9 spacing 0.04\n"
            "set style fill solid noborder\nset grid noxtics\nset yrange [0:%f]\n"
            "set key at screen 0.5,0.02 center bottom vertical maxrows %zu Left reverse samplen 1\n"
            "set ylabel 'throughput / %s (median and quartiles)'\n",
            count, top * 1.05, (fullest->count + 5) / 6, panels->contenders[panels->baseline].name);
    for (size_t i = 0; i < count; i++)
        write_panel(script, &panels[i], fullest);
    fputs("unset multiplot\n", script);
}

void chart_draw(const struct options *options, const struct panel *panels, size_t count)
{
    struct gnuplot plot;
    if (!gnuplot_begin(&plot, options->chart, 1100, 440, 11))
        die("%s: %s", options->chart, plot.error);
    write_script(plot.script, panels, count);
    if (!gnuplot_finish(&plot))
        die("%s: %s", options->chart, plot.error);
}
