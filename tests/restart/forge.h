/* This module makes saved files from docs/file-format.md alone, with none of the library's code,
 * and so can make those that the library would not. */
#ifndef LFU_TESTS_FORGE_H
#define LFU_TESTS_FORGE_H

#include <stddef.h>
#include <stdint.h>

/* Starts from zero. The owner frees `data`. */
struct bytes {
    unsigned char *data;
    size_t len;
};

void append(struct bytes *bytes, const void *data, size_t len);
void append_number(struct bytes *bytes, size_t width, uint64_t number);
uint64_t number_at(const unsigned char *data, size_t width);

/* The bits of a record's optional words. */
enum { FREQUENCY = 1, SIZE = 2, COST = 4, EXPIRES = 8, IDLES = 16, REFRESHES = 32 };

struct forged_record {
    const char *key, *value;
    uint64_t count, recency;
    uint32_t present;
    uint64_t words[32];          /* One for each bit of that. */
    uint32_t key_len, value_len; /* If not 0, what it claims. */
};

void forge_record(struct bytes *body, const struct forged_record *record);

/* Zero in any of the first three stands for the truth. */
struct forged_header {
    uint32_t version, length;
    uint64_t body_len;
    uint64_t entries, salt, wall_ms, clock_ms, ttl_ms, idle_ms, refresh_ms;
    size_t extra_bytes; /* Of fields that a later release has added. */
};

/* A whole file, whose checksums are right. */
struct bytes forge_file(const struct forged_header *header, struct bytes body);

#endif
