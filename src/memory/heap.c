#include "memory/heap.h"

enum {
    /* Most slabs have the least length, so that any class can use the pages that another frees. */
    SLAB_MIN_PAGES = 4,
    SLAB_MAX_PAGES = 16,
    /* It is longer if more than one part in the first of these would be left over at its end, and
     * then long enough to leave one in the second. */
    SHORT_SLAB_SHARE = 16,
    LONG_SLAB_SHARE = 64,

    /* A slab's `list`, after those of SLAB_LISTS. These two have no list. */
    SLAB_FULL = SLAB_LISTS,
    SLAB_DRAINING
};

static size_t slab_pages_for(size_t size)
{
    size_t best = SLAB_MIN_PAGES;
    for (size_t pages = best + 1; pages <= SLAB_MAX_PAGES; pages++) {
        size_t left_over = best * PAGE_BYTES % size;
        size_t share = best == SLAB_MIN_PAGES ? SHORT_SLAB_SHARE : LONG_SLAB_SHARE;
        if (left_over * share <= best * PAGE_BYTES)
            break;
        if (pages * PAGE_BYTES % size * best < left_over * pages)
            best = pages;
    }
    return best;
}

void heap_init(struct heap *heap, bool wants_huge)
{
    memset(heap, 0, sizeof *heap);
    heap->pages.wants_huge = wants_huge;
    for (unsigned i = 0; i < SIZE_CLASSES; i++) {
        struct size_class *size_class = &heap->classes[i];
        size_class->size = (uint32_t)heap_class_size(i);
        size_class->pages = (uint16_t)slab_pages_for(size_class->size);
        size_class->capacity =
            (uint16_t)((size_t)size_class->pages * PAGE_BYTES / size_class->size);
    }
}

static size_t slab_bytes(const struct size_class *size_class)
{
    return (size_t)size_class->pages * PAGE_BYTES;
}

static void move_to_list(struct size_class *size_class, struct span *slab, unsigned list)
{
    if (slab->list == list)
        return;
    if (slab->list < SLAB_LISTS)
        span_unlink(&size_class->slabs[slab->list], slab);
    if (list < SLAB_LISTS)
        span_push(&size_class->slabs[list], slab);
    slab->list = (uint8_t)list;
}

static void relist(struct size_class *size_class, struct span *slab)
{
    move_to_list(size_class, slab, (unsigned)slab->used * SLAB_LISTS / size_class->capacity);
}

static void mark_pages(struct span *slab, bool is_draining)
{
    atomic_bool *marks = &region_of(slab)->marks[span_page(slab)];
    for (size_t i = 0; i < slab->pages; i++)
        STORE_RELAXED(&marks[i], is_draining);
}

static struct span *add_slab(struct heap *heap, struct size_class *size_class, size_t headroom)
{
    char *start = pages_alloc(&heap->pages, slab_bytes(size_class), headroom);
    if (!start)
        return NULL;
    struct span *slab = &region_of(start)->spans[region_page_of(start)];
    for (size_t i = 0; i < size_class->pages; i++)
        slab[i].first = (uint16_t)region_page_of(start);
    slab->list = SLAB_FULL;
    slab->used = slab->carved = 0;
    slab->free = 0;
    size_class->free += size_class->capacity;
    heap->reclaimable += slab_bytes(size_class);
    return slab;
}

static void remove_slab(struct heap *heap, struct size_class *size_class, struct span *slab)
{
    if (slab->list == SLAB_DRAINING) {
        mark_pages(slab, false);
        size_class->draining--;
    }
    move_to_list(size_class, slab, SLAB_FULL);
    size_class->free -= size_class->capacity;
    heap->reclaimable -= slab_bytes(size_class);
    pages_free(&heap->pages, span_start(slab));
}

void *heap_alloc(struct heap *heap, size_t size, size_t headroom)
{
    if (size > SLAB_MAX_BLOCK)
        return pages_alloc(&heap->pages, size, headroom);
    struct size_class *size_class = &heap->classes[heap_class_of(size)];
    struct span *slab = NULL;
    for (unsigned list = SLAB_LISTS; !slab && list-- > 0;)
        slab = size_class->slabs[list];
    if (!slab && !(slab = add_slab(heap, size_class, headroom)))
        return NULL;

    char *block;
    if (slab->free) {
        block = (char *)region_of(slab) + slab->free;
        slab->free = (uint32_t)((uintptr_t)free_list_next(block) % REGION_BYTES);
    } else {
        block = span_start(slab) + (size_t)slab->carved++ * size_class->size;
    }
    slab->used++;
    relist(size_class, slab);
    if (size_class->free-- % size_class->capacity == 0)
        heap->reclaimable -= slab_bytes(size_class);
    return block;
}

struct region *heap_free(struct heap *heap, void *block, size_t size)
{
    if (size > SLAB_MAX_BLOCK)
        return pages_free(&heap->pages, block);
    struct size_class *size_class = &heap->classes[heap_class_of(size)];
    struct region *region = region_of(block);
    struct span *slab = &region->spans[region->spans[region_page_of(block)].first];
    free_list_set_next(block, (char *)region + slab->free);
    slab->free = (uint32_t)((char *)block - (char *)region);
    if (++size_class->free % size_class->capacity == 0)
        heap->reclaimable += slab_bytes(size_class);
    if (--slab->used == 0)
        remove_slab(heap, size_class, slab);
    else if (slab->list != SLAB_DRAINING)
        relist(size_class, slab);
    return NULL;
}

bool heap_drain(struct heap *heap, size_t most)
{
    for (struct size_class *size_class = heap->classes; size_class < heap->classes + SIZE_CLASSES;
         size_class++) {
        for (unsigned list = 0; list < SLAB_LISTS; list++) {
            /* What the draining slabs hold must fit in the free blocks of the others. */
            while (size_class->slabs[list] &&
                   size_class->free / size_class->capacity > size_class->draining) {
                if (most-- == 0)
                    return true;
                mark_pages(size_class->slabs[list], true);
                move_to_list(size_class, size_class->slabs[list], SLAB_DRAINING);
                size_class->draining++;
            }
        }
    }
    return false;
}
