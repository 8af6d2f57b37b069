#include "system.h"

#include <errno.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("lfu-bench: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    /* Other threads may be inside a peer, so its static destructors must not run. */
    _exit(EXIT_FAILURE);
}

void *allocate(size_t count, size_t size)
{
    void *block = calloc(count ? count : 1, size);
    if (!block)
        die("out of memory");
    return block;
}

void *allocate_shared(size_t size)
{
    void *block = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (block == MAP_FAILED)
        die("out of memory");
    return block;
}

uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

unsigned cores(void)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return (unsigned)CPU_COUNT(&allowed);
    return (unsigned)sysconf(_SC_NPROCESSORS_ONLN);
}

void pin_to_core(size_t number)
{
    cpu_set_t allowed, one;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return;
    number %= (size_t)CPU_COUNT(&allowed);
    CPU_ZERO(&one);
    for (size_t cpu = 0; CPU_COUNT(&one) == 0; cpu++)
        if (CPU_ISSET(cpu, &allowed) && number-- == 0)
            CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof one, &one);
}

/* Reads a figure in KiB from one of a process's files, and returns it in bytes. */
static double read_bytes(pid_t process, const char *name, const char *label)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%ld/%s", (long)process, name);
    FILE *file = fopen(path, "re");
    if (!file)
        die("%s: %s", path, strerror(errno));
    for (char line[256]; fgets(line, sizeof line, file);) {
        if (strncmp(line, label, strlen(label)) == 0) {
            fclose(file);
            return 1024 * strtod(line + strlen(label), NULL);
        }
    }
    die("%s: no line starts with %s", path, label);
}

double resident_bytes(void)
{
    /* Unlike statm, this file counts the pages when it is read, so it is exact. */
    return read_bytes(getpid(), "smaps_rollup", "Anonymous:");
}

double resident_now(pid_t process)
{
    return read_bytes(process, "status", "VmRSS:");
}

double resident_peak(pid_t process)
{
    return read_bytes(process, "status", "VmHWM:");
}

void isolate(void (*job)(const void *input, double *figures), const void *input, double *figures,
             size_t count)
{
    size_t size = (count + 1) * sizeof *figures;
    double *shared = allocate_shared(size);
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        job(input, shared);
        _exit(EXIT_SUCCESS);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child)
        die("cannot run a child process: %s", strerror(errno));
    if (WIFSIGNALED(status))
        die("a child process ended: %s", strsignal(WTERMSIG(status)));
    if (status != 0)
        _exit(EXIT_FAILURE); /* The child has said why. */
    for (size_t i = 0; i < count; i++)
        figures[i] = shared[i];
    munmap(shared, size);
}

static int compare(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

void sort(double *values, size_t count)
{
    qsort(values, count, sizeof *values, compare);
}

double quantile(const double *sorted, size_t count, double fraction)
{
    double place = fraction * (double)(count - 1);
    size_t below = (size_t)place, above = below + 1 < count ? below + 1 : below;
    return sorted[below] + (place - (double)below) * (sorted[above] - sorted[below]);
}
