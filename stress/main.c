/* lfu-stress: chooses scenarios, shares the time between them and reports. */
#include "harness.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MAX_SCENARIOS = 64, MAX_SECONDS = 1000000, TIMEOUT_SECONDS = 60 };

static const struct {
    const char *name;
    const struct scenario *scenarios;
} groups[] = {
    {"self", self_scenarios},     {"forced", forced_scenarios},   {"memory", memory_scenarios},
    {"linear", linear_scenarios}, {"mixed", mixed_scenarios},     {"restart", restart_scenarios},
    {"loads", load_scenarios},    {"planted", planted_scenarios},
};

static const char usage[] =
    "Usage: lfu-stress [--threads N] [--seconds N] [--seed N] [SCENARIO]\n"
    "Tests liblfu under concurrency. SCENARIO is one scenario or a group of them; the default is\n"
    "all but soak.\n"
    "\n"
    "  --threads N  worker threads, 1 to 256 (default 8), where a scenario does not set its own\n"
    "  --seconds N  time for the whole run (default 20); every scenario does some least amount\n"
    "  --seed N     fixes the random choices, though not the schedule (default: a new one)\n"
    "  --list       lists the groups and their scenarios\n"
    "  --help       prints this\n"
    "\n"
    "Exits with 0 if all passed, 1 if any failed, and 2 for a wrong argument.\n";

static void list(void)
{
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        puts(groups[i].name);
        for (const struct scenario *each = groups[i].scenarios; each->name; each++)
            printf("  %-16s %s\n", each->name, each->summary);
    }
}

/* Returns the name of the scenario or group asked for, or NULL. */
static const char *parse(int argc, char **argv, struct run *run)
{
    static const struct option options[] = {
        {"threads", required_argument, NULL, 't'}, {"seconds", required_argument, NULL, 's'},
        {"seed", required_argument, NULL, 'r'},    {"list", no_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},          {NULL, 0, NULL, 0},
    };
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 't':
            run->threads = (unsigned)parse_number("--threads", optarg, 1, MAX_THREADS);
            break;
        case 's':
            run->seconds = (double)parse_number("--seconds", optarg, 1, MAX_SECONDS);
            break;
        case 'r':
            run->seed = parse_number("--seed", optarg, 0, UINT64_MAX);
            break;
        case 'l':
            list();
            exit(EXIT_SUCCESS);
        case 'h':
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        default:
            fputs("lfu-stress: see --help\n", stderr);
            exit(EXIT_USAGE);
        }
    }
    if (argc - optind > 1) {
        fprintf(stderr, "lfu-stress: one scenario at a time, so not '%s' too\n", argv[optind + 1]);
        exit(EXIT_USAGE);
    }
    return argv[optind];
}

static size_t choose(const char *name, const struct scenario **chosen)
{
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        bool whole_group = !name || strcmp(name, groups[i].name) == 0;
        for (const struct scenario *each = groups[i].scenarios; each->name; each++) {
            if (whole_group ? each->kind == ON_REQUEST : strcmp(name, each->name) != 0)
                continue;
            CHECK(count < MAX_SCENARIOS);
            chosen[count++] = each;
        }
    }
    return count;
}

int main(int argc, char **argv)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct run run = {
        .threads = 8,
        .seconds = 20,
        .seed = mix64((uint64_t)time(NULL) << 24 ^ (uint64_t)getpid()) % 1000000000,
    };
    const char *name = parse(argc, argv, &run);
    const struct scenario *chosen[MAX_SCENARIOS];
    size_t count = choose(name, chosen);
    if (count == 0) {
        fprintf(stderr, "lfu-stress: there is no scenario '%s'; see --list\n", name);
        return EXIT_USAGE;
    }
    printf("stress: seed %" PRIu64 ", %u threads, %.0f s, sanitizer %s\n", run.seed, run.threads,
           run.seconds, STRESS_SANITIZER);

    unsigned timed = 0;
    for (size_t i = 0; i < count; i++)
        timed += chosen[i]->kind != FIXED;
    double deadline = now() + run.seconds;
    /* On a slow machine the fixed scenarios overrun the time rather than starve the others. */
    double least_share = timed ? run.seconds / timed / 2 : 0;
    double shares[MAX_SCENARIOS];
    size_t failed = 0;
    for (size_t i = 0; i < count; i++) {
        const struct scenario *scenario = chosen[i];
        double share = scenario->kind == FIXED ? 0 : (deadline - now()) / timed--;
        run.seconds = share > least_share ? share : least_share;
        printf("[%zu/%zu] %s\n", i + 1, count, scenario->name);
        const char *failure = supervise(scenario, &run, TIMEOUT_SECONDS);
        if (failure) {
            NOTE("FAILED: %s", failure);
            shares[failed] = run.seconds;
            chosen[failed++] = scenario;
        }
    }

    for (size_t i = 0; i < failed; i++)
        printf("repeat: ./run stress --sanitizer %s --threads %u --seconds %u --seed %" PRIu64
               " %s\n",
               STRESS_SANITIZER, run.threads, shares[i] > 1 ? (unsigned)(shares[i] + 0.5) : 1,
               run.seed, chosen[i]->name);
    printf("stress: %zu passed, %zu failed\n", count - failed, failed);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
