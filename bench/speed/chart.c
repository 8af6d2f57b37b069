/* The script holds only this program's own names and numbers. gnuplot draws on its standard output,
 * so the name of the file reaches neither it nor a shell. */
#include "chart.h"

#include "system.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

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

static void write_script(FILE *script, bool png, const struct panel *panels, size_t count)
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
            "set terminal %s size 1100,440 background 'white' font 'sans,11' noenhanced\n"
            "set multiplot layout 1,%zu margins 0.07,0.99,0.2,0.9 spacing 0.04\n"
            "set style fill solid noborder\nset border 3\nset tics nomirror\n"
            "set grid ytics lt 1 lc rgb '#e4e4e4'\nset yrange [0:%f]\n"
            "set key at screen 0.5,0.02 center bottom vertical maxrows %zu Left reverse samplen 1\n"
            "set ylabel 'throughput / %s (median and quartiles)'\n",
            png ? "pngcairo" : "svg", count, top * 1.05, (fullest->count + 5) / 6,
            panels->contenders[panels->baseline].name);
    for (size_t i = 0; i < count; i++)
        write_panel(script, &panels[i], fullest);
    fputs("unset multiplot\n", script);
}

enum { CANNOT_RUN = 127 };

void chart_draw(const struct options *options, const struct panel *panels, size_t count)
{
    FILE *script = tmpfile(), *picture = tmpfile();
    if (script)
        write_script(script, options->chart_is_png, panels, count);
    if (!script || !picture || fseek(script, 0, SEEK_SET) != 0)
        die("cannot write a temporary file: %s", strerror(errno));

    pid_t child = fork();
    if (child == 0) {
        if (dup2(fileno(script), STDIN_FILENO) >= 0 && dup2(fileno(picture), STDOUT_FILENO) >= 0)
            execlp("gnuplot", "gnuplot", "--default-settings", (char *)NULL);
        _exit(CANNOT_RUN);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child || WEXITSTATUS(status) == CANNOT_RUN)
        die("%s: cannot run gnuplot; on Debian, install gnuplot-nox", options->chart);
    if (status != 0)
        die("%s: gnuplot could not draw the chart", options->chart);

    /* gnuplot does not report a failed write, and a failed drawing must not replace a good one. */
    FILE *out = fopen(options->chart, "wb");
    rewind(picture);
    for (int byte; out && (byte = getc(picture)) != EOF;)
        putc(byte, out);
    if (!out || ferror(picture) || ferror(out) || fclose(out) != 0)
        die("%s: %s", options->chart, strerror(errno));
    fclose(script);
    fclose(picture);
}
