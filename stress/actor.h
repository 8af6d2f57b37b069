/* A thread that does one thing to the tracked cache and can be held at a pause point. */
#ifndef STRESS_ACTOR_H
#define STRESS_ACTOR_H

#include "harness.h"

#define NO_PAUSE PAUSE_POINT_COUNT

struct actor {
    struct thread thread;
    uint64_t (*operation)(uint32_t key);
    uint32_t key;
    uint64_t result;
    atomic_uint stop_at;    /* The pause point at which it is to be held. */
    atomic_uint resumes;    /* Goes up each time it is sent on. */
    atomic_uint held_after; /* Equals `resumes` while it is held. */
    atomic_bool done;
};

/* Starts operation(key), and returns once it is held at the point, or at once for NO_PAUSE. Fails
 * if it finishes without passing there. */
void actor_start(struct actor *actor, uint64_t (*operation)(uint32_t), uint32_t key,
                 enum pause_point point);

/* Sends a held actor on to its next arrival at a point, and waits as actor_start does. */
void actor_advance(struct actor *actor, enum pause_point point);

/* Lets it run to the end, and returns what the operation did. */
uint64_t actor_finish(struct actor *actor);

/* Gives an actor that may be blocked a moment to get ahead. No check may rely on how far it gets.
 */
void actor_let_run(struct actor *actor);

#endif
