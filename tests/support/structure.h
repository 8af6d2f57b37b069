/* The parts of invariants_check, for tests of one structure. Each returns NULL or a fault. */
#ifndef LFU_TESTS_STRUCTURE_H
#define LFU_TESTS_STRUCTURE_H

#include "store/index.h"

const char *btree_check(const struct btree *tree);
const char *table_check(const struct table *table, size_t count);
const char *index_check(struct index *index);

#endif
