/* The bytes of a file or a pipe, decompressed. A function that returns false has set a message. */
#ifndef REPLAY_INPUT_H
#define REPLAY_INPUT_H

#include <stdbool.h>
#include <stddef.h>

struct input;

/* Opens a path, or standard input for "-". With raw, nothing counts as compressed. With keep, a
 * pipe is copied to a temporary file as it is read, so that it can be read again. *out is passed to
 * input_close, also on failure. */
bool input_open(const char *path, bool raw, bool keep, struct input **out);
void input_close(struct input *input);

/* Starts a pass from the first byte. A second one needs input_repeats, and a first that ran to
 * the end. */
bool input_start(struct input *input);
bool input_repeats(const struct input *input);

/* *got is less than size only at the end. */
bool input_read(struct input *input, void *buffer, size_t size, size_t *got);

/* The name for messages. */
const char *input_name(const struct input *input);

/* The path as it was given. */
const char *input_path(const struct input *input);

/* The name of the compression, which is also that of its program, or NULL. */
const char *input_compression(const struct input *input);

/* How much has been read, from 0 to 1, or -1 if the length is not known. */
double input_fraction(const struct input *input);

#endif
