/* What the tests of bounds on work and memory add to the fixture of the public interface. */
#ifndef LFU_TESTS_BOUND_H
#define LFU_TESTS_BOUND_H

#include "fixture.h"

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)

#define LAST_POLICY ((lfu_policy)(POLICIES - 1))

/* Fails the test, but lets it go on, if the figure is above the bound. The format says what the
 * figure is. Criterion's --verbose shows the figures that pass too. For the test's own thread. */
__attribute__((format(printf, 3, 4))) void expect_at_most(double figure, double bound,
                                                          const char *format, ...);

/* As OPEN, but with no allocator or callbacks other than those given. The seed and the clock are
 * still the fixture's. */
#define OPEN_PLAIN(...) open_plain((lfu_config){.struct_size = sizeof(lfu_config), __VA_ARGS__})
void open_plain(lfu_config config);

/* Puts a value of this length, of at most 16 MiB, whose bytes are all zero. */
lfu_status put_zeros(uint64_t key, size_t len);

/* A length from 16 to 4,096 bytes, most often near 200, that is always the same for a key. */
size_t length_for(uint64_t key);

/* Acquires and releases the key, and returns whether it was there. */
bool touch(uint64_t key);

#endif
