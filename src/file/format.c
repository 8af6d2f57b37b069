#include "file/format.h"

#include "store/entry.h"

enum { FORMAT_VERSION = 1 };

/* The first byte is not ASCII, and the rest shows a change of line ends, as in PNG's signature. */
static const uint8_t format_magic[8] = {0x89, 'L', 'F', 'U', '\r', '\n', 0x1a, '\n'};

/* Where each field of the header is. The checksum ends it, however long it is. */
enum {
    AT_VERSION = 8,
    AT_LENGTH = 12,
    AT_ENTRIES = 16,
    AT_BODY_BYTES = 24,
    AT_SALT = 32,
    AT_WALL = 40,
    AT_CLOCK = 48,
    AT_TTL = 56,
    AT_IDLE = 64,
    AT_REFRESH = 72
};

/* The same for the fixed part of a record. */
enum { AT_KEY_LEN = 0, AT_VALUE_LEN = 4, AT_COUNT = 8, AT_RECENCY = 16, AT_PRESENT = 24 };

/* A record's optional words, by their bits. */
enum { WORD_FREQUENCY, WORD_SIZE, WORD_COST, WORD_EXPIRES, WORD_IDLES, WORD_REFRESHES, WORDS };

void format_put_header(uint8_t bytes[FILE_HEADER_BYTES], const struct file_header *header)
{
    memcpy(bytes, format_magic, sizeof format_magic);
    format_put_number(bytes + AT_VERSION, 4, FORMAT_VERSION);
    format_put_number(bytes + AT_LENGTH, 4, FILE_HEADER_BYTES);
    format_put_number(bytes + AT_ENTRIES, 8, header->entries);
    format_put_number(bytes + AT_BODY_BYTES, 8, header->body_bytes);
    format_put_number(bytes + AT_SALT, 8, header->salt);
    format_put_number(bytes + AT_WALL, 8, (uint64_t)header->wall_ms);
    format_put_number(bytes + AT_CLOCK, 8, header->clock_ms);
    format_put_number(bytes + AT_TTL, 8, header->ttl_ms);
    format_put_number(bytes + AT_IDLE, 8, header->idle_ms);
    format_put_number(bytes + AT_REFRESH, 8, header->refresh_ms);
    size_t covered = FILE_HEADER_BYTES - CHECKSUM_BYTES;
    format_put_number(bytes + covered, CHECKSUM_BYTES, XXH3_64bits(bytes, covered));
}

bool format_get_header(const uint8_t *bytes, size_t available, uint64_t file_bytes,
                       struct file_header *header)
{
    if (available < FILE_HEADER_BYTES || memcmp(bytes, format_magic, sizeof format_magic) != 0 ||
        format_get_number(bytes + AT_VERSION, 4) != FORMAT_VERSION)
        return false;
    *header = (struct file_header){.length = (uint32_t)format_get_number(bytes + AT_LENGTH, 4),
                                   .entries = format_get_number(bytes + AT_ENTRIES, 8),
                                   .body_bytes = format_get_number(bytes + AT_BODY_BYTES, 8),
                                   .salt = format_get_number(bytes + AT_SALT, 8),
                                   .wall_ms = (int64_t)format_get_number(bytes + AT_WALL, 8),
                                   .clock_ms = format_get_number(bytes + AT_CLOCK, 8),
                                   .ttl_ms = format_get_number(bytes + AT_TTL, 8),
                                   .idle_ms = format_get_number(bytes + AT_IDLE, 8),
                                   .refresh_ms = format_get_number(bytes + AT_REFRESH, 8)};
    if (header->length < FILE_HEADER_BYTES ||
        header->length > MIN(available, (size_t)FILE_HEADER_MAX_BYTES))
        return false;
    size_t covered = header->length - CHECKSUM_BYTES;
    if (format_get_number(bytes + covered, CHECKSUM_BYTES) != XXH3_64bits(bytes, covered) ||
        header->body_bytes > file_bytes)
        return false;
    uint64_t frames = (header->body_bytes + FRAME_BYTES - 1) / FRAME_BYTES;
    return header->length + header->body_bytes + frames * CHECKSUM_BYTES == file_bytes &&
           header->entries <= header->body_bytes / FACTS_FIXED_BYTES;
}

static uint64_t bits_of(double number)
{
    uint64_t bits;
    static_assert(sizeof number == sizeof bits, "a double is IEEE 754's binary64");
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

/* What each word stands for when it is left out. */
INLINE void default_words(const struct facts *facts, uint64_t words[WORDS])
{
    words[WORD_FREQUENCY] = bits_of((double)facts->count);
    words[WORD_SIZE] = entry_default_size(facts->key_len, facts->value_len);
    words[WORD_COST] = 1;
    words[WORD_EXPIRES] = words[WORD_IDLES] = words[WORD_REFRESHES] = UINT64_MAX;
}

size_t format_put_facts(uint8_t bytes[FACTS_MAX_BYTES], const struct facts *facts)
{
    const uint64_t words[WORDS] = {[WORD_FREQUENCY] = bits_of(facts->frequency),
                                   [WORD_SIZE] = facts->size,
                                   [WORD_COST] = facts->cost,
                                   [WORD_EXPIRES] = facts->expires,
                                   [WORD_IDLES] = facts->idles,
                                   [WORD_REFRESHES] = facts->refreshes};
    uint64_t usual[WORDS];
    default_words(facts, usual);
    size_t len = FACTS_FIXED_BYTES;
    uint32_t present = 0;
    for (unsigned word = 0; word < WORDS; word++) {
        if (words[word] != usual[word]) {
            present |= 1U << word;
            format_put_number(bytes + len, 8, words[word]);
            len += 8;
        }
    }
    format_put_number(bytes + AT_KEY_LEN, 4, facts->key_len);
    format_put_number(bytes + AT_VALUE_LEN, 4, facts->value_len);
    format_put_number(bytes + AT_COUNT, 8, facts->count);
    format_put_number(bytes + AT_RECENCY, 8, facts->recency);
    format_put_number(bytes + AT_PRESENT, 4, present);
    return len;
}

size_t format_optional_bytes(const uint8_t fixed[FACTS_FIXED_BYTES])
{
    size_t len = 0;
    for (uint64_t left = format_get_number(fixed + AT_PRESENT, 4); left; left &= left - 1)
        len += 8;
    return len;
}

bool format_get_facts(const uint8_t *bytes, struct facts *facts)
{
    facts->key_len = (uint32_t)format_get_number(bytes + AT_KEY_LEN, 4);
    facts->value_len = (uint32_t)format_get_number(bytes + AT_VALUE_LEN, 4);
    facts->count = format_get_number(bytes + AT_COUNT, 8);
    facts->recency = format_get_number(bytes + AT_RECENCY, 8);

    /* Words that a later release has added come after these, and are passed over. */
    uint64_t words[WORDS];
    default_words(facts, words);
    uint64_t present = format_get_number(bytes + AT_PRESENT, 4) % (1U << WORDS);
    for (const uint8_t *next = bytes + FACTS_FIXED_BYTES; present; present &= present - 1) {
        words[__builtin_ctzll(present)] = format_get_number(next, 8);
        next += 8;
    }
    memcpy(&facts->frequency, &words[WORD_FREQUENCY], sizeof facts->frequency);
    facts->size = words[WORD_SIZE];
    facts->cost = words[WORD_COST];
    facts->expires = words[WORD_EXPIRES];
    facts->idles = words[WORD_IDLES];
    facts->refreshes = words[WORD_REFRESHES];

    /* From here up are infinity, the NaNs and all that has a sign. */
    const uint64_t infinity = (uint64_t)0x7ff << 52;
    return facts->key_len <= LFU_MAX_KEY_LEN && facts->value_len <= LFU_MAX_VALUE_LEN &&
           facts->count && facts->size && facts->cost && words[WORD_FREQUENCY] < infinity;
}

NOINLINE uint64_t format_frame_checksum(const uint8_t *bytes, size_t len, uint64_t salt,
                                        uint64_t frame)
{
    return XXH3_64bits_withSeed(bytes, len, salt + frame);
}
