/* These tests cover the parts of lfu-replay other than its readers. */
#include "support.h"

#include "number.h"
#include "progress.h"
#include "replay.h"
#include "sweep.h"
#include "workers.h"

#include <unistd.h>

static struct batch batch;

/* Fills the batch with count keys from first, each of size 10. */
static void fill_batch(uint64_t first, size_t count)
{
    for (batch.count = 0; batch.count < count; batch.count++, first++) {
        char *key = memcpy(batch.keys + batch.count * sizeof first, &first, sizeof first);
        batch.accesses[batch.count] =
            (struct access){key, sizeof first, .size = 10, .ops = OP_READ};
    }
}

static void count_keys(struct key_counter *counter, uint64_t keys, unsigned ops)
{
    for (uint64_t key = 0; key < keys; key += batch.count) {
        fill_batch(key, keys - key < BATCH_ACCESSES ? keys - key : BATCH_ACCESSES);
        for (size_t i = 0; i < batch.count; i++)
            batch.accesses[i].ops = ops;
        key_counter_add(counter, &batch);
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

Test(working_set, is_exact_up_to_its_limit)
{
    struct key_counter *counter = key_counter_create();
    cr_assert(counter);
    count_keys(counter, 100, OP_WRITE);
    count_keys(counter, WORKING_SET_EXACT, OP_READ);
    count_keys(counter, 30000, OP_DELETE);
    count_keys(counter, 40000, OP_READ);
    count_keys(counter, 1, OP_CLEAR);
    count_keys(counter, 7, OP_READ);
    struct working_set set = key_counter_result(counter);
    free(counter);
    cr_expect_not(set.estimated);
    cr_expect_eq(set.keys, WORKING_SET_EXACT);
    cr_expect_eq(set.bytes, 10 * set.keys);
    cr_expect_eq(set.misses, WORKING_SET_EXACT - 100 + 30000 + 7);
    cr_expect_eq(set.missed_bytes, 10 * set.misses);
}

Test(working_set, is_estimated_closely_beyond_its_limit)
{
    enum { KEYS = 2000000, DELETES = 300000 };
    struct key_counter *counter = key_counter_create();
    cr_assert(counter);
    count_keys(counter, KEYS, OP_READ);
    struct working_set once = key_counter_result(counter);
    cr_expect(once.estimated);
    cr_expect_float_eq((double)once.keys / KEYS, 1, 0.005);
    cr_expect_float_eq((double)once.bytes / KEYS, 10, 0.05);

    /* Halving the sample lost none of the keys that stay in it. */
    count_keys(counter, KEYS, OP_READ);
    cr_expect_eq(key_counter_result(counter).misses, once.misses);
    /* One hot key's misses are counted exactly, whether or not it is in the sample. */
    for (int i = 0; i <= DELETES; i++)
        count_keys(counter, 1, OP_READ | OP_DELETE);
    cr_expect_eq(key_counter_result(counter).misses, once.misses + DELETES);
    free(counter);
}

Test(sweep, limits_stop_below_the_working_set)
{
    static const struct {
        uint64_t keys, sized_keys, bytes, count, first, last;
    } cases[] = {
        {1, 0, 0, 1, 1, 1},
        {6, 0, 0, 3, 1, 5},
        {1000, 0, 0, 7, 5, 500},
        {46000, 0, 0, 7, 200, 20000},
        {57000, 0, 0, 7, 500, 50000},
        {2500000, 0, 0, 7, 10000, 1000000},
        {1000, 499, 1 << 30, 7, 5, 500},
        {1000, 500, 1 << 30, 7, 5 << 20, 500 << 20},
        {100000000, 100000000, 10000000000, 7, 500 << 10, 50 << 20},
        {1, 1, UINT64_MAX, 7, UINT64_C(100) << 50, UINT64_C(10) << 60},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct list list;
        sweep_choose(&(struct working_set){.keys = cases[i].keys,
                                           .sized_keys = cases[i].sized_keys,
                                           .bytes = cases[i].bytes},
                     &list);
        cr_assert_eq(list.count, cases[i].count, "case %zu", i);
        cr_expect_eq(list.values[0], cases[i].first, "case %zu", i);
        cr_expect_eq(list.values[list.count - 1], cases[i].last, "case %zu", i);
    }
}

Test(replay, groups_are_bounded_in_bytes)
{
    struct run runs[] = {
        {.capacity = 500}, {.capacity = 1000}, {.capacity = 2000}, {.max_size = 1}};
    struct working_set short_keys = {.keys = 3000, .key_bytes = 30000, .longest_key = 10};
    struct working_set long_keys = {.keys = 3000, .key_bytes = 300000000, .longest_key = 100000};
    struct working_set one_long_key = {.keys = 3000, .key_bytes = 130000, .longest_key = 100000};
    struct working_set many_keys = {.keys = 9000000, .key_bytes = 90000000, .longest_key = 10};
    cr_expect_eq(replay_group_size(runs, 4, &short_keys), 4);
    cr_expect_eq(replay_group_size(runs, 4, &long_keys), 2);
    cr_expect_eq(replay_group_size(runs + 2, 2, &long_keys), 1);
    cr_expect_eq(replay_group_size(runs, 4, &one_long_key), 4);
    cr_expect_eq(replay_group_size(runs, 4, &many_keys), 3);
}

Test(input, a_later_pass_ends_where_the_first_did)
{
    FILE *log = tmpfile();
    cr_assert(log && dup2(fileno(log), STDIN_FILENO) == STDIN_FILENO);
    struct input *input;
    cr_assert(input_open("-", false, false, &input));
    for (off_t pass = 0; pass < 3; pass++) {
        char bytes[16];
        size_t got;
        cr_assert_eq(pwrite(STDIN_FILENO, "key\n", 4, 4 * pass), 4);
        cr_assert(input_start(input) && input_read(input, bytes, sizeof bytes, &got));
        cr_expect_eq(got, 4);
    }
    input_close(input);
    fclose(log);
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
