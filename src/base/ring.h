/* A ring is a circular, doubly linked list whose links live inside its members. Its head is a link
 * too, so a member can leave without knowing which ring it is in. */
#ifndef LFU_RING_H
#define LFU_RING_H

#include "base/base.h"

struct ring {
    struct ring *next, *previous;
};

/* The struct of this type that has `link` as its `member`. */
#define CONTAINER_OF(link, type, member) ((type *)(void *)((char *)(link)-offsetof(type, member)))

INLINE void ring_init(struct ring *ring)
{
    ring->next = ring->previous = ring;
}

INLINE bool ring_is_empty(const struct ring *ring)
{
    return ring->next == ring;
}

/* Before the head is the end of the ring. */
INLINE void ring_add_before(struct ring *place, struct ring *link)
{
    *link = (struct ring){.next = place, .previous = place->previous};
    link->previous->next = place->previous = link;
}

/* It may be called again on the same link. */
INLINE void ring_remove(struct ring *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    ring_init(link);
}

/* Moves every member to an empty ring. */
INLINE void ring_move(struct ring *to, struct ring *from)
{
    ring_add_before(from, to);
    ring_remove(from);
}

#endif
