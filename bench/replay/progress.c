/* This file draws the progress bar, and erases it before anything else is printed. */
#include "progress.h"

#include "number.h"

#include <unistd.h>

static const double first_delay = 0.5, redraw_delay = 0.1;

struct progress progress_start(FILE *out, double now)
{
    return (struct progress){isatty(fileno(out)) ? out : NULL, now + first_delay, 0};
}

void progress_show(struct progress *progress, double now, const char *label, double fraction,
                   uint64_t requests)
{
    static const char bar[] = "########################";
    const int bar_len = sizeof bar - 1;
    if (!progress->terminal || now < progress->due)
        return;
    progress->due = now + redraw_delay;
    char line[80], count[NUMBER_MAX];
    int len = fraction < 0 ? snprintf(line, sizeof line, "%s: %s requests", label,
                                      number_grouped(requests, count))
                           : snprintf(line, sizeof line, "%s [%-*.*s] %3d%%", label, bar_len,
                                      (int)(fraction * bar_len), bar, (int)(fraction * 100));
    if (len > progress->drawn)
        progress->drawn = len;
    fprintf(progress->terminal, "\r%-*s", progress->drawn, line);
    fflush(progress->terminal);
}

void progress_erase(struct progress *progress)
{
    if (!progress->drawn)
        return;
    fprintf(progress->terminal, "\r%*s\r", progress->drawn, "");
    fflush(progress->terminal);
    progress->drawn = 0;
}
