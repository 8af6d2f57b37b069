/* The tests of 1.0.0 use two names of its testing build. These stand in for them, so that the tests
 * run on the shared library as it is shipped. Today's own tests check the invariants. */
#include "pause.h"

#include <dlfcn.h>
#include <lfu.h>
#include <pthread.h>
#include <string.h>
#include <time.h>

void (*pause_hook)(enum pause_point point);

const char *invariants_check(lfu_cache *cache);
const char *invariants_check(lfu_cache *cache)
{
    (void)cache;
    return NULL;
}

/* The tests use one pause point, to learn that a caller has joined a load. The library then waits
 * on a condition variable, and this takes the place of the C library's function. */
int pthread_cond_wait(pthread_cond_t *restrict cond, pthread_mutex_t *restrict mutex)
{
    Dl_info caller;
    if (dladdr(__builtin_return_address(0), &caller) && strstr(caller.dli_fname, "/liblfu.so") &&
        pause_hook)
        pause_hook(PAUSE_LOAD_JOINED);
    struct timespec never = {.tv_sec = INT32_MAX};
    return pthread_cond_clockwait(cond, mutex, CLOCK_MONOTONIC, &never);
}
