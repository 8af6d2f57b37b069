/* This file computes a key's slot as the Cluster specification does: the CRC-16/XMODEM of the key,
 * or of its hash tag. The tag is what stands between the first { and the next }, if anything. */
#include "redis/slots.h"

static uint8_t byte_at(lfu_key prefix, lfu_key key, size_t i)
{
    return i < prefix.len ? ((const uint8_t *)prefix.data)[i]
                          : ((const uint8_t *)key.data)[i - prefix.len];
}

/* The index of the first such byte from `start` on, or else the length. */
static size_t find(lfu_key prefix, lfu_key key, size_t start, uint8_t byte)
{
    size_t len = prefix.len + key.len;
    for (size_t i = start; i < len; i++)
        if (byte_at(prefix, key, i) == byte)
            return i;
    return len;
}

unsigned lfu_slot_of(lfu_key prefix, lfu_key key)
{
    size_t start = 0, end = prefix.len + key.len;
    size_t tag = find(prefix, key, 0, '{') + 1, tag_end = find(prefix, key, tag, '}');
    if (tag < tag_end && tag_end < end) {
        start = tag;
        end = tag_end;
    }
    uint32_t crc = 0;
    for (size_t i = start; i < end; i++) {
        /* Divides by x^16 + x^12 + x^5 + 1, a byte at a time. */
        uint32_t top = (crc >> 8) ^ byte_at(prefix, key, i);
        top ^= top >> 4;
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & UINT16_MAX;
    }
    return crc % CLUSTER_SLOTS;
}
