/* Runs a scenario in its own process, so that a failed check, a crash, a sanitizer's report and a
 * hang all end the same way, and the other scenarios still run. */
#include "harness.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { POLL_MICROSECONDS = 5000 };

/* Shared between the processes. The scenario sets it and the watchdog clears it. */
static atomic_bool *alive;

/* The sanitizers read their defaults from these. UndefinedBehaviorSanitizer would otherwise report
 * and still exit with 0. */
const char *__tsan_default_options(void);
const char *__ubsan_default_options(void);

const char *__tsan_default_options(void)
{
    return "halt_on_error=1:atexit_sleep_ms=0";
}

const char *__ubsan_default_options(void)
{
    return "halt_on_error=1:print_stacktrace=1";
}

void heartbeat(void)
{
    if (!LOAD(*alive))
        STORE(*alive, true);
}

static const char *watch(pid_t child, double timeout)
{
    /* Silence is counted in polls, not read from a clock: a machine that is suspended or too busy
     * to run the scenario does not run the watchdog either. */
    double silence = 0;
    int status = 0;
    pid_t ended;
    while ((ended = waitpid(child, &status, WNOHANG)) == 0) {
        sleep_us(POLL_MICROSECONDS);
        silence = atomic_exchange(alive, false) ? 0 : silence + POLL_MICROSECONDS / 1e6;
        if (silence > timeout) {
            kill(child, SIGKILL);
            waitpid(child, &status, 0);
            return "hung";
        }
    }
    CHECK(ended == child);
    if (WIFSIGNALED(status))
        return strsignal(WTERMSIG(status));
    return WEXITSTATUS(status) ? "see the report above" : NULL;
}

const char *supervise(const struct scenario *scenario, const struct run *run, double timeout)
{
    atomic_bool *outer = alive;
    alive = mmap(NULL, sizeof *alive, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(alive != MAP_FAILED);
    fflush(stdout);
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        random_seed(run->seed);
        pause_install();
        scenario->execute(run, scenario->detail);
        exit(0); /* Not _exit: the leak check runs now. */
    }
    const char *failure = watch(child, timeout);
    munmap(alive, sizeof *alive);
    alive = outer;
    return failure;
}
