/* Failure, memory, time and processes. A benchmark that cannot go on says why and exits. */
#ifndef SPEED_SYSTEM_H
#define SPEED_SYSTEM_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

/* Zeroed, and never NULL. For free. */
void *allocate(size_t count, size_t size);

/* Zeroed memory that stays shared with child processes. For munmap. */
void *allocate_shared(size_t size);

uint64_t now_ns(void);

/* How many processors this process may run on. */
unsigned cores(void);

/* Keeps the calling thread on one of them, counting round from the first. */
void pin_to_core(size_t number);

/* Resident memory, without the pages of files such as code. */
double resident_bytes(void);

/* A process's resident memory of every kind: now, and the most that it has ever been. */
double resident_now(pid_t process);
double resident_peak(pid_t process);

/* Runs job in a child process, so that it leaves the heap as it found it, and brings back the
 * `count` figures that it writes. */
void isolate(void (*job)(const void *input, double *figures), const void *input, double *figures,
             size_t count);

void sort(double *values, size_t count);

/* The value at a fraction, from 0 to 1, of the way through sorted values. */
double quantile(const double *sorted, size_t count, double fraction);

#ifdef __cplusplus
}
#endif

#endif
