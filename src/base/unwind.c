#include "base/unwind.h"

#include <pthread.h>

#if defined(__linux__) && !defined(__GLIBC__) && !defined(__BIONIC__)

/* musl does not unwind the stack of a thread that exits. It keeps a list of handlers instead, which
 * its pthread_cleanup_pop leaves dangling after an exception, or when fibers end out of order. So
 * this uses the parts of that macro, and unlinks its handler wherever in the list it is. */
struct unwind_guard {
    struct __ptcb handler;
    bool has_returned;
};

static void leave_guard(struct unwind_guard *guard)
{
    struct __ptcb top;
    _pthread_cleanup_push(&top, NULL, NULL);
    struct __ptcb **link = &top.__next;
    while (*link && *link != &guard->handler)
        link = &(*link)->__next;
    if (*link)
        *link = guard->handler.__next;
    _pthread_cleanup_pop(&top, 0);
    if (!guard->has_returned)
        guard->handler.__f(guard->handler.__x);
}

NOINLINE void unwind_protect(void (*run)(void *), void (*abandon)(void *), void *argument)
{
    __attribute__((cleanup(leave_guard))) struct unwind_guard guard = {.has_returned = false};
    _pthread_cleanup_push(&guard.handler, abandon, argument);
    run(argument);
    guard.has_returned = true;
}

#else

/* With -fexceptions, glibc's macros leave it all to the unwinder, and keep no list. */
NOINLINE void unwind_protect(void (*run)(void *), void (*abandon)(void *), void *argument)
{
    pthread_cleanup_push(abandon, argument);
    run(argument);
    pthread_cleanup_pop(0);
}

#endif
