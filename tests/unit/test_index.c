/* The lazy index against a scan for the minimum, with colliding codes and no memory. */
#include "fixture.h"

enum { KEYS = 400 };

static uint32_t code_of_entry(const lfu_entry *entry, uint64_t codes)
{
    return (uint32_t)(word_at(entry_key(entry), 0) % codes) * 2654435761U;
}

static bool rank_by_age(struct index *index, lfu_entry *entry, struct record *rank)
{
    (void)index;
    rank->priority = entry->age;
    rank->age = word_at(entry_key(entry), 0);
    return true;
}

static void compare_minimum(struct index *index, lfu_entry *const *model, const lfu_entry *spare)
{
    uint64_t lowest = UINT64_MAX;
    for (size_t i = 0; i < KEYS; i++)
        if (model[i] && model[i] != spare && model[i]->age < lowest)
            lowest = model[i]->age;
    struct record rank;
    const lfu_entry *first = NULL;
    for (int tries = 0; !first && tries < (lowest == UINT64_MAX ? 2 : KEYS); tries++)
        first = index_first(index, (struct index_query){spare, UINT64_MAX, 8, true}, &rank);
    CHECK(first ? first != spare && first->age == lowest && rank.priority == lowest
                : lowest == UINT64_MAX);
}

static void churn(uint64_t codes, unsigned failures_in_100, unsigned searches_in_100)
{
    struct fixture fixture;
    fixture_init(&fixture, codes, 0);
    struct table table;
    table_init(&table, &fixture.memory, codes);
    table.code_of = code_of_entry;
    struct index index;
    index_init(&index, &table, rank_by_age);

    lfu_entry *model[KEYS] = {0};
    for (unsigned step = 0; step < 100000; step++) {
        uint64_t number = below(&fixture, KEYS);
        lfu_entry *entry = model[number];
        if (!entry) {
            entry = model[number] = entry_of(&(struct key){&number, sizeof number, 0, 0});
            entry->age = step / 100 + below(&fixture, 50);
            fixture.failures_in_100 = 0;
            CHECK(table_reserve(&table, index.members));
            fixture.failures_in_100 = failures_in_100;
            index_add(&index, &(struct record){entry->age, number, code_of_entry(entry, codes)});
            table_insert(&table, code_of_entry(entry, codes), entry);
        } else if (below(&fixture, 3)) {
            entry->age += below(&fixture, 20);
        } else {
            table_remove(&table, code_of_entry(entry, codes), entry);
            index_drop(&index, &(struct record){entry->age, number, code_of_entry(entry, codes)});
            free(entry);
            model[number] = NULL;
        }
        if (below(&fixture, 100) < searches_in_100) {
            compare_minimum(&index, model, model[below(&fixture, KEYS)]);
            index.ahead_wanted = (size_t)step / 1000 % 3 * 20;
            /* A rank with no record, below any front, only moves the front on. */
            if (record_equals(&index.front, &(struct record){0}))
                index.front.code = 1;
            index_moved(&index, &(struct record){0});
        }
        if (codes >= KEYS)
            CHECK(index.tree.count <= KEYS * 3 / 2);
        if (step % 200 == 0)
            expect_sound(index_check(&index));
    }

    for (size_t i = 0; i < KEYS; i++)
        free(model[i]);
    btree_clear(&index.tree);
    free_table(&table);
    cr_assert_eq(fixture.memory.held, 0);
}

Test(index, finds_the_exact_minimum)
{
    churn(KEYS, 0, 50);
}

Test(index, finds_it_when_entries_share_codes)
{
    churn(KEYS / 4, 0, 50);
    churn(4, 0, 2);
}

Test(index, finds_it_without_memory)
{
    churn(KEYS, 30, 5);
    churn(KEYS, 100, 5);
}

Test(index, left_over_records_do_not_pile_up)
{
    churn(KEYS, 0, 0);
}
