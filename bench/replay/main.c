/* lfu-replay plays a trace or a log through liblfu, to choose a policy and a limit. This file runs
 * the steps and sets the exit status. The other files form these layers:
 *
 *   input, text, rows                 bytes become lines and cells
 *   sniff, json, sample, layout       the first lines show how to read the rest
 *   lines, table, logs, records       each format's reader gives accesses, which trace batches
 *   working_set, sweep                the first pass counts the keys and picks the limits
 *   workers, replay                   batches go through the caches
 *   report, advice, plot, progress    what the user sees
 */
#include "report.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { EXIT_USAGE = 2 };

static int complain(int status)
{
    notify("%s", message_get());
    if (status == EXIT_USAGE)
        fputs("Try 'lfu-replay --help'.\n", stderr);
    return status;
}

/* A closed standard stream would be taken over by the next file opened. Its stand-in is opened the
 * wrong way round, so that using it still fails. */
static void hold_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

static bool flush_output(void)
{
    return (fflush(stdout) == 0 && !ferror(stdout)) || fail("standard output: %s", strerror(errno));
}

static int run(const struct options *options)
{
    struct results results;
    bool ok = replay(options, &results);
    if (ok)
        report(stdout, options, &results);
    ok = ok && flush_output() && (!options->plot || plot(options, &results));
    free(results.runs);
    return ok ? EXIT_SUCCESS : complain(results.bad_usage ? EXIT_USAGE : EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    hold_standard_streams();
    /* A write that fails gets a message, and gnuplot's exit status reaches us. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);

    struct options options;
    if (!options_parse(argc, argv, &options))
        return complain(EXIT_USAGE);
    if (options.action == ACTION_REPLAY)
        return run(&options);
    if (options.action == ACTION_HELP)
        options_help(stdout);
    else
        printf("lfu-replay %s\n", lfu_version());
    return flush_output() ? EXIT_SUCCESS : complain(EXIT_FAILURE);
}
