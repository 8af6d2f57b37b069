/* This file starts gnuplot, which reads the script on its standard input and draws on its standard
 * output. No shell runs, and gnuplot never learns the name of the picture. */
#include "gnuplot.h"

#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <strings.h>
#include <sys/wait.h>
#include <unistd.h>

#define fail(plot, ...) (snprintf((plot)->error, sizeof(plot)->error, __VA_ARGS__), false)

static bool fail_temporary(struct gnuplot *plot)
{
    return fail(plot, "cannot write a temporary file: %s", strerror(errno));
}

const char *gnuplot_terminal(const char *path)
{
    const char *ending = strrchr(path, '.');
    if (ending && strcasecmp(ending, ".png") == 0)
        return "pngcairo";
    return ending && strcasecmp(ending, ".svg") == 0 ? "svg" : NULL;
}

bool gnuplot_begin(struct gnuplot *plot, const char *path, int width, int height, int font_size)
{
    *plot = (struct gnuplot){.path = path};
    const char *terminal = gnuplot_terminal(path);
    if (!terminal)
        return fail(plot, "the name does not end in .svg or .png");
    plot->script = tmpfile();
    if (!plot->script)
        return fail_temporary(plot);
    fprintf(plot->script,
            "set encoding utf8\n"
            "set terminal %s size %d,%d noenhanced background 'white' font 'sans,%d'\n"
            "set border 3\nset tics nomirror\nset grid lt 1 lc rgb '#e4e4e4'\n",
            terminal, width, height, font_size);
    return true;
}

static int spawn(pid_t *child, FILE *script, FILE *picture)
{
    char program[] = "gnuplot", no_settings[] = "--default-settings";
    char *arguments[] = {program, no_settings, NULL};
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error)
        return error;
    error = posix_spawn_file_actions_adddup2(&actions, fileno(script), STDIN_FILENO);
    if (!error)
        error = posix_spawn_file_actions_adddup2(&actions, fileno(picture), STDOUT_FILENO);
    if (!error)
        error = posix_spawnp(child, program, &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static bool draw(struct gnuplot *plot, FILE *picture)
{
    if (!picture || fflush(plot->script) != 0 || ferror(plot->script) ||
        fseek(plot->script, 0, SEEK_SET) != 0)
        return fail_temporary(plot);
    pid_t child;
    int status, error = spawn(&child, plot->script, picture);
    if (error)
        return fail(plot, "cannot run gnuplot: %s; on Debian, install gnuplot-nox",
                    strerror(error));
    return (waitpid(child, &status, 0) == child && status == 0) ||
           fail(plot, "gnuplot could not draw the picture");
}

/* gnuplot does not report a failed write, so only a copy of our own catches a full disk. */
static bool save(struct gnuplot *plot, FILE *picture)
{
    FILE *out = fopen(plot->path, "wb");
    if (!out)
        return fail(plot, "%s", strerror(errno));
    char block[BUFSIZ];
    rewind(picture);
    for (size_t got; (got = fread(block, 1, sizeof block, picture));)
        fwrite(block, 1, got, out);
    bool copied = !ferror(picture) && !ferror(out);
    return (fclose(out) == 0 && copied) || fail(plot, "%s", strerror(errno));
}

bool gnuplot_finish(struct gnuplot *plot)
{
    FILE *picture = tmpfile();
    bool ok = draw(plot, picture) && save(plot, picture);
    if (picture)
        fclose(picture);
    fclose(plot->script);
    plot->script = NULL;
    return ok;
}
