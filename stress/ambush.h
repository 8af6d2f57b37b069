/* Stops a thread between any two instructions, where no pause point is, by sending it a signal
 * whose handler sleeps. ThreadSanitizer holds signals back, so this bites in the other builds. */
#ifndef STRESS_AMBUSH_H
#define STRESS_AMBUSH_H

/* These apply to the calling thread. */
void ambush_begin(void);
void ambush_end(void);

/* Between those two, sets one ambush a few microseconds ahead. Otherwise does nothing. A timer
 * that repeats could starve a thread on a slow machine. */
void ambush_set(void);

#endif
