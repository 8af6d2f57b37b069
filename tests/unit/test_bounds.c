/* The tree of bounds against an array. */
#include "fixture.h"

enum { MOST_GROUPS = 2048 };

static void churn(size_t groups, unsigned distinct_times)
{
    struct fixture fixture;
    fixture_init(&fixture, groups, 0);
    struct bounds bounds = {calloc(bounds_words_for(groups), sizeof(uint64_t)), groups};
    CHECK(bounds.words);
    static uint64_t model[MOST_GROUPS];
    for (size_t group = 0; group < groups; group++)
        model[group] = NEVER;

    size_t first = 0;
    for (size_t step = 0; step < 2000; step++) {
        /* The ends of the range of times come up too. */
        uint64_t time = below(&fixture, distinct_times);
        time = below(&fixture, 4) ? time : NEVER - time;
        size_t group = below(&fixture, 3) ? below(&fixture, groups) : first;
        bool lowers = below(&fixture, 2);
        model[group] = lowers ? MIN(model[group], time) : time;
        uint64_t lowest = NEVER;
        for (size_t i = 0; i < groups; i++)
            lowest = MIN(lowest, model[i]);

        if (lowers)
            bounds_lower(bounds, group, time);
        else
            CHECK(bounds_set(bounds, group, time) == lowest);
        for (size_t i = 0; i < groups; i++)
            CHECK(bounds_of(bounds, i) == model[i]);
        first = bounds_first(bounds, step, &time);
        CHECK(time == lowest && first < groups && model[first] == lowest);
    }
    free(bounds.words);
}

Test(bounds, agree_with_an_array_at_every_width)
{
    for (size_t groups = 1; groups <= MOST_GROUPS; groups *= 2) {
        churn(groups, 3);
        churn(groups, 1000000);
    }
}

Test(bounds, start_at_never_and_take_turns_at_a_tie)
{
    for (size_t groups = 1; groups <= MOST_GROUPS; groups *= 2) {
        struct bounds bounds = {calloc(bounds_words_for(groups), sizeof(uint64_t)), groups};
        CHECK(bounds.words);
        bool was_chosen[MOST_GROUPS] = {false};
        for (size_t turn = 0; turn < groups; turn++) {
            uint64_t time;
            size_t group = bounds_first(bounds, turn, &time);
            CHECK(time == NEVER && group < groups && !was_chosen[group]);
            was_chosen[group] = true;
        }
        free(bounds.words);
    }
}
