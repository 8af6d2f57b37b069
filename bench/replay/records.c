/* This file reads the binary formats. Any bytes parse as records, so it also judges from the first
 * of them whether the format is the right one. */
#include "reader.h"

#include <string.h>

/* Where the fields of an oracle-general record are. */
enum { ORACLE_TIME = 0, ORACLE_KEY = 4, ORACLE_SIZE = 12, ORACLE_NEXT_USE = 16 };

static uint64_t load(const unsigned char *bytes, size_t size, bool big_endian)
{
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[big_endian ? i : size - 1 - i];
    return value;
}

/* The share of records whose time does not leap backwards, and whose next use is a position in a
 * trace or means "never". With strict, the size and the next use must also be filled in. */
static double plausible_oracle_share(const unsigned char *bytes, size_t size, bool strict)
{
    enum { DAY = 24 * 60 * 60, POSITION_BITS = 40 };
    size_t count = size / ORACLE_RECORD, plausible = 0;
    uint64_t last_time = 0;
    for (size_t i = 0; i < count; i++, bytes += ORACLE_RECORD) {
        uint64_t time = load(bytes + ORACLE_TIME, 4, false);
        uint64_t next = load(bytes + ORACLE_NEXT_USE, 8, false);
        bool never = next >= UINT64_MAX - 1 || next == INT64_MAX;
        bool filled = next > i && load(bytes + ORACLE_SIZE, 4, false);
        plausible +=
            time + DAY >= last_time && (never || !(next >> POSITION_BITS)) && (filled || !strict);
        last_time = time;
    }
    return count ? (double)plausible / (double)count : 0;
}

/* Tells the width of big-endian keys from their 32-bit words, or returns 0. A 32-bit key comes back
 * after an odd number of words as often as after an even number, but half of a 64-bit key comes
 * back only after an even number. */
static size_t likely_key_width(const unsigned char *bytes, size_t size)
{
    enum { SLOT_BITS = 13, ENOUGH = 32, NEAR = 1 << 20 };
    uint16_t latest[1 << SLOT_BITS] = {0}; /* One more than a word's position, by its hash. */
    size_t words = size / 4, repeats[2] = {0}, near = 0, same_high_half = 0, same_low_half = 0;
    for (size_t i = 0; i < words; i++) {
        uint64_t word = load(bytes + 4 * i, 4, true);
        uint16_t *slot = &latest[word * UINT64_C(0x9e3779b97f4a7c15) >> (64 - SLOT_BITS)];
        if (word && *slot && load(bytes + 4 * (size_t)(*slot - 1), 4, true) == word)
            repeats[(i + 1 - *slot) % 2]++;
        *slot = (uint16_t)(i + 1);
        if (i < 2)
            continue;
        near += word - load(bytes + 4 * (i - 1), 4, true) + NEAR < (uint64_t)2 * NEAR;
        *(i % 2 ? &same_low_half : &same_high_half) += word == load(bytes + 4 * (i - 2), 4, true);
    }
    if (same_high_half >= ENOUGH && same_high_half > words * 9 / 20 && same_low_half < words / 4)
        return 8;
    if (repeats[1] >= ENOUGH && repeats[1] > repeats[0] / 2)
        return 4;
    /* A loop over an even number of 32-bit keys also repeats evenly, but its keys are close. */
    return repeats[0] >= ENOUGH && repeats[1] < repeats[0] / 50 && near < words / 2 ? 8 : 0;
}

/* Why the first records do not look like this format, or NULL. */
static const char *find_implausible(const unsigned char *bytes, size_t size, size_t record_size)
{
    if (record_size == ORACLE_RECORD)
        return size >= ORACLE_RECORD && plausible_oracle_share(bytes, size, false) < 0.75
                   ? "the records' times or next uses are implausible for oracle-general; try "
                     "--format be32 or be64"
                   : NULL;
    if (size >= (size_t)4 * ORACLE_RECORD && plausible_oracle_share(bytes, size, true) > 0.75)
        return "the keys are implausible, and look like parts of longer records; try --format "
               "oracle-general";
    size_t width = likely_key_width(bytes, size);
    if (!width || width == record_size)
        return NULL;
    return width == 8 ? "the keys are implausible, and look like halves of keys; try --format be64"
                      : "the keys are implausible, and look like pairs of keys; try --format be32";
}

static bool check_format(struct trace *trace, size_t record_size)
{
    const unsigned char *bytes = trace->records.bytes;
    if (text_is_likely(bytes, trace->records.end))
        return fail("%s: this looks like text, not binary records; leave --format out, or give "
                    "--raw if it only looks so",
                    trace->name);
    const char *suspicion = find_implausible(bytes, trace->records.end, record_size);
    if (suspicion && !trace->suspicion && !(trace->suspicion = strdup(suspicion)))
        return fail_memory();
    return true;
}

static bool fill(struct trace *trace, size_t record_size)
{
    trace->records.offset += trace->records.end;
    trace->records.start = 0;
    if (!input_read(trace->input, trace->records.bytes, RECORD_BUFFER, &trace->records.end))
        return false;
    if (trace->records.offset == 0 && !trace->options.raw && !check_format(trace, record_size))
        return false;
    size_t extra = trace->records.end % record_size;
    return !extra ||
           fail_at(trace->name, "byte", trace->records.offset + trace->records.end - extra,
                   "the last record has %zu of its %zu bytes; the trace is truncated, or --format "
                   "is wrong",
                   extra, record_size);
}

bool records_next(struct trace *trace, struct access *access)
{
    enum format format = trace->totals.format;
    size_t size = format == FORMAT_BE32 ? 4 : format == FORMAT_BE64 ? 8 : ORACLE_RECORD;
    if (trace->records.start == trace->records.end && !fill(trace, size))
        return false;
    if (trace->records.start == trace->records.end)
        return true;
    const unsigned char *record = trace->records.bytes + trace->records.start;
    trace->records.start += size;
    if (format == FORMAT_ORACLE) {
        trace_set_number(trace, access, load(record + ORACLE_KEY, 8, false));
        access->size = load(record + ORACLE_SIZE, 4, false);
    } else {
        trace_set_number(trace, access, load(record, size, true));
    }
    return true;
}
