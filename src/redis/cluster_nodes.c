/* This file cuts the text of CLUSTER NODES into fields, without copying or changing it. */
#include "redis/cluster_nodes.h"

#include "redis/slots.h"

#include <string.h>

bool lfu_span_equals(struct span a, struct span b)
{
    return a.len == b.len && (!a.len || memcmp(a.start, b.start, a.len) == 0);
}

/* Takes off the text up to the first delimiter, and the delimiter with it. */
static struct span take(struct span *text, char delimiter)
{
    const char *end = text->len ? memchr(text->start, delimiter, text->len) : NULL;
    struct span piece = {text->start, end ? (size_t)(end - text->start) : text->len};
    size_t skipped = piece.len + (end != NULL);
    if (skipped)
        *text = (struct span){text->start + skipped, text->len - skipped};
    return piece;
}

static bool has_flag(struct span flags, const char *flag)
{
    while (flags.len)
        if (lfu_span_equals(take(&flags, ','), (struct span){flag, strlen(flag)}))
            return true;
    return false;
}

static bool parse_address(struct span text, const char *own_host, struct endpoint *endpoint)
{
    struct span ports = take(&text, ','), hostname = take(&text, ',');
    struct span address = take(&ports, '@');
    if (!address.len || !lfu_endpoint_parse(endpoint, address.start, address.len, own_host))
        return false;
    struct endpoint named;
    if (!lfu_endpoint_set(&named, hostname.start, hostname.len, endpoint->port))
        memcpy(endpoint->alias, named.host, sizeof endpoint->alias);
    return true;
}

bool lfu_next_node(struct span *text, const char *own_host, struct node_line *line)
{
    while (text->len) {
        struct span rest = take(text, '\n');
        line->id = take(&rest, ' ');
        struct span address = take(&rest, ' '), flags = take(&rest, ' ');
        for (int unused = 0; unused < 3; unused++)
            take(&rest, ' ');
        struct span epoch = take(&rest, ' ');
        take(&rest, ' ');
        line->slots = rest;
        line->is_myself = has_flag(flags, "myself");
        line->is_replica = has_flag(flags, "slave");
        if (line->id.len && lfu_parse_number(epoch.start, epoch.len, UINT64_MAX, &line->epoch) &&
            parse_address(address, line->is_myself ? own_host : NULL, &line->endpoint))
            return true;
    }
    return false;
}

static bool parse_slot(struct span text, unsigned *slot)
{
    uint64_t number;
    bool valid = lfu_parse_number(text.start, text.len, CLUSTER_SLOTS - 1, &number);
    *slot = (unsigned)number;
    return valid;
}

bool lfu_next_slots(struct span *text, struct slot_range *range)
{
    while (text->len) {
        struct span word = take(text, ' ');
        *range = (struct slot_range){.is_moving = word.len && *word.start == '['};
        if (range->is_moving)
            take(&word, '[');
        if (!parse_slot(take(&word, '-'), &range->first))
            continue;
        range->last = range->first;
        if (range->is_moving && lfu_span_equals(take(&word, '-'), (struct span){">", 1}))
            range->target = take(&word, ']');
        if (range->is_moving || !word.len ||
            (parse_slot(word, &range->last) && range->first <= range->last))
            return true;
    }
    return false;
}
