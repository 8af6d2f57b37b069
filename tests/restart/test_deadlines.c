/* These tests show what becomes of deadlines. Both the wall clock and the cache's are fakes. */
#include "setting.h"

static uint64_t ttl_of(const char *key)
{
    lfu_entry *entry;
    lfu_peek(cache, STR(key), &entry);
    uint64_t ttl = lfu_entry_ttl(cache, entry);
    lfu_release(cache, entry);
    return ttl;
}

/* Whether the key would be reloaded. If so, it is. */
static bool is_due(const char *key)
{
    uint64_t loads = stats().loads;
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR(key), load_string, (char[]){"new"}, &entry));
    lfu_release(cache, entry);
    return stats().loads > loads;
}

FILE_TEST(deadlines, run_on_while_the_process_is_down)
{
    START(.max_entries = 10, .ttl_ms = 1000);
    watch.now_ms = 50000;
    put("a", "");
    CHECK_OK(put_with("b", "", OPTIONS(.ttl_ms = 400)));
    CHECK_OK(put_with("c", "", OPTIONS(.ttl_ms = 100)));
    CHECK_OK(put_with("d", "", OPTIONS(.ttl_ms = 5000)));
    CHECK_OK(put_with("e", "", OPTIONS(.ttl_ms = LFU_FOREVER)));
    watch.now_ms += 100;
    CHECK_EQ(save(), 4);
    wall_ms += 300;
    START(.max_entries = 3, .ttl_ms = 1000);
    watch.now_ms = 7;
    CHECK_EQ(restore(), 3);
    CHECK(holds_only("ade"));
    CHECK_EQ(ttl_of("a"), 600);
    CHECK_EQ(ttl_of("d"), 4600);
    CHECK_EQ(ttl_of("e"), LFU_FOREVER);
    watch.now_ms += 600;
    lfu_maintain(cache);
    CHECK_EQ(lfu_len(cache), 2);
}

static int take_time_to_write(const char *call)
{
    static bool has_waited;
    if (!has_waited && strcmp(call, "write") == 0) {
        has_waited = true;
        watch.now_ms += 200;
    }
    return 0;
}

FILE_TEST(deadlines, gain_nothing_when_the_wall_clock_steps_back)
{
    static const char long_value[70000];
    static const int64_t steps[] = {0, -1, -86400000, -1900000000000};
    START(.max_entries = 10);
    CHECK_OK(lfu_put_with(cache, STR("a"), long_value, sizeof long_value, OPTIONS(.ttl_ms = 1000),
                          NULL));
    os.before = take_time_to_write;
    save();
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        wall_ms += steps[i];
        EACH_POLICY(policy)
        {
            START(.max_entries = 10, .policy = policy);
            CHECK_EQ(restore(), 1);
            CHECK_EQ(ttl_of("a"), 800);
        }
    }
}

FILE_TEST(deadlines, a_changed_ttl_shortens_only_the_entries_that_followed_it)
{
    static const struct {
        uint64_t was, own, is, left;
    } cases[] = {
        {0, 0, 0, LFU_FOREVER}, {0, 0, 500, 490},        {0, 2000, 500, 1890},
        {1000, 0, 0, 890},      {1000, 0, 5000, 890},    {1000, 0, 500, 490},
        {1000, 300, 500, 190},  {1000, 2000, 500, 1890}, {1000, LFU_FOREVER, 500, LFU_FOREVER},
        {1000, 0, 10, 0},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        START(.max_entries = 10, .ttl_ms = cases[i].was);
        CHECK_OK(put_with("a", "", OPTIONS(.ttl_ms = cases[i].own)));
        watch.now_ms += 100;
        save();
        wall_ms += 10;
        START(.max_entries = 10, .ttl_ms = cases[i].is);
        CHECK_EQ(restore(), cases[i].left != 0);
        CHECK_EQ(ttl_of("a"), cases[i].left);
    }
}

FILE_TEST(deadlines, idle_time_runs_from_the_last_use_until_the_next)
{
    static const struct {
        uint64_t was, is, left, after_use;
    } cases[] = {
        {1000, 1000, 890, 1000},     {1000, 5000, 890, 5000}, {1000, 500, 390, 500},
        {1000, 0, 890, LFU_FOREVER}, {0, 500, 490, 500},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        START(.max_entries = 100, .idle_ms = cases[i].was);
        put("a", "");
        watch.now_ms += 400;
        use("a", 1);
        watch.now_ms += 100;
        save();
        wall_ms += 10;
        START(.max_entries = 100, .idle_ms = cases[i].is);
        CHECK_EQ(restore(), 1);
        CHECK_EQ(ttl_of("a"), cases[i].left);
        use("a", 1);
        CHECK_EQ(ttl_of("a"), cases[i].after_use);
    }
}

FILE_TEST(deadlines, refreshes_fall_due_as_they_would_have)
{
    START(.max_entries = 10, .refresh_ms = 1000);
    put("a", "");
    CHECK_OK(put_with("b", "", OPTIONS(.refresh_ms = 200)));
    CHECK_OK(put_with("c", "", OPTIONS(.refresh_ms = LFU_FOREVER)));
    save();
    wall_ms += 300;
    for (uint64_t refresh = 500; refresh <= 1000; refresh *= 2) {
        START(.max_entries = 10, .refresh_ms = refresh);
        CHECK_EQ(restore(), 3);
        CHECK(is_due("b"));
        watch.now_ms = refresh - 301;
        CHECK(!is_due("a"));
        watch.now_ms++;
        CHECK(is_due("a") && !is_due("c"));
    }
}

FILE_TEST(deadlines, one_that_was_set_later_is_saved)
{
    START(.max_entries = 10);
    put("a", "");
    lfu_entry *held = peek("a");
    CHECK_OK(lfu_set_ttl(cache, STR("a"), UINT64_MAX - 1));
    save();
    lfu_release(cache, held);
    START(.max_entries = 10);
    watch.now_ms = 5000; /* The sum does not wrap, and is not "never". */
    restore();
    CHECK_EQ(ttl_of("a"), UINT64_MAX - 5001);
}

FILE_TEST(deadlines, a_hit_long_before_one_does_not_read_the_exact_clock)
{
    START(.max_entries = 10, .ttl_ms = 86400000);
    put("a", "");
    save();
    lfu_cache *timed; /* On the real clock, and large enough to be read without a mutex. */
    CHECK_OK(lfu_create(10000, &timed));
    CHECK_OK(lfu_restore(timed, PATH, NULL));
    os.exact_times = 0;
    CHECK(lfu_contains(timed, STR("a")));
    CHECK_EQ(os.exact_times, 0);
    lfu_destroy(timed);
}
