/* Fibers are threads that run one at a time and hand over explicitly. Each has its own stack and
 * its own _Thread_local variables. Fiber 0 is the thread that calls fibers_start. */
#ifndef EXPLORE_FIBER_H
#define EXPLORE_FIBER_H

enum { MAX_FIBERS = 3 };

/* Makes fibers 1 to MAX_FIBERS, for the life of the process. Each calls `body` over and over,
 * every time with the _Thread_local variables of a new thread. */
void fibers_start(void (*body)(void));

/* Runs another fiber, and returns when some fiber switches back. */
void fiber_switch(unsigned from, unsigned to);

#endif
