/* The B+tree against an array of flags. Number n stands for the n-th possible record. */
#include "fixture.h"

enum { NUMBERS = 60000 };

struct model {
    struct fixture fixture;
    struct btree tree;
    bool has[NUMBERS];
};

static struct model model;

static struct record record_of(unsigned number)
{
    return (struct record){number / 600, number % 600 / 3, number % 3};
}

static void expect_record(const struct record *record, unsigned number)
{
    struct record wanted = record_of(number);
    CHECK(number < NUMBERS ? record && record_equals(record, &wanted) : !record);
}

static void insert(unsigned number)
{
    struct record record = record_of(number);
    enum btree_result result = btree_insert(&model.tree, &record);
    if (result == BTREE_NO_MEMORY) {
        CHECK(model.fixture.failures_in_100 && !model.has[number]);
        return;
    }
    CHECK(result == (model.has[number] ? BTREE_PRESENT : BTREE_ADDED));
    model.has[number] = true;
}

static void erase(unsigned number)
{
    struct record record = record_of(number);
    CHECK(btree_remove(&model.tree, &record) == model.has[number]);
    model.has[number] = false;
}

static unsigned first_from(unsigned number)
{
    const bool *found = memchr(model.has + number, true, NUMBERS - number);
    return found ? (unsigned)(found - model.has) : NUMBERS;
}

static void compare_around(unsigned number)
{
    struct record bound = record_of(number);
    const bool *before = memrchr(model.has, true, number);
    expect_record(btree_before(&model.tree, &bound),
                  before ? (unsigned)(before - model.has) : NUMBERS);
    expect_record(btree_from(&model.tree, &bound).records, first_from(number));
    expect_record(btree_first(&model.tree).records, first_from(0));
}

static void start(uint64_t seed, unsigned failures_in_100)
{
    memset(model.has, 0, sizeof model.has);
    fixture_init(&model.fixture, seed, failures_in_100);
    btree_init(&model.tree, &model.fixture.memory);
}

static void finish(void)
{
    expect_sound(btree_check(&model.tree));
    for (unsigned number = 0; number < NUMBERS; number++)
        compare_around(number);
    btree_clear(&model.tree);
    cr_assert_eq(model.fixture.memory.held, 0);
}

/* Grows and shrinks the tree in turn, with runs of neighbours among the random numbers. */
static void churn(uint64_t seed, unsigned range, unsigned failures_in_100)
{
    start(seed, failures_in_100);
    unsigned number = 0;
    for (unsigned step = 0; step < 240000; step++) {
        bool growing = step / range % 2 == 0;
        number = below(&model.fixture, 4) ? (number + 1) % range : below(&model.fixture, range);
        if (below(&model.fixture, 10) < (growing ? 9U : 1U))
            insert(number);
        else
            erase(below(&model.fixture, 3) ? number : first_from(0) % NUMBERS);
        compare_around(below(&model.fixture, range));
        if (step % (range / 40) == 0)
            expect_sound(btree_check(&model.tree));
    }
    finish();
}

Test(btree, random_operations_match_the_model)
{
    churn(1, 80, 0);
    churn(2, 3000, 0);
    churn(3, NUMBERS, 0);
}

Test(btree, a_failed_insertion_changes_nothing)
{
    churn(4, 3000, 50);
    churn(5, NUMBERS, 30);
}

Test(btree, appending_fills_the_leaves)
{
    start(6, 0);
    for (unsigned number = 0; number < NUMBERS; number++)
        insert(number);
    cr_assert_geq(model.tree.height, 3);
    cr_assert_lt(model.fixture.memory.held, NUMBERS * sizeof(struct record) * 9 / 8);
    finish();
}

Test(btree, emptying_from_either_end_gives_the_nodes_back)
{
    for (unsigned downwards = 0; downwards < 2; downwards++) {
        start(7, 0);
        for (unsigned number = NUMBERS; number-- > 0;)
            insert(number);
        for (unsigned i = 0; i < NUMBERS; i++)
            erase(downwards ? NUMBERS - 1 - i : i);
        cr_assert_eq(model.fixture.memory.held, sizeof(struct btree_node));
        finish();
    }
}
