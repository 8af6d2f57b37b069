/* This module runs a function that may not return, because a C++ exception leaves it, or because
 * its thread exits or is cancelled. The library is built with -fexceptions for its sake. */
#ifndef LFU_UNWIND_H
#define LFU_UNWIND_H

#include "base/base.h"

/* Calls `run`, and calls `abandon` if that does not return. Calls on different fibers of a thread
 * may end in any order. */
INTERNAL void unwind_protect(void (*run)(void *), void (*abandon)(void *), void *argument);

#endif
