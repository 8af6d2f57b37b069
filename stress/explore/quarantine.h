/* The quarantine keeps the blocks that are freed during a schedule, filled with a poison byte. So a
 * late read gets nonsense, and a late write or atomic access is caught. */
#ifndef EXPLORE_QUARANTINE_H
#define EXPLORE_QUARANTINE_H

#include <stdbool.h>
#include <stddef.h>

/* Takes over a block from malloc. */
void quarantine_add(void *block, size_t size);
bool quarantine_holds(const volatile void *address);

/* Frees the blocks, and fails if any has been written to. */
void quarantine_empty(void);

#endif
