/* The table against an array, with hash codes that the test chooses. */
#include "fixture.h"

enum { KEYS = 3000 };

/* The seed is the number of distinct codes. */
static uint32_t code_of_number(uint32_t number, uint64_t codes)
{
    return (uint32_t)(number % codes) * 2654435761U;
}

static uint32_t code_of_entry(const lfu_entry *entry, uint64_t codes)
{
    uint32_t number;
    memcpy(&number, entry_key(entry), sizeof number);
    return code_of_number(number, codes);
}

static void churn(uint64_t codes, uint32_t keys, unsigned failures_in_100)
{
    struct fixture fixture;
    fixture_init(&fixture, codes, failures_in_100);
    struct table table;
    table_init(&table, &fixture.memory, codes);
    table.code_of = code_of_entry;

    static lfu_entry *model[KEYS];
    size_t count = 0;
    size_t most_buckets = 0;
    for (unsigned step = 0; step < keys * 32; step++) {
        bool growing = step / (keys * 8) % 2 == 0;
        uint32_t number = below(&fixture, keys);
        struct key key = {&number, sizeof number, code_of_number(number, codes), 0};
        lfu_entry *old = model[number];
        CHECK(table_find(&table, &key) == old);

        if (below(&fixture, 100) >= (growing ? 90U : 1U)) {
            if (old) {
                table_remove(&table, key.code, old);
                table_tidy(&table, --count);
            }
            model[number] = NULL;
        } else if (old) {
            table_replace(&table, key.code, old, model[number] = entry_of(&key));
        } else if (table_reserve(&table, count)) {
            table_insert(&table, key.code, model[number] = entry_of(&key));
            table_tidy(&table, ++count);
            if (table_array(&table)->size > most_buckets)
                most_buckets = table_array(&table)->size;
        } else {
            CHECK(failures_in_100);
        }
        free(old);
        if (step % (keys / 2) == 0)
            expect_sound(table_check(&table, count));
    }
    if (!failures_in_100)
        cr_assert_lt(table_array(&table)->size, most_buckets, "the table did not shrink");

    size_t cursor = 0;
    for (lfu_entry *entry; (entry = table_next(table_array(&table), &cursor)); count--)
        free(entry);
    cr_assert_eq(count, 0);
    memset(model, 0, sizeof model);
    free_table(&table);
    cr_assert_eq(fixture.memory.held, 0);
}

Test(table, random_operations_match_the_model)
{
    churn(KEYS, KEYS, 0);
    churn(40, KEYS, 0);
}

Test(table, many_keys_with_one_hash_keep_their_own_entries)
{
    churn(1, 600, 0);
}

Test(table, a_table_that_cannot_grow_fills_every_slot)
{
    churn(KEYS, KEYS, 99);
    churn(3, 200, 99);
}

static lfu_entry *timed_entry_of(uint32_t number, uint64_t deadline)
{
    struct key key = {.data = &number, .len = sizeof number};
    uint32_t shape = entry_shape_for(key.len, 0, ENTRY_DEADLINE);
    void *block = malloc(entry_bytes_for(key.len, 0, shape));
    if (!block)
        abort();
    lfu_entry *entry = entry_init(block, &key, NULL, 0, shape);
    atomic_init(entry_part(entry, ENTRY_DEADLINE), deadline);
    return entry;
}

Test(table, a_deadline_that_comes_forward_during_a_resizing_is_in_the_new_bounds)
{
    for (int is_in_place = 0; is_in_place < 2; is_in_place++) {
        struct fixture fixture;
        fixture_init(&fixture, 1, 0);
        struct table table;
        table_init(&table, &fixture.memory, KEYS);
        table.code_of = code_of_entry;

        static lfu_entry *entries[KEYS];
        uint32_t count = 0;
        while (!table.successor || !table.successor->copied) {
            CHECK(count < KEYS && table_reserve(&table, count));
            entries[count] = timed_entry_of(count, 2000);
            table_insert(&table, code_of_number(count, KEYS), entries[count]);
            table_tidy(&table, ++count);
        }
        for (uint32_t number = 0; number < count; number++) {
            lfu_entry *old = entries[number];
            entries[number] = is_in_place ? old : timed_entry_of(number, 2000);
            STORE_RELAXED(entry_part(entries[number], ENTRY_DEADLINE), 1000);
            table_replace(&table, code_of_number(number, KEYS), old, entries[number]);
            if (!is_in_place)
                free(entry_block(old));
        }
        while (table_tidy(&table, count))
            continue;
        expect_sound(table_check(&table, count));
        while (count)
            free(entry_block(entries[--count]));
        free_table(&table);
    }
}

static uint32_t one_code(const lfu_entry *entry, uint64_t seed)
{
    (void)entry;
    return (uint32_t)seed;
}

Test(table, keys_that_differ_in_length_or_one_byte_are_distinct)
{
    enum { LONGEST = 66, COUNT = (LONGEST + 1) * (LONGEST + 2) / 2 };
    struct fixture fixture;
    fixture_init(&fixture, 1, 0);
    struct table table;
    table_init(&table, &fixture.memory, 7);
    table.code_of = one_code;

    /* Of each length: all zeros, and a 1 in each place. */
    static lfu_entry *entries[COUNT];
    size_t count = 0;
    for (size_t len = 0; len <= LONGEST; len++) {
        for (size_t place = 0; place <= len; place++) {
            char bytes[LONGEST + 1] = {0};
            bytes[place] = 1;
            struct key key = {bytes, len, 7, 0};
            CHECK(!table_find(&table, &key));
            CHECK(table_reserve(&table, count));
            table_insert(&table, key.code, entries[count++] = entry_of(&key));
        }
    }
    cr_assert_null(table_check(&table, COUNT));
    while (count)
        free(entries[--count]);
    free_table(&table);
}
