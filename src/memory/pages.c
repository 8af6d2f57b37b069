#include "memory/pages.h"

#include "base/sanitizer.h"
#include "memory/os.h"

enum {
    HEADER_PAGES = (sizeof(struct region) + PAGE_BYTES - 1) / PAGE_BYTES,
    SPAN_MAX_PAGES = REGION_PAGES - HEADER_PAGES,
    PAGES_IN_HUGE = HUGE_PAGE_BYTES / PAGE_BYTES,
    /* How many spans of about the right length are tried before a longer one is split. */
    FIT_TRIES = 8
};

INTERNAL _Atomic uint32_t region_map[REGION_MAP_WORDS];

void span_push(struct span **list, struct span *span)
{
    span->previous = NULL;
    span->next = *list;
    if (*list)
        (*list)->previous = span;
    *list = span;
}

void span_unlink(struct span **list, struct span *span)
{
    *(span->previous ? &span->previous->next : list) = span->next;
    if (span->next)
        span->next->previous = span->previous;
}

/* Lengths below 8 have a list each, and then each doubling has four. */
static unsigned list_for(size_t length)
{
    if (length < 8)
        return (unsigned)length;
    unsigned bits = log2_floor(length);
    return (bits - 1) * 4 + (unsigned)(length >> (bits - 2) & 3);
}

static struct span *span_define(struct region *region, size_t first, size_t length,
                                enum span_state state)
{
    struct span *span = &region->spans[first];
    span->pages = (uint16_t)length;
    span->state = (uint8_t)state;
    span[length - 1].first = (uint16_t)first;
    return span;
}

static void take_free(struct pages *pages, struct span *span)
{
    span_unlink(&pages->lists[span->state][list_for(span->pages)], span);
    if (span->state == SPAN_DIRTY)
        pages->dirty -= (size_t)span->pages * PAGE_BYTES;
}

/* Lists pages as free, joined with neighbours of the same state. The pages on both sides must
 * belong to defined spans. */
static void add_free(struct pages *pages, struct region *region, size_t first, size_t length,
                     enum span_state state)
{
    if (length == 0)
        return;
    struct span *spans = region->spans;
    if (first + length < REGION_PAGES && spans[first + length].state == state) {
        take_free(pages, &spans[first + length]);
        length += spans[first + length].pages;
    }
    if (spans[spans[first - 1].first].state == state) {
        first = spans[first - 1].first;
        take_free(pages, &spans[first]);
        length += spans[first].pages;
    }
    span_push(&pages->lists[state][list_for(length)], span_define(region, first, length, state));
    if (state == SPAN_DIRTY)
        pages->dirty += length * PAGE_BYTES;
}

/* Takes a part of a free span as a used one. The rest stays free. */
static void carve(struct pages *pages, struct span *span, size_t skip, size_t length)
{
    struct region *region = region_of(span);
    size_t first = span_page(span);
    size_t rest = span->pages - skip - length;
    enum span_state state = span->state;
    take_free(pages, span);
    span_define(region, first + skip, length, SPAN_USED);
    add_free(pages, region, first, skip, state);
    add_free(pages, region, first + skip + length, rest, state);
}

static struct span *find_free(const struct pages *pages, enum span_state state, size_t length)
{
    for (unsigned list = list_for(length); list < SPAN_LISTS; list++) {
        struct span *span = pages->lists[state][list];
        for (int tries = 0; span && tries < FIT_TRIES; tries++, span = span->next)
            if (span->pages >= length)
                return span;
    }
    return NULL;
}

/* Counts pages as resident or not, and allows a huge page exactly where all of its pages are. */
static void set_resident(struct pages *pages, struct region *region, size_t first, size_t length,
                         bool is_resident)
{
    pages->resident += is_resident ? length * PAGE_BYTES : -(length * PAGE_BYTES);
    for (size_t end = first + length, part; first < end; first += part) {
        size_t huge = first / PAGES_IN_HUGE;
        part = MIN(end, (huge + 1) * PAGES_IN_HUGE) - first;
        region->resident[huge] = (uint16_t)(region->resident[huge] + (is_resident ? part : -part));
        bool is_huge = pages->wants_huge && region->resident[huge] == PAGES_IN_HUGE;
        if (region->is_huge[huge] != is_huge)
            os_advise_huge((char *)region + huge * HUGE_PAGE_BYTES, HUGE_PAGE_BYTES, is_huge);
        region->is_huge[huge] = is_huge;
    }
}

/* The advice comes before the header is written, since the first touch decides a page's size. */
static struct region *region_map_new(struct pages *pages, size_t bytes, size_t huge_bytes,
                                     size_t header_bytes)
{
    struct region *region = os_map(bytes, REGION_BYTES);
    uintptr_t number = (uintptr_t)region >> REGION_SHIFT;
    if (!region || number / 32 >= REGION_MAP_WORDS) {
        if (region)
            os_unmap(region, bytes);
        return NULL;
    }
    if (huge_bytes < bytes)
        os_advise_huge(region, bytes, false);
    if (huge_bytes)
        os_advise_huge(region, huge_bytes, true);
    sanitizer_unpoison(region, header_bytes);
    region->owner = pages;
    region->bytes = bytes;
    pages->mapped += bytes;
    atomic_fetch_or(&region_map[number / 32], (uint32_t)1 << number % 32);
    return region;
}

bool pages_can_map(void)
{
    void *trial = os_map(REGION_BYTES, REGION_BYTES);
    if (trial)
        os_unmap(trial, REGION_BYTES);
    return trial != NULL;
}

void pages_unmap(struct region *region)
{
    uintptr_t number = (uintptr_t)region >> REGION_SHIFT;
    atomic_fetch_and(&region_map[number / 32], ~((uint32_t)1 << number % 32));
    os_unmap(region, region->bytes);
}

/* Turns the start of a clean span dirty: `length` pages, and on to the end of a huge page if it
 * may. */
static void commit(struct pages *pages, struct span *span, size_t length, size_t headroom)
{
    struct region *region = region_of(span);
    size_t first = span_page(span);
    size_t rounded = round_up(first + length, PAGES_IN_HUGE) - first;
    if (rounded <= span->pages && (rounded - length) * PAGE_BYTES <= headroom)
        length = rounded;
    carve(pages, span, 0, length);
    set_resident(pages, region, first, length, true);
    add_free(pages, region, first, length, SPAN_DIRTY);
}

/* Returns the one clean span of a new region, from which `length` pages are about to be taken. */
static struct span *add_region(struct pages *pages, size_t length, size_t headroom)
{
    bool starts_huge =
        pages->wants_huge && excess(PAGES_IN_HUGE, HEADER_PAGES + length) * PAGE_BYTES <= headroom;
    struct region *region =
        region_map_new(pages, REGION_BYTES, starts_huge ? HUGE_PAGE_BYTES : 0, sizeof *region);
    if (!region)
        return NULL;
    span_define(region, 0, HEADER_PAGES, SPAN_USED);
    set_resident(pages, region, 0, HEADER_PAGES, true);
    add_free(pages, region, HEADER_PAGES, SPAN_MAX_PAGES, SPAN_CLEAN);
    return &region->spans[HEADER_PAGES];
}

/* A longer region than the usual marks it as one block's own. */
static void *alloc_own_region(struct pages *pages, size_t size)
{
    if (size > SIZE_MAX - REGION_BYTES)
        return NULL;
    size_t bytes = MAX(round_up(size, PAGE_BYTES), (size_t)REGION_BYTES) + PAGE_BYTES;
    struct region *region =
        region_map_new(pages, bytes, pages->wants_huge ? bytes : 0, offsetof(struct region, used));
    if (!region)
        return NULL;
    pages->resident += bytes;
    return (char *)region + PAGE_BYTES;
}

void *pages_alloc(struct pages *pages, size_t size, size_t headroom)
{
    if (size > (size_t)SPAN_MAX_PAGES * PAGE_BYTES)
        return alloc_own_region(pages, size);
    size_t length = round_up(size, PAGE_BYTES) / PAGE_BYTES;
    struct span *span = find_free(pages, SPAN_DIRTY, length);
    if (!span) {
        headroom = pages->wants_huge ? headroom : 0;
        struct span *clean = find_free(pages, SPAN_CLEAN, length);
        if (!clean && !(clean = add_region(pages, length, headroom)))
            return NULL;
        commit(pages, clean, length, headroom);
        span = find_free(pages, SPAN_DIRTY, length);
    }
    carve(pages, span, 0, length);
    region_of(span)->used += length;
    return span_start(span);
}

struct region *pages_free(struct pages *pages, void *start)
{
    struct region *region = region_of(start);
    if (region->bytes > REGION_BYTES) {
        pages->mapped -= region->bytes;
        pages->resident -= region->bytes;
        return region;
    }
    size_t first = region_page_of(start);
    size_t length = region->spans[first].pages;
    region->used -= length;
    add_free(pages, region, first, length, SPAN_DIRTY);
    return NULL;
}

static void remove_region(struct pages *pages, struct region *region)
{
    for (size_t page = HEADER_PAGES; page < REGION_PAGES; page += region->spans[page].pages)
        take_free(pages, &region->spans[page]);
    for (size_t huge = 0; huge < REGION_HUGE_PAGES; huge++)
        pages->resident -= (size_t)region->resident[huge] * PAGE_BYTES;
    pages->mapped -= REGION_BYTES;
    pages_unmap(region);
}

bool pages_trim(struct pages *pages, size_t size)
{
    /* The longest span gives the most for a system call, and breaks the fewest huge pages. */
    struct span *span = NULL;
    for (unsigned list = SPAN_LISTS; !span && list-- > 0;)
        span = pages->lists[SPAN_DIRTY][list];
    if (!span)
        return false;
    struct region *region = region_of(span);
    if (region->used == 0) {
        remove_region(pages, region);
        return true;
    }
    size_t length = MIN(span->pages, size / PAGE_BYTES + 1);
    size_t first = span_page(span) + span->pages - length;
    carve(pages, span, span->pages - length, length);
    set_resident(pages, region, first, length, false);
    os_release((char *)region + first * PAGE_BYTES, length * PAGE_BYTES);
    add_free(pages, region, first, length, SPAN_CLEAN);
    return true;
}
