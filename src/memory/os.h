/* This module makes the system calls that get memory from the kernel and give it back. */
#ifndef LFU_OS_H
#define LFU_OS_H

#include "base/base.h"

/* Maps zeroed memory at a multiple of `alignment`, a power of two, or returns NULL. */
INTERNAL void *os_map(size_t size, size_t alignment);
INTERNAL void os_unmap(void *start, size_t size);

/* Lets the kernel take back the pages that lie wholly in a range, which stays mapped. */
INTERNAL void os_release(void *start, size_t size);

/* Asks for huge pages in a range, or for none. The kernel is free to refuse. */
INTERNAL void os_advise_huge(void *start, size_t size, bool is_wanted);

#endif
