#ifndef REPLAY_TESTS_SUPPORT_H
#define REPLAY_TESTS_SUPPORT_H

#include "trace.h"

#include <criterion/criterion.h>

struct bytes {
    const char *data;
    size_t size;
};

#define BYTES(literal) ((struct bytes){literal, sizeof(literal) - 1})
#define AS(...) ((struct trace_options){__VA_ARGS__})

/* Reads a file with these bytes. Gives its accesses as "key|key=size$cost|write key|delete key|"
 * and then any count of damaged lines, or "error: " and the message. Valid until the next call. */
const char *read_trace(struct trace_options options, struct bytes file);

/* Each of these two gives memory that lasts as long as the test. */
struct bytes repeat(const char *head, const char *body, size_t times, const char *tail);
struct bytes encode(const char *encoding, struct bytes utf8);

#define expect_requests(options, file, requests)                                                   \
    do {                                                                                           \
        const char *got = read_trace(options, file);                                               \
        cr_expect(strcmp(got, requests) == 0, "got %.300s", got);                                  \
    } while (0)

#define expect_error(options, file, part)                                                          \
    do {                                                                                           \
        const char *got = read_trace(options, file);                                               \
        cr_expect(strstr(got, "error: standard input: ") == got && strstr(got, part),              \
                  "got %.300s", got);                                                              \
    } while (0)

#endif
