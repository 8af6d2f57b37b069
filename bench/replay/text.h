/* The lines of a text file, whatever its encoding and line ends. */
#ifndef REPLAY_TEXT_H
#define REPLAY_TEXT_H

#include "input.h"
#include "message.h"

enum { TEXT_LINE_MAX = 1024 * 1024 };

struct text;

/* Points into the reader, until its next call. It is not terminated, and holds no CR or LF, nor
 * a NUL unless the text is lenient. */
struct line {
    const char *bytes; /* NULL after the last line. */
    size_t len;
};

/* *out is passed to text_close, also on failure. */
bool text_open(struct input *input, struct text **out);
void text_close(struct text *text);

bool text_next(struct text *text, struct line *line);

enum {
    TEXT_PREVIEW = 1, /* The text ends early, where the buffer does. */
    TEXT_LENIENT = 2  /* A line may hold any byte, and one that is too long is cut at the limit. */
};

/* Goes back to the first line, which is possible only while every line was read as a preview. */
void text_restart(struct text *text, unsigned mode);

/* The number of the line last read, from 1. */
uint64_t text_line_number(const struct text *text);

/* The wide encoding that the file is converted from, as iconv names it, or NULL. */
const char *text_encoding(const struct text *text);

/* The first quote in a string that no backslash escapes, or NULL. */
const char *find_quote(const char *text);

/* Whether bytes are plainly lines of text, not binary records. */
bool text_is_likely(const unsigned char *bytes, size_t size);

#endif
