/* lfu-replay: plays a trace through liblfu, to choose a policy and a capacity.
 *
 *   input -> text -> rows, layout -> trace    bytes become batches of requests
 *   sweep, workers -> replay                     batches go through the caches
 *   report, plot, progress                    what the user sees
 */
#include "report.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { EXIT_USAGE = 2 };

static void complain(void)
{
    fputs("lfu-replay: ", stderr);
    print_safely(stderr, message_get());
    fputc('\n', stderr);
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

static bool run(const struct options *options)
{
    struct results results;
    bool ok = replay(options, &results);
    if (ok && !options->format_given && results.totals.columnar > results.totals.requests / 2) {
        message_set("%s: warning: each whole line was taken as a key, but the lines look like "
                    "columns; give --key-column, --format arc or --format lines",
                    results.name);
        complain();
    }
    if (ok)
        report(stdout, options, &results);
    ok = ok && flush_output() && (!options->plot || plot(options, &results));
    free(results.runs);
    return ok;
}

int main(int argc, char **argv)
{
    hold_standard_streams();
    /* A write that fails gets a message, and gnuplot's exit status reaches us. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);

    struct options options;
    if (!options_parse(argc, argv, &options)) {
        complain();
        fputs("Try 'lfu-replay --help'.\n", stderr);
        return EXIT_USAGE;
    }
    if (options.action == ACTION_HELP)
        options_help(stdout);
    if (options.action == ACTION_VERSION)
        printf("lfu-replay %s\n", lfu_version());
    if (options.action == ACTION_REPLAY ? run(&options) : flush_output())
        return EXIT_SUCCESS;
    complain();
    return EXIT_FAILURE;
}
