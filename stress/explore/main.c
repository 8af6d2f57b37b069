/* lfu-explore: explores each scenario in a process of its own, and replays what fails. */
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "search.h"
#include "self.h"
#include "variant.h"

enum { TIMEOUT_SECONDS = 60 };

static const char usage[] =
    "Usage: lfu-explore [OPTION...] [SCENARIO]\n"
    "Runs small scenarios on liblfu under every schedule with a few preemptions. The default is\n"
    "every scenario.\n"
    "\n"
    "  --preemptions N  run every schedule with up to N, from 0 to 8 (default 2)\n"
    "  --samples N      random schedules with more, for each variant (default 100)\n"
    "  --settings N     settings for each combination of calls, from 1 to 16 (default 2)\n"
    "  --seed N         chooses the samples and the settings (default 1)\n"
    "  --no-reduction   also run the schedules that are equivalent to others\n"
    "  --replay TEXT    run the one schedule that a failure printed\n"
    "  --steps          print every step of a replay\n"
    "  --list           lists the scenarios\n"
    "  --help           prints this\n"
    "\n"
    "Exits with 0 if all passed, 1 if any failed, and 2 for a wrong argument.\n";

/* In shared memory, so that it outlives a scenario's process however that ends. */
static struct position {
    unsigned variant;
    struct schedule schedule;
    uint64_t schedules;
} * position;

static struct search search = {variant_test, .preemptions = 2};
static uint64_t samples = 100;
static unsigned settings = 2;
static enum verbosity replay_verbosity = SWITCHES;

/* What the library does once in a process must not fall inside a schedule that counts. */
static void select_and_warm_up(const struct explore_scenario *scenario)
{
    variant_select(scenario, position->variant);
    variant_test(&(struct schedule){0});
}

static void explore(const struct run *run, const void *scenario)
{
    double start = now();
    unsigned combinations = variant_combinations(scenario);
    uint64_t exhaustive = 0;
    for (unsigned i = 0; i < combinations * settings; i++) {
        /* An odd stride reaches every setting, and changes the policy each time. */
        unsigned combination = i / settings;
        uint64_t setting = mix64(run->seed << 32 ^ combination) + (uint64_t)i % settings * 7;
        position->variant = combination * SETTINGS + (unsigned)(setting % SETTINGS);
        position->schedule.count = 0;
        select_and_warm_up(scenario);
        exhaustive += search_all(&search);
        search_sample(&search, samples, mix64(mix64(run->seed) ^ position->variant));
    }
    uint64_t sampled = samples * combinations * settings;
    position->schedules += exhaustive + sampled;
    NOTE("%u variants, %" PRIu64 " schedules and %" PRIu64 " samples, in %.1f s",
         combinations * settings, exhaustive, sampled, now() - start);
}

static void replay(const struct run *run, const void *scenario)
{
    (void)run;
    variant_select(scenario, position->variant);
    variant_print();
    if (position->schedule.count)
        select_and_warm_up(scenario);
    verbosity = replay_verbosity;
    variant_test(&position->schedule);
}

static bool passes(void (*execute)(const struct run *, const void *), const void *detail,
                   const struct run *run)
{
    struct scenario process = {.execute = execute, .detail = detail};
    const char *failure = supervise(&process, run, TIMEOUT_SECONDS);
    if (failure)
        NOTE("FAILED: %s", failure);
    return !failure;
}

static const struct explore_scenario *scenario_named(const char *name, size_t length)
{
    for (const struct explore_scenario *each = explore_scenarios; each->name; each++) {
        if (strlen(each->name) == length && memcmp(each->name, name, length) == 0)
            return each;
    }
    fprintf(stderr, "lfu-explore: there is no scenario '%.*s'; see --list\n", (int)length, name);
    exit(EXIT_USAGE);
}

/* The form is SCENARIO/VARIANT, and then /STEP:THREAD for each choice. */
static void print_position(const struct explore_scenario *scenario)
{
    printf("repeat: ./run explore --replay %s/%u", scenario->name, position->variant);
    const struct schedule *schedule = &position->schedule;
    for (unsigned i = 0; i < schedule->count; i++)
        printf("/%u:%u", schedule->choices[i].step, schedule->choices[i].thread);
    putchar('\n');
}

static const struct explore_scenario *parse_position(char *text)
{
    const char *name = strsep(&text, "/");
    const struct explore_scenario *scenario = scenario_named(name, strlen(name));
    const char *variant = text ? strsep(&text, "/") : "";
    position->variant = (unsigned)parse_number("--replay's variant", variant, 0,
                                               variant_combinations(scenario) * SETTINGS - 1);
    struct schedule *schedule = &position->schedule;
    schedule->count = 0;
    for (unsigned least = 0; text; schedule->count++) {
        if (schedule->count == MAX_CHOICES) {
            fprintf(stderr, "lfu-explore: --replay takes at most %d choices\n", MAX_CHOICES);
            exit(EXIT_USAGE);
        }
        char *thread = strsep(&text, "/");
        const char *step = strsep(&thread, ":");
        struct choice *choice = &schedule->choices[schedule->count];
        choice->step = (unsigned)parse_number("--replay's step", step, least, MAX_STEPS);
        choice->thread =
            (unsigned)parse_number("--replay's thread", thread ? thread : "", 1, MAX_FIBERS);
        least = choice->step + 1;
    }
    return scenario;
}

/* Returns the scenario to replay, or NULL. */
static const struct explore_scenario *parse_options(int argc, char **argv, struct run *run)
{
    static const struct option options[] = {
        {"preemptions", required_argument, NULL, 'p'},
        {"samples", required_argument, NULL, 'n'},
        {"settings", required_argument, NULL, 'c'},
        {"seed", required_argument, NULL, 's'},
        {"no-reduction", no_argument, NULL, 'e'},
        {"replay", required_argument, NULL, 'r'},
        {"steps", no_argument, NULL, 'v'},
        {"list", no_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},
        {NULL, 0, NULL, 0},
    };
    const struct explore_scenario *replayed = NULL;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 'p':
            search.preemptions =
                (unsigned)parse_number("--preemptions", optarg, 0, MAX_PREEMPTIONS);
            break;
        case 'n':
            samples = parse_number("--samples", optarg, 0, UINT32_MAX);
            break;
        case 'c':
            settings = (unsigned)parse_number("--settings", optarg, 1, SETTINGS);
            break;
        case 's':
            run->seed = parse_number("--seed", optarg, 0, UINT32_MAX);
            break;
        case 'e':
            search.keeps_equivalent = true;
            break;
        case 'r':
            replayed = parse_position(optarg);
            break;
        case 'v':
            replay_verbosity = STEPS;
            break;
        case 'l':
            printf("%-16s %s\n", "self", "the explorer finds the faults of small programs");
            for (const struct explore_scenario *each = explore_scenarios; each->name; each++)
                printf("%-16s %s\n", each->name, each->summary);
            exit(EXIT_SUCCESS);
        case 'h':
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        default:
            fputs("lfu-explore: see --help\n", stderr);
            exit(EXIT_USAGE);
        }
    }
    if (argc - optind > !replayed) {
        fprintf(stderr, "lfu-explore: one scenario at a time, so not '%s' too\n", argv[argc - 1]);
        exit(EXIT_USAGE);
    }
    return replayed;
}

int main(int argc, char **argv)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    position =
        mmap(NULL, sizeof *position, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(position != MAP_FAILED);
    search.schedule = &position->schedule;
    struct run run = {.seed = 1};
    const struct explore_scenario *replayed = parse_options(argc, argv, &run);
    if (replayed)
        return passes(replay, replayed, &run) ? EXIT_SUCCESS : EXIT_FAILURE;

    const char *name = argv[optind];
    bool only_self = name && strcmp(name, "self") == 0;
    const struct explore_scenario *only =
        name && !only_self ? scenario_named(name, strlen(name)) : NULL;
    unsigned count = 0;
    unsigned failed = 0;
    if (!only) {
        puts("self");
        count++;
        failed += !passes(self_test, NULL, &run);
    }
    for (const struct explore_scenario *each = explore_scenarios; each->name; each++) {
        if (name && each != only)
            continue;
        puts(each->name);
        count++;
        if (passes(explore, each, &run))
            continue;
        failed++;
        print_position(each);
        if (passes(replay, each, &run))
            NOTE("this schedule passes by itself, so the failure depends on earlier ones");
    }
    printf("explore: %u passed, %u failed, %" PRIu64 " schedules\n", count - failed, failed,
           position->schedules);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
