/* This module turns the header and the records of a saved cache into bytes and back, and refuses
 * what no writer could have meant. docs/file-format.md is the specification. */
#ifndef LFU_FORMAT_H
#define LFU_FORMAT_H

#include "base/base.h"

#include <string.h>

enum {
    /* As this release writes it, and the most that any will. */
    FILE_HEADER_BYTES = 88,
    FILE_HEADER_MAX_BYTES = 4096,

    /* The body is cut into frames of this length, each followed by its checksum. */
    FRAME_BYTES = 64 << 10,
    CHECKSUM_BYTES = 8,

    /* A record starts with a fixed part, which says how many optional words follow. */
    FACTS_FIXED_BYTES = 28,
    FACTS_MAX_BYTES = FACTS_FIXED_BYTES + 32 * 8
};

struct file_header {
    uint32_t length; /* Its own, and so where the first frame starts. */
    uint64_t entries;
    uint64_t body_bytes; /* Without the checksums. */
    uint64_t salt;

    /* One instant at the end of the save: since 1970, and on the clock of the entries' times. */
    int64_t wall_ms;
    uint64_t clock_ms;

    uint64_t ttl_ms, idle_ms, refresh_ms; /* The saving cache's settings; 0 is never. */
};

/* All that a record says of an entry, but for the bytes of its key and value. */
struct facts {
    uint32_t key_len, value_len;
    uint64_t count, recency;
    double frequency;
    uint64_t size, cost;
    uint64_t expires, idles, refreshes; /* UINT64_MAX is never. */
};

INTERNAL void format_put_header(uint8_t bytes[FILE_HEADER_BYTES], const struct file_header *header);

/* Takes the first `available` bytes of a file of `file_bytes`. Returns whether they hold a sound
 * header of this version, whose claims agree with that length. */
INTERNAL bool format_get_header(const uint8_t *bytes, size_t available, uint64_t file_bytes,
                                struct file_header *header);

/* Returns how many bytes it has written. */
INTERNAL size_t format_put_facts(uint8_t bytes[FACTS_MAX_BYTES], const struct facts *facts);

/* How many bytes follow this fixed part, up to the key. */
INTERNAL size_t format_optional_bytes(const uint8_t fixed[FACTS_FIXED_BYTES]);

/* Takes the fixed part and those bytes. Returns whether every field is in its range. */
INTERNAL bool format_get_facts(const uint8_t *bytes, struct facts *facts);

INTERNAL uint64_t format_frame_checksum(const uint8_t *bytes, size_t len, uint64_t salt,
                                        uint64_t frame);

INLINE uint64_t little_endian(uint64_t number)
{
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? number : __builtin_bswap64(number);
}

/* The width is at most 8. */
INLINE void format_put_number(uint8_t *bytes, size_t width, uint64_t number)
{
    number = little_endian(number);
    memcpy(bytes, &number, width);
}

INLINE uint64_t format_get_number(const uint8_t *bytes, size_t width)
{
    uint64_t number = 0;
    memcpy(&number, bytes, width);
    return little_endian(number);
}

#endif
