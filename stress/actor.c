/* Holding and releasing poll relaxed atomics, so ThreadSanitizer sees only the library's own order
 * between a held actor and what happens meanwhile. */
#include "actor.h"

enum { POLL_MICROSECONDS = 50, LET_RUN_POLLS = 20 };

static _Thread_local struct actor *self;

static void poll_once(void)
{
    sleep_us(POLL_MICROSECONDS);
    hidden_fence();
}

static void hold(enum pause_point point)
{
    if (point != LOAD(self->stop_at))
        return;
    hidden_fence();
    unsigned resumes = LOAD(self->resumes);
    STORE(self->held_after, resumes);
    while (LOAD(self->resumes) == resumes)
        poll_once();
    hidden_fence();
}

static void perform(void *actor)
{
    self = actor;
    at_pause = hold;
    self->result = self->operation(self->key);
    STORE(self->done, true);
}

static void await(struct actor *actor, enum pause_point point)
{
    while (point != NO_PAUSE && LOAD(actor->held_after) != LOAD(actor->resumes)) {
        if (LOAD(actor->done))
            FAIL("the call never reached pause point %d", (int)point);
        poll_once();
    }
    hidden_fence();
}

void actor_start(struct actor *actor, uint64_t (*operation)(uint32_t), uint32_t key,
                 enum pause_point point)
{
    static unsigned started;
    *actor = (struct actor){.operation = operation, .key = key, .stop_at = point, .resumes = 1};
    thread_start(&actor->thread, 1 + MAX_THREADS + started++ % MAX_ACTORS, perform, actor);
    await(actor, point);
}

void actor_advance(struct actor *actor, enum pause_point point)
{
    STORE(actor->stop_at, point);
    hidden_fence();
    ADD(actor->resumes, 1);
    await(actor, point);
}

uint64_t actor_finish(struct actor *actor)
{
    actor_advance(actor, NO_PAUSE);
    thread_join(&actor->thread);
    return actor->result;
}

void actor_let_run(struct actor *actor)
{
    for (unsigned i = 0; i < LET_RUN_POLLS && !LOAD(actor->done); i++)
        poll_once();
}
