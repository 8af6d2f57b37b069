#include "shard/chains.h"

enum {
    /* The single chain takes this many links, and is followed by an array of this many bits. */
    ONLY_CHAIN_LINKS = 16,
    FIRST_ARRAY_BITS = 5,
    /* An array is halved when it has this many buckets for each link. */
    SPARSE_BUCKETS = 8,
    /* Enough for each halving to end before the next is due. */
    BUCKETS_MOVED = 2 * SPARSE_BUCKETS
};

static size_t chain_index(uint32_t code, unsigned bits)
{
    return (size_t)((uint64_t)code << bits >> 32);
}

static size_t chain_array_bytes(unsigned bits)
{
    return sizeof(struct chain_link *) << bits;
}

static struct chain_link **chain_array(struct chains *chains, bool is_old)
{
    struct chain_link **buckets = is_old ? chains->old_buckets : chains->buckets;
    return buckets ? buckets : &chains->only;
}

static bool is_in_old_array(const struct chains *chains, uint32_t code)
{
    return chains->bits != chains->old_bits &&
           chain_index(code, MIN(chains->bits, chains->old_bits)) >= chains->moved;
}

static struct chain_link **chain_head(struct chains *chains, uint32_t code)
{
    bool is_old = is_in_old_array(chains, code);
    return chain_array(chains, is_old) +
           chain_index(code, is_old ? chains->old_bits : chains->bits);
}

static void chain_push(struct chains *chains, struct chain_link *link)
{
    link->back = chain_head(chains, link->code);
    link->next = *link->back;
    if (link->next)
        link->next->back = &link->next;
    *link->back = link;
}

void chains_add(struct chains *chains, struct chain_link *link)
{
    chain_push(chains, link);
    chains->count++;
}

void chains_remove(struct chains *chains, struct chain_link *link)
{
    if (!chains_has(link))
        return;
    *link->back = link->next;
    if (link->next)
        link->next->back = link->back;
    link->back = NULL;
    chains->count--;
}

struct chain_link *chains_first(struct chains *chains, uint32_t code)
{
    return *chain_head(chains, code);
}

struct chain_link *chains_scan(struct chains *chains, uint64_t *cursor)
{
    uint32_t code = (uint32_t)*cursor;
    unsigned bits = is_in_old_array(chains, code) ? chains->old_bits : chains->bits;
    *cursor = (chain_index(code, bits) + 1) * (CHAINS_END >> bits);
    return chains_first(chains, code);
}

/* The new array is cleared as it is reached, so that no step does work in proportion to it. */
static void move_one_bucket(struct chains *chains, unsigned smaller_bits)
{
    size_t at = chains->moved++;
    size_t width = (size_t)1 << (chains->bits - smaller_bits);
    for (size_t i = at * width; i < (at + 1) * width; i++)
        chain_array(chains, false)[i] = NULL;
    width = (size_t)1 << (chains->old_bits - smaller_bits);
    for (size_t i = at * width; i < (at + 1) * width; i++) {
        for (struct chain_link *link = chain_array(chains, true)[i], *next; link; link = next) {
            next = link->next;
            chain_push(chains, link);
        }
    }
}

static unsigned wanted_chain_bits(const struct chains *chains)
{
    unsigned bits = chains->bits;
    if (bits == 0)
        return chains->count > ONLY_CHAIN_LINKS ? FIRST_ARRAY_BITS : 0;
    uint64_t buckets = (uint64_t)1 << bits;
    if (chains->count < buckets / SPARSE_BUCKETS)
        return bits == FIRST_ARRAY_BITS ? 0 : bits - 1;
    return bits + (chains->count > buckets);
}

void chains_tidy(struct chains *chains, struct memory *memory)
{
    if (chains->count == 0) {
        memory_free_lent(memory, chains->buckets, chain_array_bytes(chains->bits));
        memory_free_lent(memory, chains->old_buckets, chain_array_bytes(chains->old_bits));
        *chains = (struct chains){0};
        return;
    }
    if (chains->bits == chains->old_bits) {
        unsigned bits = wanted_chain_bits(chains);
        struct chain_link **buckets = NULL;
        if (bits == chains->bits ||
            (bits && !(buckets = memory_alloc_lent(memory, chain_array_bytes(bits)))))
            return;
        chains->old_buckets = chains->buckets;
        chains->buckets = buckets;
        chains->bits = (uint8_t)bits;
        chains->moved = 0;
    }
    unsigned smaller_bits = MIN(chains->bits, chains->old_bits);
    for (int i = 0; i < BUCKETS_MOVED && !(chains->moved >> smaller_bits); i++)
        move_one_bucket(chains, smaller_bits);
    if (chains->moved >> smaller_bits) {
        memory_free_lent(memory, chains->old_buckets, chain_array_bytes(chains->old_bits));
        chains->old_buckets = NULL;
        chains->old_bits = chains->bits;
    }
}
