/* Stops a thread between any two instructions, where no pause point is, by sending it a signal
 * whose handler sleeps. ThreadSanitizer holds signals back, so this bites in the other builds. */
#ifndef STRESS_PREEMPT_H
#define STRESS_PREEMPT_H

/* These apply to the calling thread. */
void preempt_begin(void);
void preempt_end(void);

/* Between those two, arms one signal a few microseconds ahead. Otherwise does nothing. A timer
 * that repeats could starve a thread on a slow machine. */
void preempt_arm(void);

#endif
