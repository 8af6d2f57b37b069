/* This file owns the drift in sizes, and the section that sets memcached beside liblfu under it.
 *
 * Each phase has keys of its own, worth three budgets, and asks for them by Zipf 0.99, eight times
 * each on average. A miss is followed by a put. One request in 50 is for a key of the first phase.
 * Every contender gets the same requests in the same batches. */
#include "drift.h"

#include "memcached.h"
#include "report.h"
#include "sections.h"
#include "system.h"
#include "work.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const size_t drift_means[PHASES] = {200, 1000, 12000, 700000, 12000, 1000, 200};

void *drift_values(void)
{
    return memset(allocate(DRIFT_VALUE_MAX, 1), 'v', DRIFT_VALUE_MAX);
}

enum { PIPELINE_MAX = 256, BUDGETS_OF_KEYS = 3, REQUESTS_A_KEY = 8 };

struct plan {
    unsigned mib, seconds;
    void *values;
    struct stream streams[PHASES];
    uint32_t keys[PHASES];
    const struct contender *contender; /* NULL for memcached. */
};

struct request {
    unsigned char bytes[TEXT_SPACE];
    lfu_key key;
    size_t value_len;
    bool hit;
};

/* Either a cache in this process or a memcached. */
struct target {
    const char *name;
    struct cache cache;
    struct memcached server;
    pid_t process;
    double resident_before;
    struct tally tallies[PHASES];
    double peaks[PHASES];
};

static void ask_cache(const struct cache *cache, struct request *batch, size_t count,
                      const void *values)
{
    uint64_t word;
    for (struct request *one = batch; one < batch + count; one++)
        one->hit = cache->adapter->read(cache->self, one->key.data, one->key.len, &word);
    for (const struct request *one = batch; one < batch + count; one++)
        if (!one->hit)
            cache->adapter->insert(cache->self, one->key.data, one->key.len, values,
                                   one->value_len);
}

static void ask_server(const struct memcached *server, struct request *batch, size_t count,
                       const void *values)
{
    size_t sets = 0;
    for (const struct request *one = batch; one < batch + count; one++)
        memcached_send_get(server, one->key);
    for (struct request *one = batch; one < batch + count; one++)
        sets += !(one->hit = memcached_reply(server));
    for (const struct request *one = batch; one < batch + count; one++)
        if (!one->hit)
            memcached_send_set(server, one->key, values, one->value_len);
    while (sets--)
        memcached_reply(server);
}

static void make_request(const struct plan *plan, size_t phase, size_t number,
                         struct request *request)
{
    if (number % SURVIVOR_SPACING == 0)
        phase = 0;
    uint32_t id = plan->streams[phase].ids[number] * PHASES + (uint32_t)phase;
    request->key = (lfu_key){request->bytes, text_key(request->bytes, id)};
    request->value_len = length_near(drift_means[phase], id);
}

static void run_phase(const struct plan *plan, size_t phase, struct target *targets, size_t count)
{
    /* A batch is short beside the phase's keys, or it would miss one key many times. */
    size_t width = (size_t)fmin(1 + plan->keys[phase] / 256.0, PIPELINE_MAX);
    size_t batches = (size_t)REQUESTS_A_KEY * plan->keys[phase] / width;
    uint64_t start = now_ns(),
             length = plan->contender ? 0 : UINT64_C(1000000000) * plan->seconds / PHASES;
    for (size_t done = 0; done < batches; done++) {
        struct request batch[PIPELINE_MAX];
        for (size_t i = 0; i < width; i++)
            make_request(plan, phase, done * width + i, &batch[i]);
        for (struct target *target = targets; target < targets + count; target++) {
            if (plan->contender)
                ask_cache(&target->cache, batch, width, plan->values);
            else
                ask_server(&target->server, batch, width, plan->values);
            target->tallies[phase].gets += width;
            for (size_t i = 0; i < width; i++)
                target->tallies[phase].hits += batch[i].hit;
        }
        /* memcached moves pages by the clock, so its requests are spread over the phase's time. */
        uint64_t due = start + length / batches * (done + 1), now = now_ns();
        if (now < due)
            usleep((useconds_t)((due - now) / 1000));
    }
    for (struct target *target = targets; target < targets + count; target++)
        target->peaks[phase] = resident_peak(target->process) - target->resident_before;
}

static void report_target(const struct plan *plan, const struct target *target)
{
    double budget = (double)((uint64_t)plan->mib << 20), mean = 0;
    struct tally all = {0};
    for (size_t phase = 0; phase < PHASES; phase++) {
        char name[32];
        snprintf(name, sizeof name, "%zu:%zu", phase + 1, drift_means[phase]);
        report_row((struct label){name, plan->mib, 1, target->name},
                   (double[]){hit_percent(target->tallies[phase]), target->peaks[phase] / budget});
        mean += hit_percent(target->tallies[phase]) / PHASES;
        all.gets += target->tallies[phase].gets;
        all.hits += target->tallies[phase].hits;
    }
    double peak = target->peaks[PHASES - 1] / budget;
    report_row((struct label){"mean", plan->mib, 1, target->name}, (double[]){mean, peak});
    report_row((struct label){"all", plan->mib, 1, target->name},
               (double[]){hit_percent(all), peak});
}

/* Runs one of liblfu's contenders, or else memcached with each of its two ways of moving pages
 * between size classes: by the age of what they evict, which is the default, and at any eviction.
 */
static void run_plan(const void *input, double *figures)
{
    (void)figures;
    const struct plan *plan = input;
    struct target targets[] = {{.name = "memcached"}, {.name = "memcached-eager"}};
    size_t count = plan->contender ? 1 : COUNT_OF(targets);
    for (unsigned i = 0; i < count; i++) {
        if (!plan->contender)
            targets[i].server = memcached_start(plan->mib, i + 1);
        targets[i].process = plan->contender ? getpid() : targets[i].server.process;
        targets[i].resident_before = resident_now(targets[i].process);
    }
    if (plan->contender) {
        targets->name = plan->contender->name;
        targets->cache = cache_create(plan->contender, shape_within((uint64_t)plan->mib << 20));
    }
    for (size_t phase = 0; phase < PHASES; phase++)
        run_phase(plan, phase, targets, count);
    for (size_t i = 0; i < count; i++) {
        report_target(plan, &targets[i]);
        if (!plan->contender)
            memcached_stop(&targets[i].server);
    }
}

static void compare_at(const struct options *options, unsigned mib)
{
    struct plan plan = {
        .mib = mib, .seconds = options->seconds ? options->seconds : 140, .values = drift_values()};
    for (size_t phase = 0; phase < PHASES; phase++) {
        uint64_t bytes = BUDGETS_OF_KEYS * ((uint64_t)mib << 20);
        plan.keys[phase] = (uint32_t)(bytes / (drift_means[phase] + ENTRY_EXTRA));
        plan.streams[phase] =
            stream_zipf(plan.keys[phase], (size_t)REQUESTS_A_KEY * plan.keys[phase]);
    }
    isolate(run_plan, &plan, NULL, 0);
    struct contender contenders[CONTENDERS_MAX];
    size_t count = options_own_contenders(options, "adaptive", contenders);
    for (plan.contender = contenders; plan.contender < contenders + count; plan.contender++)
        isolate(run_plan, &plan, NULL, 0);
    for (size_t phase = 0; phase < PHASES; phase++)
        free(plan.streams[phase].ids);
    free(plan.values);
}

void section_memcached(const struct options *options)
{
    static const struct column columns[] = {{"hit%", 2}, {"peak", 3}, {0}};
    report_budget_table(
        "memcached",
        "hits by phase and mean bytes of a value, as the mean of the phases and over\n"
        "all requests; peak resident growth so far, as a share of the budget",
        columns);
    for (size_t i = 0; i == 0 || i < options->budget_count; i++)
        compare_at(options, options->budget_count ? options->budgets[i] : 64);
}
