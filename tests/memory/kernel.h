/* The linker sends the library's calls of mmap, munmap and madvise here, where they are counted and
 * can be made to fail. Those that malloc makes for itself do not come this way. */
#ifndef LFU_TESTS_KERNEL_H
#define LFU_TESTS_KERNEL_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

struct system_call {
    atomic_size_t calls, failures;
    atomic_size_t fail_from, fail_until; /* The calls that fail, numbered from 0. */
};

struct kernel {
    struct system_call maps, unmaps, advice;
    atomic_size_t mapped_bytes, huge_page_requests;
};

extern struct kernel kernel;

/* Lets `after` more calls through, then fails one, or all until kernel_recover. */
void kernel_fail(struct system_call *call, size_t after, bool lasting);
void kernel_recover(struct system_call *call);

#endif
