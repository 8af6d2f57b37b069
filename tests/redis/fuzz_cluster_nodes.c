/* A libFuzzer target for the reader of CLUSTER NODES, whose slots are used as indexes. */
#include "redis/cluster_nodes.h"
#include "redis/slots.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct node_line line;
    for (struct span text = {(const char *)data, size}; lfu_next_node(&text, "own", &line);) {
        if (!*line.endpoint.host || !line.endpoint.port)
            abort();
        for (struct slot_range range; lfu_next_slots(&line.slots, &range);)
            if (range.first > range.last || range.last >= CLUSTER_SLOTS)
                abort();
    }
    return 0;
}
