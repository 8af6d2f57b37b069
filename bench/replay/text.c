/* This file splits the bytes of an input into lines, after converting UTF-16 or UTF-32. */
#include "text.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

enum { BUFFER_SIZE = TEXT_LINE_MAX + 64 * 1024, WIDE_SIZE = 16 * 1024, UTF8_MAX = 4 };

struct text {
    struct input *input;
    uint64_t line_number;
    bool preview, lenient, ended;
    bool in_long_line; /* The rest of a line that was cut is still to be skipped. */
    bool after_cr;     /* The last line ended with CR, so a LF now belongs to it. */

    /* UTF-16 or UTF-32 on its way to UTF-8. Other text passes as bytes, since a key in any code
     * page still equals itself. */
    const char *encoding;
    iconv_t converter;
    uint64_t converted;
    size_t wide_len;
    char wide[WIDE_SIZE];

    size_t start, end;
    char buffer[BUFFER_SIZE];
};

/* Leaves out the controls that do occur in keys: white space, escape and the field separators. */
static bool is_binary(unsigned char byte)
{
    return byte < '\t' || (byte > '\r' && byte < 0x1b);
}

/* Whether the bytes are lines of ASCII, each character at this offset in a unit of zeros. */
static bool is_ascii_lines(const unsigned char *bytes, size_t size, size_t unit, size_t offset)
{
    bool line_end = false;
    for (size_t i = 0; i < size; i++) {
        if (i % unit == offset ? is_binary(bytes[i]) || bytes[i] > '~' : bytes[i] != 0)
            return false;
        line_end |= bytes[i] == '\n' || bytes[i] == '\r';
    }
    return line_end;
}

static const char *wide_encoding(const unsigned char *bytes, size_t size)
{
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0)
        return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    if ((size >= 2 && memcmp(bytes, "\xff\xfe", 2) == 0) || is_ascii_lines(bytes, size, 2, 0))
        return "UTF-16LE";
    if ((size >= 2 && memcmp(bytes, "\xfe\xff", 2) == 0) || is_ascii_lines(bytes, size, 2, 1))
        return "UTF-16BE";
    return NULL;
}

bool text_is_likely(const unsigned char *bytes, size_t size)
{
    /* Random keys pass for this much text about once in ten million files. */
    enum { CONVINCING = 16 };
    if (size < CONVINCING)
        return false;
    size_t mark = memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    size_t wide_mark = memcmp(bytes, "\xff\xfe", 2) == 0 ? 2 : 0;
    return is_ascii_lines(bytes + mark, size - mark, 1, 0) ||
           (wide_mark && is_ascii_lines(bytes + wide_mark, size - wide_mark, 2, 0));
}

static bool fill_converting(struct text *text)
{
    char *to = text->buffer + text->end;
    size_t room = BUFFER_SIZE - text->end;
    while (!text->ended && room >= UTF8_MAX) {
        size_t wanted = WIDE_SIZE - text->wide_len, got;
        if (!input_read(text->input, text->wide + text->wide_len, wanted, &got))
            return false;
        char *from = text->wide;
        text->wide_len += got;
        bool stopped = iconv(text->converter, &from, &text->wide_len, &to, &room) == (size_t)-1;
        text->converted += (size_t)(from - text->wide);
        if (stopped && (errno == EILSEQ || (errno == EINVAL && got < wanted)))
            return fail_at(input_name(text->input), "byte", text->converted,
                           "the %s text is truncated or damaged; a binary trace needs --format",
                           text->encoding);
        memmove(text->wide, from, text->wide_len);
        text->ended = got < wanted && !text->wide_len;
    }
    text->end = BUFFER_SIZE - room;
    return true;
}

/* Moves what is unread to the front of the buffer, and fills the rest. */
static bool fill(struct text *text)
{
    text->end -= text->start;
    memmove(text->buffer, text->buffer + text->start, text->end);
    text->start = 0;
    if (text->encoding)
        return fill_converting(text);
    size_t got;
    if (!input_read(text->input, text->buffer + text->end, BUFFER_SIZE - text->end, &got))
        return false;
    text->end += got;
    text->ended = text->end < BUFFER_SIZE;
    return true;
}

bool text_open(struct input *input, struct text **out)
{
    struct text *text = *out = calloc(1, sizeof *text);
    if (!text)
        return fail_memory();
    text->input = input;
    if (!input_read(input, text->wide, WIDE_SIZE, &text->wide_len))
        return false;
    const char *encoding = wide_encoding((unsigned char *)text->wide, text->wide_len);
    if (encoding) {
        text->converter = iconv_open("UTF-8", encoding);
        if ((intptr_t)text->converter == -1)
            return fail("%s: cannot convert %s: %s", input_name(input), encoding, strerror(errno));
        text->encoding = encoding;
    } else {
        memcpy(text->buffer, text->wide, text->wide_len);
        text->end = text->wide_len;
    }
    return fill(text);
}

void text_close(struct text *text)
{
    if (text && text->encoding)
        iconv_close(text->converter);
    free(text);
}

/* Takes the bytes up to stop, which is a line end or the end of the buffer. */
static struct line take_line(struct text *text, size_t stop)
{
    struct line line = {text->buffer + text->start, stop - text->start};
    text->after_cr = stop < text->end && text->buffer[stop] == '\r';
    text->start = stop + (stop < text->end);
    if (line.len > TEXT_LINE_MAX)
        line.len = TEXT_LINE_MAX;
    /* Files that were joined have a byte-order mark where each began. */
    if (line.len >= 3 && memcmp(line.bytes, "\xef\xbb\xbf", 3) == 0)
        line = (struct line){line.bytes + 3, line.len - 3};
    return line;
}

bool text_next(struct text *text, struct line *line)
{
    *line = (struct line){NULL, 0};
    for (;;) {
        if (text->after_cr && text->start < text->end) {
            text->start += text->buffer[text->start] == '\n';
            text->after_cr = false;
        }
        size_t stop = text->start;
        for (; stop < text->end; stop++) {
            unsigned char byte = (unsigned char)text->buffer[stop];
            if (byte == '\n' || byte == '\r')
                break;
            if (is_binary(byte) && !text->lenient)
                return fail_at(input_name(text->input), "line", text->line_number + 1,
                               "byte 0x%02x is not text; a binary trace needs --format be32, be64 "
                               "or oracle-general, and UTF-16 needs a byte-order mark",
                               byte);
        }
        bool whole = stop < text->end || (text->ended && stop > text->start);
        bool too_long = stop - text->start > TEXT_LINE_MAX;
        if (too_long && !text->lenient)
            return fail_at(input_name(text->input), "line", text->line_number + 1,
                           "the line is longer than the limit of 1 MiB");
        if (whole || too_long) {
            bool wanted = !text->in_long_line;
            struct line taken = take_line(text, stop);
            text->in_long_line = !whole;
            if (!wanted)
                continue;
            text->line_number++;
            *line = taken;
            return true;
        }
        if (text->ended || text->preview)
            return true;
        if (!fill(text))
            return false;
    }
}

void text_restart(struct text *text, unsigned mode)
{
    text->start = text->line_number = 0;
    text->after_cr = text->in_long_line = false;
    text->preview = mode & TEXT_PREVIEW;
    text->lenient = mode & TEXT_LENIENT;
}

uint64_t text_line_number(const struct text *text)
{
    return text->line_number;
}

const char *text_encoding(const struct text *text)
{
    return text->encoding;
}

const char *find_quote(const char *text)
{
    for (; *(text += strcspn(text, "\"\\")) == '\\'; text += 2)
        if (!text[1])
            return NULL;
    return *text ? text : NULL;
}
