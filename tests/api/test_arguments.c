/* Creation, bad arguments, structs that grow, and keys and values at their edges. */
#include "fixture.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static char any_value[] = "v";

/* The call must fail and set `out`, which starts as something else, to NULL. */
#define CHECK_REFUSED(type, call, status)                                                          \
    do {                                                                                           \
        void *const not_null = &watch;                                                             \
        type *out = not_null; /* NOLINT(bugprone-macro-parentheses): a type takes none. */         \
        CHECK_EQ(call, status);                                                                    \
        CHECK(!out);                                                                               \
    } while (0)

/* A copy of the bytes, after which any access is a crash. */
static void *before_a_wall(const void *bytes, size_t len)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED && mprotect(pages + page, page, PROT_NONE) == 0);
    return memcpy(pages + page - len, bytes, len);
}

static bool any_entry(void *context, const lfu_entry *entry)
{
    (void)context;
    return entry != NULL;
}

TEST(arguments, statuses_have_fixed_numbers_and_distinct_messages)
{
    const lfu_status all[] = {
        LFU_OK,           LFU_NOT_FOUND,   LFU_EXISTS,           LFU_CHANGED,
        LFU_SHORT_BUFFER, LFU_TOO_LARGE,   LFU_INVALID_CAPACITY, LFU_INVALID_ARGUMENT,
        LFU_NO_MEMORY,    LFU_LOAD_FAILED, LFU_DEADLOCK,         (lfu_status)11};
    for (unsigned i = 0; i < sizeof all / sizeof *all; i++) {
        CHECK_EQ(all[i], i);
        CHECK(*lfu_strerror(all[i]));
        for (unsigned j = 0; j < i; j++)
            CHECK(strcmp(lfu_strerror(all[i]), lfu_strerror(all[j])) != 0);
    }
    CHECK(*lfu_strerror((lfu_status)-1));
}

TEST(arguments, the_version_matches_the_header)
{
    char version[32];
    snprintf(version, sizeof version, "%d.%d.%d", LFU_VERSION_MAJOR, LFU_VERSION_MINOR,
             LFU_VERSION_PATCH);
    CHECK(!strcmp(lfu_version(), version));
}

TEST(arguments, bad_configurations_are_refused)
{
    CHECK_REFUSED(lfu_cache, lfu_create(0, &out), LFU_INVALID_CAPACITY);
    CHECK_REFUSED(lfu_cache, lfu_create_with(NULL, &out), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_create(1, NULL), LFU_INVALID_ARGUMENT);
    lfu_config good = LFU_CONFIG_INIT;
    CHECK_REFUSED(lfu_cache, lfu_create_with(&good, &out), LFU_INVALID_CAPACITY);
    good.max_entries = 1;
    CHECK_EQ(lfu_create_with(&good, NULL), LFU_INVALID_ARGUMENT);

    lfu_config bad[] = {good, good, good, good, good, good, good};
    bad[0].max_shards = 17;
    bad[1].policy = (lfu_policy)POLICIES;
    bad[2].policy = (lfu_policy)-1;
    bad[3].alloc = allocator_alloc;
    bad[4].dealloc = allocator_dealloc;
    bad[5].struct_size = 0;
    bad[6].reserved = 1;
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        CHECK_REFUSED(lfu_cache, lfu_create_with(&bad[i], &out), LFU_INVALID_ARGUMENT);
}

TEST(arguments, older_structs_are_not_overrun)
{
    lfu_config config = {.struct_size = offsetof(lfu_config, max_size), .max_entries = 2};
    lfu_config *older = before_a_wall(&config, config.struct_size);
    CHECK_OK(lfu_create_with(older, &cache));
    older->max_entries = 9; /* The cache has its own copy. */
    CHECK(lfu_max_entries(cache) == 2 && lfu_max_size(cache) == 0);

    lfu_put_options options = {.struct_size = offsetof(lfu_put_options, ttl_ms), .size = 7};
    CHECK_OK(put_with("a", "1", before_a_wall(&options, options.struct_size)));
    CHECK_EQ(lfu_size(cache), 7);

    use("a", 3);
    lfu_stats blank = {.struct_size = offsetof(lfu_stats, misses)};
    lfu_stats *out = before_a_wall(&blank, blank.struct_size);
    lfu_get_stats(cache, out);
    CHECK(out->hits == 3 && out->struct_size == blank.struct_size);

    blank.struct_size = 0;
    lfu_get_stats(cache, &blank);
    CHECK(blank.hits == 0 && blank.struct_size == 0);
}

TEST(arguments, newer_structs_work_until_an_unknown_field_is_set)
{
    struct {
        lfu_config known;
        uint64_t unknown;
    } config = {{.struct_size = sizeof config, .max_entries = 2}, 1};
    CHECK_REFUSED(lfu_cache, lfu_create_with(&config.known, &out), LFU_INVALID_ARGUMENT);
    config.unknown = 0;
    CHECK_OK(lfu_create_with(&config.known, &cache));

    struct {
        lfu_put_options known;
        uint64_t unknown;
    } options = {{.struct_size = sizeof options}, UINT64_C(1) << 63};
    CHECK_EQ(put_with("a", "1", &options.known), LFU_INVALID_ARGUMENT);
    options.unknown = 0;
    CHECK_OK(put_with("a", "1", &options.known));

    struct {
        lfu_stats known;
        uint64_t unknown;
    } out = {{.struct_size = sizeof out}, 0};
    lfu_get_stats(cache, &out.known);
    CHECK(out.known.inserts == 1 && out.known.struct_size == sizeof out && out.unknown == 0);
}

static void check_key_is_refused(lfu_cache *target, const void *key, size_t len, lfu_status status)
{
    size_t value_len = 9;
    CHECK_EQ(lfu_put(target, key, len, STR("v")), status);
    CHECK_EQ(lfu_get(target, key, len, NULL, 0, &value_len), status);
    CHECK_EQ(value_len, 0);
    CHECK_REFUSED(lfu_entry, lfu_put_with(target, key, len, STR("v"), NULL, &out), status);
    CHECK_REFUSED(lfu_entry, lfu_acquire(target, key, len, &out), status);
    CHECK_REFUSED(lfu_entry, lfu_peek(target, key, len, &out), status);
    CHECK_REFUSED(lfu_entry, lfu_remove(target, key, len, &out), status);
    CHECK_REFUSED(lfu_entry, lfu_get_or_load(target, key, len, load_string, any_value, &out),
                  status);
    CHECK_REFUSED(lfu_entry, lfu_acquire_many(target, &(lfu_key){key, len}, 1, &out), 0);
    CHECK(!lfu_contains(target, key, len));
    CHECK_EQ(lfu_shard_of(target, key, len), 0);
}

TEST(arguments, a_null_cache_is_invalid_or_empty)
{
    check_key_is_refused(NULL, STR("a"), LFU_INVALID_ARGUMENT);
    size_t n = 9;
    CHECK_EQ(lfu_for_each(NULL, any_entry, NULL), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_remove_if(NULL, any_entry, NULL, &n), LFU_INVALID_ARGUMENT);
    CHECK_EQ(n, 0);
    CHECK_REFUSED(lfu_entry, lfu_hottest(NULL, &out, 1, &n), LFU_INVALID_ARGUMENT);
    CHECK_REFUSED(lfu_entry, lfu_coldest(NULL, &out, 1, &n), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_resize(NULL, 1, 1), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_set(NULL, STR("v"), NULL), LFU_INVALID_ARGUMENT);

    lfu_destroy(NULL);
    lfu_clear(NULL);
    lfu_maintain(NULL);
    lfu_release(NULL, NULL);
    CHECK(lfu_len(NULL) == 0 && lfu_is_empty(NULL) && lfu_size(NULL) == 0);
    CHECK(lfu_max_entries(NULL) == 0 && lfu_max_size(NULL) == 0 && lfu_shard_count(NULL) <= 1);
    lfu_stats out = {.struct_size = sizeof out, .hits = 9, .load_failures = 9};
    lfu_get_stats(NULL, &out);
    CHECK(out.hits == 0 && out.load_failures == 0);
}

TEST(arguments, a_null_entry_is_empty)
{
    size_t key_len = 9, value_len = 9;
    CHECK(!lfu_entry_key(NULL, &key_len) && !lfu_entry_value(NULL, &value_len));
    CHECK(!lfu_entry_key(NULL, NULL) && !lfu_entry_value(NULL, NULL));
    CHECK(key_len == 0 && value_len == 0 && lfu_entry_count(NULL) == 0);
}

TEST(arguments, null_pointers_are_refused_and_change_nothing)
{
    OPEN(.max_entries = 1000);
    put("a", "1");
    check_key_is_refused(cache, NULL, 1, LFU_INVALID_ARGUMENT);
    lfu_entry *entry;
    size_t n;
    const lfu_status statuses[] = {
        lfu_put(cache, STR("a"), NULL, 1),
        lfu_get(cache, STR("a"), NULL, 1, NULL),
        lfu_acquire(cache, STR("a"), NULL),
        lfu_peek(cache, STR("a"), NULL),
        lfu_get_or_load(cache, STR("a"), NULL, NULL, &entry),
        lfu_get_or_load(cache, STR("a"), load_string, any_value, NULL),
        lfu_for_each(cache, NULL, NULL),
        lfu_remove_if(cache, NULL, NULL, NULL),
        lfu_hottest(cache, NULL, 1, &n),
        lfu_hottest(cache, &entry, 1, NULL),
        lfu_coldest(cache, NULL, 1, &n),
        lfu_coldest(cache, &entry, 1, NULL),
    };
    for (size_t i = 0; i < sizeof statuses / sizeof *statuses; i++)
        CHECK_EQ(statuses[i], LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_acquire_many(cache, NULL, 1, &entry), 0);
    CHECK_EQ(lfu_acquire_many(cache, &(lfu_key){STR("a")}, 1, NULL), 0);
    lfu_get_stats(cache, NULL);
    lfu_release(cache, NULL);
    CHECK(has("a", "1") && count_of("a") == 1 && lfu_len(cache) == 1);
}

TEST(arguments, bad_options_are_refused)
{
    OPEN(.max_entries = 2);
    put("a", "1");
    lfu_entry *a = peek("a");
    CHECK_EQ(put_with("a", "2", &(lfu_put_options){0}), LFU_INVALID_ARGUMENT);
    CHECK_EQ(put_with("a", "2", OPTIONS(.if_absent = true, .if_present = true)),
             LFU_INVALID_ARGUMENT);
    CHECK_EQ(put_with("a", "2", OPTIONS(.if_absent = true, .if_same = a)), LFU_INVALID_ARGUMENT);
    CHECK(has("a", "1"));
    CHECK_OK(put_with("a", "2", OPTIONS(.if_present = true, .if_same = a)));
    lfu_release(cache, a);
}

static lfu_status set_badly(void *wall, const void *key, size_t key_len, lfu_load *load)
{
    lfu_entry *a = peek("a");
    CHECK_OK(lfu_load_set(load, key, key_len, NULL));
    CHECK_EQ(lfu_load_set(load, wall, LFU_MAX_VALUE_LEN + (size_t)1, NULL), LFU_TOO_LARGE);
    CHECK_EQ(lfu_load_set(load, NULL, 1, NULL), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_set(load, STR("v"), &(lfu_put_options){0}), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_set(load, STR("v"), OPTIONS(.if_absent = true)), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_set(load, STR("v"), OPTIONS(.if_present = true)), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_load_set(load, STR("v"), OPTIONS(.if_same = a)), LFU_INVALID_ARGUMENT);
    lfu_release(cache, a);
    return LFU_OK;
}

TEST(arguments, a_refused_load_set_keeps_the_earlier_value)
{
    OPEN(.max_entries = 2);
    put("a", "1");
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR("b"), set_badly, before_a_wall("", 0), &entry));
    CHECK(entry_is(entry, "b"));
    lfu_release(cache, entry);
}

TEST(arguments, oversized_keys_and_values_are_refused_unread)
{
    OPEN(.max_entries = 1000);
    const void *wall = before_a_wall("", 0);
    check_key_is_refused(cache, wall, LFU_MAX_KEY_LEN + 1, LFU_TOO_LARGE);
    check_key_is_refused(cache, wall, SIZE_MAX, LFU_TOO_LARGE);
    CHECK_EQ(lfu_put(cache, wall, 1, wall, LFU_MAX_VALUE_LEN + (size_t)1), LFU_TOO_LARGE);
    CHECK_EQ(lfu_put(cache, wall, 1, wall, SIZE_MAX), LFU_TOO_LARGE);
    CHECK(lfu_is_empty(cache));

    /* The longest value gets as far as the allocator. */
    allocator_fail(&watch.allocator, 0, true);
    CHECK_EQ(lfu_put(cache, STR("a"), wall, LFU_MAX_VALUE_LEN), LFU_NO_MEMORY);
}

TEST(arguments, keys_and_values_are_not_read_past_their_ends)
{
    OPEN(.max_entries = 1000);
    const char text[] = "The quick brown fox jumps over the lazy dog, and then does so again.";
    for (size_t len = 0; len < sizeof text; len++) {
        void *bytes = before_a_wall(text, len), *buffer = before_a_wall(text + 1, len);
        CHECK_OK(lfu_put(cache, bytes, len, bytes, len));
        CHECK_OK(lfu_get(cache, bytes, len, buffer, len, NULL));
        CHECK(!memcmp(buffer, text, len));
    }
}

TEST(arguments, empty_keys_and_zero_bytes_are_ordinary)
{
    OPEN(.max_entries = 10);
    for (size_t len = 0; len <= 3; len++)
        CHECK_OK(lfu_put(cache, "a\0b", len, NUM(len)));
    for (size_t len = 0; len <= 3; len++) {
        uint64_t value;
        CHECK_OK(lfu_get(cache, "a\0b", len, &value, sizeof value, NULL));
        CHECK_EQ(value, len);
    }
    lfu_clear(cache);
    size_t len = 9;
    CHECK_OK(lfu_put(cache, NULL, 0, NULL, 0));
    CHECK_OK(lfu_get(cache, NULL, 0, NULL, 0, &len));
    CHECK(len == 0 && has("", "") && lfu_size(cache) == 1);
}

static void round_trip(uint8_t *bytes, size_t key_len, size_t value_len, uint64_t ttl_ms)
{
    CHECK_OK(
        lfu_put_with(cache, bytes, key_len, bytes + 1, value_len, OPTIONS(.ttl_ms = ttl_ms), NULL));
    lfu_entry *entry;
    CHECK_OK(lfu_acquire(cache, bytes, key_len, &entry));
    size_t len;
    const void *key = lfu_entry_key(entry, &len), *value = lfu_entry_value(entry, NULL);
    CHECK(len == key_len && !memcmp(key, bytes, len) && lfu_entry_key(entry, NULL) == key);
    CHECK(lfu_entry_value(entry, &len) == value && (uintptr_t)value % 8 == 0);
    CHECK(len == value_len && !memcmp(value, bytes + 1, len));
    CHECK_EQ(lfu_size(cache), key_len + value_len ? key_len + value_len : 1);
    lfu_release(cache, entry);

    const size_t places[] = {0, key_len / 2, key_len - 1};
    for (size_t i = 0; key_len && i < 3; i++) {
        bytes[places[i]] ^= 1;
        CHECK(!lfu_contains(cache, bytes, key_len));
        bytes[places[i]] ^= 1;
    }
    CHECK_OK(lfu_remove(cache, bytes, key_len, NULL));
}

TEST(arguments, keys_and_values_of_many_lengths_come_back_whole)
{
    enum { LONGEST = 1 << 24 };
    static uint8_t bytes[LONGEST + 2];
    uint64_t seed = 1;
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)next_random(&seed);
    OPEN(.max_entries = 1000);
    for (size_t key_len = 0; key_len <= 300; key_len++)
        for (size_t value_len = 0; value_len <= 70; value_len++)
            round_trip(bytes, key_len, value_len, value_len % 3);
    for (size_t power = 64; power <= LONGEST; power *= 2)
        for (size_t len = power - 1; len <= power + 1; len++)
            round_trip(bytes, len < LFU_MAX_KEY_LEN ? len : LFU_MAX_KEY_LEN, len, 0);
}
