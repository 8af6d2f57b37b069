/* A small number for each live thread, shared by all caches and reused when the thread exits.
 *
 * Caches keep their per-thread state under this number and own that state. So a thread's exit
 * touches no cache, a cache's end touches no thread, and the process needs one pthread key. */
#ifndef LFU_THREAD_H
#define LFU_THREAD_H

#include "base/base.h"

enum { THREAD_NUMBERS = 4096 };

/* 0 until thread_take_number() succeeds. */
#ifdef LFU_TESTING
extern THREAD_LOCAL unsigned thread_number;
#else
static THREAD_LOCAL unsigned thread_number;
#endif

/* Returns this thread's number, or 0 if there is none to be had. */
INTERNAL unsigned thread_take_number(void);

#endif
