/* This module reads the text of CLUSTER NODES, which has a line for each node:
 *
 *     id ip:port@bus[,hostname[,...]] flags primary ping pong epoch link slot...
 *
 * A slot is N, N-M, or on the server's own line [N->-id] and [N-<-id] while N is being migrated to
 * or imported from another node. CLUSTER SLOTS has neither those nor the epochs. */
#ifndef LFU_REDIS_CLUSTER_NODES_H
#define LFU_REDIS_CLUSTER_NODES_H

#include "redis/endpoint.h"

/* A piece of a longer text. */
struct span {
    const char *start;
    size_t len;
};

struct node_line {
    struct span id;
    struct endpoint endpoint;
    bool is_myself, is_replica;
    uint64_t epoch;
    struct span slots; /* What is left for lfu_next_slots. */
};

struct slot_range {
    unsigned first, last;
    bool is_moving;     /* In either direction. Such a range is no claim. */
    struct span target; /* The id of the node that it is being migrated to, or empty. */
};

/* These take the next item off the front of the text, and give false at its end. They skip what
 * they cannot read, and nodes without an address. A server that has met no other does not know its
 * own, and gets `own_host`. */
bool lfu_next_node(struct span *text, const char *own_host, struct node_line *line);
bool lfu_next_slots(struct span *text, struct slot_range *range);

bool lfu_span_equals(struct span a, struct span b);

#endif
