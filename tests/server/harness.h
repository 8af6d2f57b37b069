/* Tests as plain programs that print TAP, so that they also run under ThreadSanitizer. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

struct test {
    const char *name;
    void (*run)(void);
};

/* clang-format off */
#define TEST(function) {#function, function}
/* clang-format on */

/* Runs each test, or the one named by the argument, in a process and an empty working directory of
 * its own, several at a time. A sanitizer's report fails the test through its exit status. */
int run_tests(const struct test *tests, size_t count, int argc, char **argv);

/* Runs a function in the same way, and gives whether it succeeded. */
bool run_isolated(void (*run)(void));

_Noreturn void fail_at(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void check_equal(const char *file, int line, const char *what, long long got, long long wanted);
void check_text(const char *file, int line, const char *got, const char *wanted, bool whole);

#define CHECK(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, "%s", #condition))
#define CHECK_EQ(got, wanted)                                                                      \
    check_equal(__FILE__, __LINE__, #got, (long long)(got), (long long)(wanted))
#define CHECK_TEXT(got, wanted) check_text(__FILE__, __LINE__, got, wanted, true)
#define CHECK_CONTAINS(got, part) check_text(__FILE__, __LINE__, got, part, false)

/* Long enough for any machine: only a failing test waits this out. */
enum { WAIT_LIMIT_MS = 60000 };

#define AWAIT(condition)                                                                           \
    for (double give_up = now_ms() + WAIT_LIMIT_MS; !(condition); sleep_ms(1))                     \
        if (now_ms() > give_up)                                                                    \
    fail_at(__FILE__, __LINE__, "gave up waiting for %s", #condition)

double now_ms(void);
void sleep_ms(double ms); /* At least this long. */

/* Runs the function on n threads, each with its index, and joins them. */
void run_threads(unsigned n, void (*run)(void *context, unsigned index), void *context);

/* Starts a program, which dies with the calling thread, with both its outputs going to a file. */
pid_t spawn(const char *const *argv, const char *log);

/* Waits for it, and gives its exit code, or minus the signal that killed it. */
int reap(pid_t pid);

/* The start of a file, or "" if there is none, valid until the next call. */
const char *file_text(const char *path);

/* A socket bound to a free port on loopback, and a connection to such a port. */
int bind_loopback(uint16_t *port);
int connect_loopback(uint16_t port);

/* Gives false if the peer has gone. */
bool send_all(int fd, const void *data, size_t len);

#endif
