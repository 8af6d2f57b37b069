/* Errors, and the safe display of text that comes from a user. */
#ifndef REPLAY_MESSAGE_H
#define REPLAY_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Record why the current step cannot go on. For the main thread only. */
void message_set(const char *format, ...) __attribute__((format(printf, 1, 2)));
void message_set_at(const char *file, const char *unit, uint64_t place, const char *format, ...)
    __attribute__((format(printf, 4, 5)));
const char *message_get(void);

/* For `return fail(...)`. */
#define fail(...) (message_set(__VA_ARGS__), false)
#define fail_at(...) (message_set_at(__VA_ARGS__), false)
#define fail_memory() fail("out of memory")

/* The length of the UTF-8 character that starts this string, or 0 if it is not a valid one. */
size_t utf8_length(const char *text);

/* As utf8_length, but also 0 for a control character. */
size_t printable_length(const char *text);

/* Writes a line to standard error, with a question mark for each byte that is not printable. */
void notify(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
