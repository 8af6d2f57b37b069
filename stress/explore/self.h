/* The explorer's tests of itself: a search that cannot fail proves nothing. */
#ifndef EXPLORE_SELF_H
#define EXPLORE_SELF_H

#include "harness.h"

void self_test(const struct run *run, const void *unused);

#endif
