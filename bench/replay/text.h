/* The lines of a text file, whatever its encoding and line ends. */
#ifndef REPLAY_TEXT_H
#define REPLAY_TEXT_H

#include "input.h"
#include "message.h"

enum { TEXT_LINE_MAX = 1024 * 1024 };

struct text;

/* Points into the reader, until its next call. Not terminated; holds no NUL, CR or LF. */
struct line {
    const char *bytes; /* NULL after the last line. */
    size_t len;
};

/* *out is passed to text_close, also on failure. */
bool text_open(struct input *input, struct text **out);
void text_close(struct text *text);

bool text_next(struct text *text, struct line *line);

/* Goes back to the first line, which is possible only while every line was read as a preview. A
 * preview ends early, where the buffer does. */
void text_restart(struct text *text, bool preview);

/* The number of the line last read, from 1. */
uint64_t text_line_number(const struct text *text);

/* Whether bytes are plainly lines of text, not binary records. */
bool text_is_likely(const unsigned char *bytes, size_t size);

#endif
