/* An allocator that counts its blocks and fails on request. Any thread may use it. */
#ifndef LFU_TESTS_ALLOCATOR_H
#define LFU_TESTS_ALLOCATOR_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

/* Start from all zeros. */
struct allocator {
    atomic_size_t blocks, bytes; /* Held now. */
    atomic_size_t calls, failures;
    atomic_size_t fail_from, fail_until; /* The calls that fail, numbered from 0. */
};

/* For lfu_config. The context is a struct allocator, or a struct that begins with one. */
void *allocator_alloc(void *context, size_t size);
void allocator_dealloc(void *context, void *block);

/* Lets `after` more allocations through, then fails one, or all until allocator_recover. */
void allocator_fail(struct allocator *allocator, size_t after, bool lasting);
void allocator_recover(struct allocator *allocator);

#endif
