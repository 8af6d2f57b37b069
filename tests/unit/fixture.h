/* Seeded choices, and a memory that can be told to fail. */
#ifndef LFU_TESTS_UNIT_FIXTURE_H
#define LFU_TESTS_UNIT_FIXTURE_H

#include "structure.h"

#include <criterion/criterion.h>
#include <stdlib.h>

struct fixture {
    struct memory memory;
    uint64_t state;
    unsigned failures_in_100;
};

INLINE unsigned below(struct fixture *fixture, size_t bound)
{
    fixture->state++;
    return (unsigned)(XXH3_64bits(&fixture->state, sizeof fixture->state) % bound);
}

static inline void *fixture_alloc(void *context, size_t size)
{
    struct fixture *fixture = context;
    return below(fixture, 100) < fixture->failures_in_100 ? NULL : malloc(size);
}

INLINE void fixture_init(struct fixture *fixture, uint64_t seed, unsigned failures_in_100)
{
    fixture->state = seed << 32;
    fixture->failures_in_100 = failures_in_100;
    memory_init(&fixture->memory, fixture_alloc, NULL, fixture, false);
}

INLINE lfu_entry *entry_of(const struct key *key)
{
    uint32_t shape = entry_shape_for(key->len, 0, 0);
    void *block = malloc(entry_bytes_for(key->len, 0, shape));
    if (!block)
        abort();
    return entry_init(block, key, NULL, 0, shape);
}

/* Frees the table's arrays, but not its entries. */
INLINE void free_table(struct table *table)
{
    struct table_array *array = table_detach(table);
    if (array)
        array->next = table->outgrown;
    else
        array = table->outgrown;
    while (array) {
        struct table_array *next = array->next;
        memory_free_lines(table->memory, array, table_array_bytes(array));
        array = next;
    }
}

/* Criterion's own assertions send a message each, which is too slow for the inner loops. */
#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail("%s", #condition);                                                      \
    } while (0)

INLINE void expect_sound(const char *fault)
{
    if (fault)
        cr_assert_fail("%s", fault);
}

#endif
