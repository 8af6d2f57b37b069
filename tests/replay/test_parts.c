#include "support.h"

#include "number.h"
#include "progress.h"
#include "sweep.h"
#include "workers.h"

static struct batch batch;

/* Fills the batch with count keys from first, each of size 10. */
static void fill_batch(uint64_t first, size_t count)
{
    for (batch.count = 0; batch.count < count; batch.count++, first++) {
        char *key = memcpy(batch.keys + batch.count * sizeof first, &first, sizeof first);
        batch.requests[batch.count] = (struct request){key, sizeof first, 10};
    }
}

/* A size, or 0 if it is refused. */
static uint64_t size_of(const char *text)
{
    uint64_t value;
    return number_scan_size(&text, &value) && !*text ? value : 0;
}

Test(number, sizes_have_units)
{
    cr_expect_eq(size_of("4096"), 4096);
    cr_expect_eq(size_of("100B"), 100);
    cr_expect_eq(size_of("2k"), 2048);
    cr_expect_eq(size_of("64M"), 67108864);
    cr_expect_eq(size_of("64 MiB"), 67108864);
    cr_expect_eq(size_of("64MB"), 64000000);
    cr_expect_eq(size_of("1.5G"), 1610612736);
    cr_expect_eq(size_of("16777215T"), UINT64_C(16777215) << 40);
    static const char *const bad[] = {"",   "M",   "-1M",       "1.5",       "1.M",
                                      "1X", "1iB", "16777217T", "1.1234567T"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_expect_eq(size_of(bad[i]), 0, "%s", bad[i]);
}

Test(number, numbers_are_written_exactly)
{
    char buffer[NUMBER_MAX];
    cr_expect_str_eq(number_grouped(0, buffer), "0");
    cr_expect_str_eq(number_grouped(100000, buffer), "100,000");
    cr_expect_str_eq(number_grouped(UINT64_MAX, buffer), "18,446,744,073,709,551,615");
    cr_expect_str_eq(number_size(1610612736, buffer), "1536M");
    cr_expect_str_eq(number_size(64000000, buffer), "64MB");
    cr_expect_str_eq(number_size(1025, buffer), "1025B");
    cr_expect_str_eq(number_size(UINT64_C(1) << 50, buffer), "1024T");
}

Test(message, only_valid_characters_are_printable)
{
    cr_expect_eq(printable_length("\xc3\xa9"), 2);
    cr_expect_eq(printable_length("\xf4\x8f\xbf\xbf"), 4);
    static const char *const bad[] = {
        "\x1b",     "\x7f",         "\xc2\x9b",         "\x80",         "\xc3",
        "\xc0\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xef\xbf\xbf",
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_expect_eq(printable_length(bad[i]), 0, "case %zu", i);
}

Test(sweep, capacities_stop_below_the_number_of_keys)
{
    static const struct {
        uint64_t keys, count, first, last;
    } cases[] = {
        {1, 1, 1, 1},           {6, 3, 1, 5},           {1000, 7, 5, 500},
        {46000, 7, 200, 20000}, {57000, 7, 500, 50000}, {2500000, 7, 10000, 1000000},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct sweep sweep = {0};
        struct list list;
        for (uint64_t key = 0; key < cases[i].keys; key += batch.count) {
            uint64_t left = cases[i].keys - key;
            fill_batch(key, left < BATCH_REQUESTS ? left : BATCH_REQUESTS);
            sweep_add(&sweep, &batch);
            sweep_add(&sweep, &batch);
        }
        sweep_choose(&sweep, &list);
        cr_assert_eq(list.count, cases[i].count, "case %zu", i);
        cr_expect_eq(list.values[0], cases[i].first, "case %zu", i);
        cr_expect_eq(list.values[list.count - 1], cases[i].last, "case %zu", i);
    }
}

Test(workers, threads_play_each_request_once_into_one_cache)
{
    enum { KEYS = 10001, ROUNDS = 5 };
    lfu_cache *cache;
    struct workers *workers;
    struct counts counts = {0};
    cr_assert_eq(lfu_create(KEYS, &cache), LFU_OK);
    cr_assert(workers_start(8, &workers));
    fill_batch(0, KEYS);
    for (int round = 0; round < ROUNDS; round++)
        cr_assert(workers_replay(workers, cache, &batch, &counts));
    workers_stop(workers);

    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    cr_expect_eq(counts.hits, (uint64_t)KEYS * (ROUNDS - 1));
    cr_expect_eq(counts.byte_hits, 10 * counts.hits);
    cr_expect_eq(stats.hits, counts.hits);
    cr_expect_eq(stats.misses, KEYS);
    lfu_destroy(cache);
}

static void *alloc_unless(void *exhausted, size_t size)
{
    return *(bool *)exhausted ? NULL : malloc(size);
}

static void dealloc(void *context, void *block)
{
    (void)context;
    free(block);
}

Test(workers, a_cache_out_of_memory_is_an_error_not_a_miss)
{
    bool exhausted = false;
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = 1000;
    config.context = &exhausted;
    config.alloc = alloc_unless;
    config.dealloc = dealloc;
    lfu_cache *cache;
    struct workers *workers;
    cr_assert_eq(lfu_create_with(&config, &cache), LFU_OK);
    cr_assert(workers_start(2, &workers));
    fill_batch(0, 1000);
    exhausted = true;
    cr_expect_not(workers_replay(workers, cache, &batch, &(struct counts){0}));
    cr_expect(strstr(message_get(), lfu_strerror(LFU_NO_MEMORY)));
    workers_stop(workers);
    lfu_destroy(cache);
}

Test(progress, appears_late_on_a_terminal_and_is_erased)
{
    char screen[256] = "";
    FILE *terminal = fopen("/dev/ptmx", "w"), *file = fmemopen(screen, sizeof screen, "w");
    cr_assert(terminal && file);
    cr_expect_null(progress_start(file, 0).terminal);
    struct progress progress = progress_start(terminal, 100);
    cr_assert_eq(progress.terminal, terminal);

    progress.terminal = file;
    progress_show(&progress, 100.1, "early", 0.1, 1);
    progress_show(&progress, 101, "a", 0.5, 2);
    progress_show(&progress, 101.01, "too soon", 0.6, 3);
    progress_show(&progress, 102, "b", -1, 4000);
    progress_erase(&progress);
    cr_expect_str_eq(screen, "\ra [############            ]  50%"
                             "\rb: 4,000 requests                "
                             "\r                                 \r");
    fclose(file);
    fclose(terminal);
}
