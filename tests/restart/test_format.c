/* These tests hold the reader and the writer to docs/file-format.md. */
#include "setting.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define RECORD(...) (&(struct forged_record){__VA_ARGS__})
#define HEADER(...) (&(struct forged_header){__VA_ARGS__})

/* Writes PATH, with this record and then another, if not NULL. */
static void forge(const struct forged_header *header, const struct forged_record *first,
                  const struct forged_record *second)
{
    struct bytes body = {0};
    forge_record(&body, first);
    if (second)
        forge_record(&body, second);
    struct bytes file = forge_file(header, body);
    write_file(PATH, file);
    free(file.data);
    free(body.data);
}

static const struct forged_record sound = {"a", "1", .count = 1};

/* The fixture was written by 1.1 and must never be written again: every release has to open it. It
 * is from a size-aware cache with a refresh_ms of an hour and an idle_ms of a day. */
FILE_TEST(format, the_file_that_release_1_1_wrote_opens_whole)
{
    enum {
        SAVED_AT_SECONDS = 1800000000,
        HOUR = 3600000,
        DAY = 24 * HOUR,
        DOWN = 1000,
        LONG_LEN = 66000
    };
    static char long_value[LONG_LEN + 1];
    memset(long_value, 'v', LONG_LEN);
    static const struct {
        const char *key, *value;
        uint64_t count, size, ttl;
    } entries[] = {
        /* The least recent first. */
        {"", "", 1, 1, DAY},
        {"sized", "x", 3, 4096, DAY},
        {"plain", "value", 2, 10, DAY},
        {"timed", "z", 5, 6, 60000},
        {"costly", "y", 4, 4096, DAY},
        {"long", long_value, 6, LONG_LEN + 4, DAY},
    };
    enum { ENTRIES = sizeof entries / sizeof *entries };
    CHECK(symlink(SAVED_BY_1_1, PATH) == 0);
    wall_ms = (int64_t)SAVED_AT_SECONDS * 1000 + DOWN;

    START(.max_entries = ENTRIES, .policy = LFU_POLICY_LRU);
    CHECK_EQ(restore(), ENTRIES);
    lfu_entry *coldest[ENTRIES];
    size_t found;
    CHECK_OK(lfu_coldest(cache, coldest, ENTRIES, &found));
    for (size_t i = 0; i < ENTRIES; i++) {
        CHECK(has(entries[i].key, entries[i].value) && entry_is(coldest[i], entries[i].value));
        CHECK_EQ(lfu_entry_count(coldest[i]), entries[i].count);
        CHECK_EQ(lfu_entry_size(coldest[i]), entries[i].size);
        CHECK_EQ(lfu_entry_ttl(cache, coldest[i]), entries[i].ttl - DOWN);
        lfu_release(cache, coldest[i]);
    }
    for (uint64_t loads = 0; loads < 2; loads++) {
        watch.now_ms = HOUR - DOWN - 1 + loads;
        CHECK_OK(lfu_get_or_load(cache, STR("plain"), load_string, (char[]){"new"}, coldest));
        lfu_release(cache, coldest[0]);
        CHECK_EQ(stats().loads, loads);
    }

    START(.max_entries = 1, .policy = LFU_POLICY_SIZE_AWARE);
    restore();
    CHECK(has("costly", "y"));
}

FILE_TEST(format, the_writer_follows_the_specification)
{
    static char value[70001];
    memset(value, 'v', sizeof value - 1);
    START(.max_entries = 10, .ttl_ms = 1000, .idle_ms = 2000, .refresh_ms = 300);
    watch.now_ms = 50;
    CHECK_OK(put_with("key", "", NULL));
    CHECK_OK(put_with("key", value, OPTIONS(.size = 77)));
    watch.now_ms = 60;
    save();
    struct bytes written = read_file(PATH);
    forge(HEADER(.entries = 1, .salt = number_at(written.data + 32, 8),
                 .wall_ms = (uint64_t)wall_ms, .clock_ms = 60, .ttl_ms = 1000, .idle_ms = 2000,
                 .refresh_ms = 300),
          RECORD("key", value, .count = 2, .recency = number_at(written.data + 88 + 16, 8),
                 .present = SIZE | EXPIRES | IDLES | REFRESHES, .words = {77, 1050, 2050, 350}),
          NULL);
    CHECK(file_is(PATH, written));
    free(written.data);
}

FILE_TEST(format, what_a_later_release_adds_is_passed_over)
{
    START(.max_entries = 10);
    forge(HEADER(.entries = 2, .extra_bytes = 4096 - 88),
          RECORD("b", "2", .count = 3, .present = SIZE | ~63U, .words = {9, 1, 2, 3}), &sound);
    CHECK_EQ(restore(), 2);
    CHECK(has("a", "1") && has("b", "2"));
    CHECK_EQ(lfu_size(cache), 11);
}

FILE_TEST(format, extreme_facts_and_repeats_are_safe)
{
    EACH_POLICY(policy)
    {
        START(.max_entries = 4, .policy = policy);
        forge(HEADER(.entries = 2),
              RECORD("b", "", .count = UINT64_MAX, .recency = UINT64_MAX,
                     .present = FREQUENCY | COST, .words = {0x7fefffffffffffff, UINT64_MAX}),
              RECORD("c", "", .count = 1, .present = FREQUENCY, .words = {0}));
        CHECK_EQ(restore(), 2);
        forge(HEADER(.entries = 2), &sound, RECORD("a", "2", .count = 1));
        CHECK_EQ(restore(), 1);
        CHECK(has("a", "1") && count_of("b") >= (uint64_t)1 << 60);
        use("b", 1);
        fill(0, 100);
    }
}

FILE_TEST(format, false_claims_with_true_checksums_are_refused_with_no_large_allocation)
{
    const struct forged_header headers[] = {
        {.entries = 2, .version = 2},
        {.entries = 2, .length = 80},
        {.entries = 2, .length = UINT32_MAX},
        {.entries = 2, .extra_bytes = 4096 - 87},
        {.entries = 2, .body_len = 59},
        {.entries = 2, .body_len = UINT64_MAX},
        {.entries = (uint64_t)1 << 40, .body_len = (uint64_t)1 << 50},
        {.entries = UINT64_MAX},
        {.entries = 1 << 30},
        {.entries = 3},
        {.entries = 1},
        {.entries = 0},
    };
    const struct forged_record records[] = {
        {"b", "2", .count = 0},
        {"b", "2", .count = 1, .key_len = LFU_MAX_KEY_LEN + 1},
        {"b", "2", .count = 1, .key_len = 2},
        {"b", "2", .count = 1, .value_len = LFU_MAX_VALUE_LEN},
        {"b", "2", .count = 1, .value_len = UINT32_MAX},
        {"b", "22", .count = 1, .value_len = 1},
        {"b", "2", .count = 1, .present = SIZE},
        {"b", "2", .count = 1, .present = COST},
        {"b", "2", .count = 1, .present = FREQUENCY, .words = {0x7ff0000000000000}},
        {"b", "2", .count = 1, .present = FREQUENCY, .words = {0x7ff8000000000000}},
        {"b", "2", .count = 1, .present = FREQUENCY, .words = {0xbff0000000000000}},
    };
    START(.max_entries = 10);
    put("x", "");
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
        forge(&headers[i], &sound, &sound);
        check_refused(LFU_BAD_FILE);
    }
    for (size_t i = 0; i < sizeof records / sizeof *records; i++) {
        forge(HEADER(.entries = 2), &sound, &records[i]);
        check_refused(LFU_BAD_FILE);
    }

    /* A sound header before 4 GiB of holes. Only the buffer may be allocated. */
    const uint64_t holes = (uint64_t)1 << 32;
    forge(HEADER(.entries = holes / 28, .body_len = holes), &sound, NULL);
    CHECK(truncate(PATH, (off_t)(88 + holes + holes / 65536 * 8)) == 0);
    allocator_fail(&watch.allocator, 1, true);
    check_refused(LFU_BAD_FILE);
}

/* Saves a few entries, and leaves a cache that holds an expired one with one of their keys. */
static struct bytes save_sample(size_t long_len)
{
    static const char long_value[140000];
    START(.max_entries = 10, .ttl_ms = 1000, .policy = LFU_POLICY_ADAPTIVE);
    put("a", "1");
    CHECK_OK(put_with("b", "22", OPTIONS(.size = 5, .refresh_ms = 10)));
    CHECK_OK(lfu_put(cache, STR("c"), long_value, long_len));
    save();
    START(.max_entries = 10, .ttl_ms = 1000);
    put("a", "");
    watch.now_ms = 1000;
    return read_file(PATH);
}

static void check_damage_at(struct bytes file, size_t at, unsigned bits)
{
    for (unsigned bit = 0; bit < bits; bit++) {
        file.data[at] ^= (unsigned char)(1 << bit);
        write_file(PATH, file);
        check_refused(LFU_BAD_FILE);
        file.data[at] ^= (unsigned char)(1 << bit);
    }
    write_file(PATH, (struct bytes){file.data, at});
    check_refused(LFU_BAD_FILE);
}

FILE_TEST(format, each_flipped_bit_and_each_truncation_is_refused)
{
    struct bytes file = save_sample(3);
    for (size_t at = 0; at < file.len; at++)
        check_damage_at(file, at, 8);
    append(&file, "", 1);
    write_file(PATH, file);
    check_refused(LFU_BAD_FILE);
    file.len--;
    write_file(PATH, file);
    CHECK_EQ(restore(), 3);
    free(file.data);
}

FILE_TEST(format, so_is_damage_to_any_frame_or_to_their_order)
{
    enum { FRAME = 65536 + 8 };
    struct bytes other = save_sample(140000);
    struct bytes file = save_sample(140000);
    for (size_t at = 88; at < file.len; at++)
        if ((at - 88 + 16) % FRAME < 32 || at % 4099 == 0 || at + 16 > file.len)
            check_damage_at(file, at, 1);

    /* The middle frame holds only zeros in both files. */
    struct bytes spliced = {0};
    append(&spliced, file.data, file.len);
    memcpy(spliced.data + 88 + FRAME, other.data + 88 + FRAME, FRAME);
    write_file(PATH, spliced);
    check_refused(LFU_BAD_FILE);
    memcpy(spliced.data + 88 + FRAME, file.data + 88, FRAME);
    write_file(PATH, spliced);
    check_refused(LFU_BAD_FILE);
    free(spliced.data);
    free(other.data);
    free(file.data);
}

FILE_TEST(format, what_is_not_a_saved_cache_is_told_from_what_is_missing)
{
    START(.max_entries = 10);
    check_refused(LFU_NOT_FOUND);
    CHECK_EQ(lfu_restore(cache, "no/such/folder", NULL), LFU_NOT_FOUND);
    unsigned char text[200] = "REDIS0011";
    write_file(PATH, (struct bytes){text, sizeof text});
    check_refused(LFU_BAD_FILE);
    CHECK(remove(PATH) == 0 && mkfifo(PATH, 0600) == 0);
    check_refused(LFU_BAD_FILE);
    CHECK(remove(PATH) == 0 && mkdir(PATH, 0700) == 0);
    CHECK(lfu_restore(cache, PATH, NULL) == LFU_IO_ERROR && errno == EISDIR);
}
