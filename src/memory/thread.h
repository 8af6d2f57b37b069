/* This module gives each live thread a small number, which all caches share and which is reused
 * when the thread exits.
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

/* Changes whenever a thread gives up its number. */
INTERNAL unsigned thread_exits(void);

/* Takes a number that no thread has, so that the caller may clear up what is kept under it, and
 * returns it afterwards. */
INTERNAL bool thread_borrow_number(unsigned number);
INTERNAL void thread_return_number(unsigned number);

/* Waits a moment for other threads to move on. *attempts starts at 0 for each wait. It is not a
 * cancellation point. */
INTERNAL void thread_back_off(unsigned *attempts);

#endif
