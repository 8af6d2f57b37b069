#include "forge.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

void append(struct bytes *bytes, const void *data, size_t len)
{
    bytes->data = realloc(bytes->data, bytes->len + len + 1);
    if (!bytes->data)
        abort();
    memcpy(bytes->data + bytes->len, data, len);
    bytes->len += len;
}

void append_number(struct bytes *bytes, size_t width, uint64_t number)
{
    unsigned char digits[8];
    for (size_t i = 0; i < sizeof digits; i++)
        digits[i] = (unsigned char)(number >> 8 * i);
    append(bytes, digits, width);
}

uint64_t number_at(const unsigned char *data, size_t width)
{
    uint64_t number = 0;
    while (width--)
        number = number << 8 | data[width];
    return number;
}

void forge_record(struct bytes *body, const struct forged_record *record)
{
    append_number(body, 4, record->key_len ? record->key_len : strlen(record->key));
    append_number(body, 4, record->value_len ? record->value_len : strlen(record->value));
    append_number(body, 8, record->count);
    append_number(body, 8, record->recency);
    append_number(body, 4, record->present);
    for (int i = 0; i < __builtin_popcount(record->present); i++)
        append_number(body, 8, record->words[i]);
    append(body, record->key, strlen(record->key));
    append(body, record->value, strlen(record->value));
}

struct bytes forge_file(const struct forged_header *header, struct bytes body)
{
    struct bytes file = {0};
    append(&file, "\x89LFU\r\n\x1a\n", 8);
    append_number(&file, 4, header->version ? header->version : 1);
    append_number(&file, 4, header->length ? header->length : 88 + header->extra_bytes);
    const uint64_t fields[] = {header->entries,  header->body_len ? header->body_len : body.len,
                               header->salt,     header->wall_ms,
                               header->clock_ms, header->ttl_ms,
                               header->idle_ms,  header->refresh_ms};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        append_number(&file, 8, fields[i]);
    for (size_t i = 0; i < header->extra_bytes; i++)
        append_number(&file, 1, 0xee);
    append_number(&file, 8, XXH3_64bits(file.data, file.len));

    for (size_t at = 0, frame = 0; at < body.len; at += 65536, frame++) {
        size_t len = body.len - at < 65536 ? body.len - at : 65536;
        append(&file, body.data + at, len);
        append_number(&file, 8, XXH3_64bits_withSeed(body.data + at, len, header->salt + frame));
    }
    return file;
}
