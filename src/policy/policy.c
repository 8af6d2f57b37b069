#include "policy/policy.h"

const struct policy *policy_named(lfu_policy name)
{
    switch (name) {
    case LFU_POLICY_LFU:
        return policy_lfu();
    case LFU_POLICY_LRU:
        return policy_lru();
    case LFU_POLICY_LFUDA:
        return policy_lfuda();
    case LFU_POLICY_ADAPTIVE:
        return policy_adaptive();
    case LFU_POLICY_SIZE_AWARE:
        return policy_size_aware();
    }
    return NULL;
}

void policy_clear(const struct policy *policy, struct policy_state *state,
                  struct policy_garbage *garbage)
{
    *garbage = (struct policy_garbage){0};
    for (unsigned i = 0; state->indexes[i]; i++)
        garbage->trees[i] = index_detach(state->indexes[i]);
    if (state->history) {
        garbage->history = *state->history;
        history_init(state->history, state->table->memory);
    }
    policy->clear(state);
}

void policy_garbage_free(struct policy_garbage *garbage)
{
    for (unsigned i = 0; i < POLICY_INDEXES; i++)
        btree_clear(&garbage->trees[i]);
    history_clear(&garbage->history);
}

bool policy_relocate(struct policy_state *state, struct policy_cursor *cursor)
{
    struct index *index = state->indexes[cursor->index];
    if (!index)
        return state->history && history_relocate(state->history, &cursor->segment);
    if (!btree_relocate(&index->tree, &cursor->record))
        *cursor = (struct policy_cursor){.index = cursor->index + 1};
    return true;
}
