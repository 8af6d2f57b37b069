/* This module maps regions of memory and hands them out as spans, which are runs of pages. It is
 * not thread-safe.
 *
 * A free span is dirty if the kernel may have memory behind it, and clean if not. Dirty spans are
 * used first, so steady use makes no system calls, and trimming turns them clean. Every page that
 * is not clean counts as resident. That count stays true because a huge page is allowed only where
 * all of its pages are counted: the kernel can neither round up nor refill a hole. */
#ifndef LFU_PAGES_H
#define LFU_PAGES_H

#include "base/base.h"

enum {
    PAGE_BYTES = 8 << 10,
    HUGE_PAGE_BYTES = 2 << 20,
    REGION_SHIFT = 23,
    REGION_BYTES = 1 << REGION_SHIFT,
    REGION_PAGES = REGION_BYTES / PAGE_BYTES,
    REGION_HUGE_PAGES = REGION_BYTES / HUGE_PAGE_BYTES,
    SPAN_LISTS = 36
};

enum span_state { SPAN_CLEAN, SPAN_DIRTY, SPAN_USED };

/* Each page has one of these, and a span is known by that of its first page. */
struct span {
    struct span *next, *previous;
    uint16_t first; /* In the last page, and in every page of a slab: the span's first page. */
    uint16_t pages;
    uint8_t state;

    /* The rest is for a span that is used as a slab. */
    uint8_t list;
    uint16_t used, carved; /* Blocks that are out, and that have ever been. */
    uint32_t free;         /* The first free block's offset in the region, or 0. */
};

/* The start of a mapping that is aligned to REGION_BYTES. A block that is too large for a region of
 * that size has a longer one to itself, and starts in its second page. */
struct region {
    struct pages *owner;
    size_t bytes;
    /* For the owner's use: a flag for each page, which any thread may read. */
    atomic_bool marks[REGION_PAGES];

    size_t used; /* In pages, as are these. */
    uint16_t resident[REGION_HUGE_PAGES];
    bool is_huge[REGION_HUGE_PAGES];
    struct span spans[REGION_PAGES];
};

/* Starts from zeroed memory. */
struct pages {
    struct span *lists[SPAN_USED][SPAN_LISTS]; /* Free spans, by state and then by length. */
    size_t mapped, resident, dirty;            /* In bytes. */
    bool wants_huge;
};

/* A bit for each place in the address space at which a region may start, for the whole process. It
 * tells a block in a region from one of malloc's without touching either. */
#define REGION_MAP_WORDS ((size_t)1 << ((sizeof(void *) > 4 ? 48 : 32) - REGION_SHIFT - 5))
#ifdef LFU_TESTING
extern _Atomic uint32_t region_map[REGION_MAP_WORDS];
#else
static _Atomic uint32_t region_map[REGION_MAP_WORDS];
#endif

/* Returns the start of a span of at least `size` bytes, or NULL. To complete a huge page it may
 * make up to `headroom` bytes resident beyond its need. */
INTERNAL void *pages_alloc(struct pages *pages, size_t size, size_t headroom);

/* Returns a region that the caller must pass to pages_unmap, which needs no lock; or NULL. */
INTERNAL struct region *pages_free(struct pages *pages, void *start);
INTERNAL void pages_unmap(struct region *region);

/* Gives the kernel one dirty span, or about `size` bytes of it. Returns false if there is none. */
INTERNAL bool pages_trim(struct pages *pages, size_t size);

/* Whether the kernel would map one more region now. */
INTERNAL bool pages_can_map(void);

INTERNAL void span_push(struct span **list, struct span *span);
INTERNAL void span_unlink(struct span **list, struct span *span);

/* Whether a block of the caller's, from here or from anywhere else, is in a region. The bit was set
 * before the block was handed out, and stays while it lives, so a relaxed load will do. */
INLINE bool region_holds(const void *block)
{
    uintptr_t number = (uintptr_t)block >> REGION_SHIFT;
    return LIKELY(number / 32 < REGION_MAP_WORDS) &&
           (LOAD_RELAXED(&region_map[number / 32]) >> number % 32 & 1);
}

INLINE struct region *region_of(void *address)
{
    return (struct region *)((char *)address - (uintptr_t)address % REGION_BYTES);
}

INLINE size_t region_page_of(const void *address)
{
    return (uintptr_t)address % REGION_BYTES / PAGE_BYTES;
}

INLINE size_t span_page(struct span *span)
{
    return (size_t)(span - region_of(span)->spans);
}

INLINE char *span_start(struct span *span)
{
    return (char *)region_of(span) + span_page(span) * PAGE_BYTES;
}

#endif
