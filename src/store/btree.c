#include "store/btree.h"

#include <string.h>

/* The way down to a record: at each level, from the leaf at 0, a node and a place in it. */
struct path {
    struct btree_node *node[BTREE_MAX_HEIGHT];
    unsigned at[BTREE_MAX_HEIGHT];
};

static size_t node_bytes(unsigned level)
{
    return sizeof(struct btree_node) + (level ? BTREE_FANOUT * sizeof(struct btree_node *) : 0);
}

/* Spare nodes are linked through their first bytes. */
static struct btree_node *take_spare(struct btree *tree, unsigned level)
{
    struct btree_node *node = tree->spares[level > 0];
    if (node) {
        memcpy(&tree->spares[level > 0], node, sizeof(void *));
        tree->spare_count--;
    }
    return node;
}

static struct btree_node *node_new(struct btree *tree, unsigned level)
{
    struct btree_node *node = take_spare(tree, level);
    if (!node && !(tree->root && LOAD_RELAXED(&tree->memory->is_short)))
        node = memory_alloc_movable(tree->memory, node_bytes(level));
    if (node)
        node->start = node->count = 0;
    return node;
}

static void node_free(struct btree *tree, struct btree_node *node, unsigned level)
{
    if (tree->spare_count >= tree->spares_wanted) {
        memory_free(tree->memory, node, node_bytes(level));
        return;
    }
    memcpy(node, &tree->spares[level > 0], sizeof(void *));
    tree->spares[level > 0] = node;
    tree->spare_count++;
}

void btree_keep_spares(struct btree *tree, size_t wanted)
{
    tree->spares_wanted = wanted;
    while (tree->spare_count > wanted) {
        unsigned level = tree->spares[0] ? 0 : 1;
        memory_free(tree->memory, take_spare(tree, level), node_bytes(level));
    }
}

static struct record *node_record(struct btree_node *node, unsigned at)
{
    return &node->records[node->start + at];
}

/* Moves records, and their children, within a node or between two. Places count from `start`. */
static void node_move(struct btree_node *to, unsigned to_at, struct btree_node *from,
                      unsigned from_at, unsigned count, unsigned level)
{
    memmove(node_record(to, to_at), node_record(from, from_at), count * sizeof(struct record));
    if (level)
        memmove(to->children + to_at, from->children + from_at, count * sizeof *to->children);
}

/* Opens a gap of `width` places at `at`. */
static void node_open(struct btree_node *node, unsigned at, unsigned width, unsigned level)
{
    if (at == 0 && node->start >= width) {
        node->start -= width;
    } else {
        if (node->start + node->count + width > BTREE_FANOUT) {
            memmove(node->records, node_record(node, 0), node->count * sizeof(struct record));
            node->start = 0;
        }
        if (at < node->count)
            node_move(node, at + width, node, at, node->count - at, level);
    }
    node->count += width;
}

static void node_close(struct btree_node *node, unsigned at, unsigned width, unsigned level)
{
    node->count -= width;
    if (at == 0 && level == 0)
        node->start += width;
    else
        node_move(node, at, node, at + width, node->count - at, level);
}

/* Moves records between neighbours until the left one has `count`. */
static void node_share(struct btree_node *left, struct btree_node *right, unsigned count,
                       unsigned level)
{
    unsigned had = left->count;
    if (count > had) {
        node_open(left, had, count - had, level);
        node_move(left, had, right, 0, count - had, level);
        node_close(right, 0, count - had, level);
    } else {
        node_open(right, 0, had - count, level);
        node_move(right, 0, left, count, had - count, level);
        left->count = count;
    }
}

static void node_put(struct btree_node *node, unsigned at, const struct record *record,
                     struct btree_node *child, unsigned level)
{
    node_open(node, at, 1, level);
    *node_record(node, at) = *record;
    if (level)
        node->children[at] = child;
}

/* The first place from `low` on whose record is not below the bound. */
static unsigned node_search(struct btree_node *node, unsigned low, const struct record *bound)
{
    unsigned high = node->count;
    while (low < high) {
        unsigned middle = (low + high) / 2;
        if (record_below(node_record(node, middle), bound))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Returns whether the record is at the end of the path. If not, that is where it belongs. */
static bool descend(const struct btree *tree, const struct record *record, struct path *path)
{
    struct btree_node *node = tree->root;
    for (unsigned level = tree->height;; level--) {
        unsigned at = node_search(node, level ? 1 : 0, record);
        bool equal = at < node->count && record_equals(node_record(node, at), record);
        path->node[level] = node;
        path->at[level] = level && !equal ? at - 1 : at;
        if (level == 0)
            return equal;
        node = node->children[path->at[level]];
        /* A search of a cold node would otherwise wait for its lines one after another. */
        for (size_t offset = 0; level <= 2 && offset < node_bytes(level - 1); offset += CACHE_LINE)
            __builtin_prefetch((const char *)node + offset);
    }
}

/* The lowest level at which the path has a turning to its right, or above the root if none. */
static unsigned right_turning(const struct btree *tree, const struct path *path)
{
    unsigned level = 1;
    while (level <= tree->height && path->at[level] + 1 == path->node[level]->count)
        level++;
    return level;
}

void btree_init(struct btree *tree, struct memory *memory)
{
    *tree = (struct btree){.memory = memory};
}

static void node_free_all(struct btree *tree, struct btree_node *node, unsigned level)
{
    for (unsigned i = 0; level && i < node->count; i++)
        node_free_all(tree, node->children[i], level - 1);
    memory_free(tree->memory, node, node_bytes(level));
}

void btree_clear(struct btree *tree)
{
    if (tree->root)
        node_free_all(tree, tree->root, tree->height);
    btree_keep_spares(tree, 0);
    btree_init(tree, tree->memory);
}

static void node_relocate(struct btree *tree, struct btree_node **link, unsigned level)
{
    bool is_first = *link == tree->first;
    *link = memory_relocate(tree->memory, *link, node_bytes(level));
    if (is_first)
        tree->first = *link;
}

bool btree_relocate(struct btree *tree, struct record *cursor)
{
    if (!tree->root)
        return false;
    tree->finger = NULL;
    node_relocate(tree, &tree->root, tree->height);
    struct path path;
    descend(tree, cursor, &path);
    for (unsigned level = tree->height; level > 1; level--) {
        node_relocate(tree, &path.node[level]->children[path.at[level]], level - 1);
        path.node[level - 1] = path.node[level]->children[path.at[level]];
    }
    if (tree->height == 0)
        return false;
    for (unsigned i = 0; i < path.node[1]->count; i++)
        node_relocate(tree, &path.node[1]->children[i], 0);

    path.at[1] = path.node[1]->count - 1;
    unsigned level = right_turning(tree, &path);
    if (level <= tree->height)
        *cursor = *node_record(path.node[level], path.at[level] + 1);
    return level <= tree->height;
}

/* Inserts at a path whose leaf is full. Takes every node first, so that a failure changes nothing.
 */
static bool insert_splitting(struct btree *tree, struct path *path, struct record record)
{
    unsigned splits = 1;
    while (splits <= tree->height && path->node[splits]->count == BTREE_FANOUT)
        splits++;
    bool grows = splits > tree->height;

    struct btree_node *fresh[BTREE_MAX_HEIGHT];
    for (unsigned level = 0; level < splits + grows; level++) {
        fresh[level] = node_new(tree, level);
        if (!fresh[level]) {
            while (level-- > 0)
                node_free(tree, fresh[level], level);
            return false;
        }
    }

    /* Appending to the whole tree leaves each leaf full, rather than half so. */
    bool appends = path->at[0] == BTREE_FANOUT && right_turning(tree, path) > tree->height;
    if (grows) {
        node_put(fresh[splits], 0, &record, tree->root, splits);
        path->node[splits] = tree->root = fresh[splits];
        path->at[splits] = 0;
        tree->height = splits;
    }

    struct btree_node *child = NULL;
    unsigned at = path->at[0];
    for (unsigned level = 0; level < splits; level++) {
        unsigned keep = level == 0 && appends ? BTREE_FANOUT : BTREE_FANOUT / 2;
        node_share(path->node[level], fresh[level], keep, level);
        if (at < keep)
            node_put(path->node[level], at, &record, child, level);
        else
            node_put(fresh[level], at - keep, &record, child, level);
        child = fresh[level];
        record = *node_record(child, 0);
        at = path->at[level + 1] + 1;
    }
    node_put(path->node[splits], at, &record, child, splits);
    tree->finger = NULL;
    return true;
}

/* Evens out a full leaf with a neighbour that has room to spare, which keeps leaves much fuller
 * than splitting alone does. Returns whether there was one. */
static bool spill(struct btree *tree, const struct path *path)
{
    enum { SPARE = BTREE_FANOUT / 8 };
    if (tree->height == 0)
        return false;
    struct btree_node *parent = path->node[1];
    for (unsigned at = path->at[1] ? path->at[1] : 1; at <= path->at[1] + 1 && at < parent->count;
         at++) {
        struct btree_node *left = parent->children[at - 1];
        struct btree_node *right = parent->children[at];
        if (left->count + right->count <= 2 * BTREE_FANOUT - SPARE) {
            node_share(left, right, (left->count + right->count) / 2, 0);
            *node_record(parent, at) = *node_record(right, 0);
            return true;
        }
    }
    return false;
}

NOINLINE static enum btree_result insert_descending(struct btree *tree, const struct record *record)
{
    if (!tree->root && !(tree->root = tree->first = node_new(tree, 0)))
        return BTREE_NO_MEMORY;

    struct path path;
    if (descend(tree, record, &path))
        return BTREE_PRESENT;
    if (path.node[0]->count == BTREE_FANOUT && spill(tree, &path))
        descend(tree, record, &path);
    if (path.node[0]->count < BTREE_FANOUT) {
        node_put(path.node[0], path.at[0], record, NULL, 0);
        unsigned level = right_turning(tree, &path);
        tree->finger = path.node[0];
        tree->finger_limit =
            level > tree->height ? RECORD_MAX : *node_record(path.node[level], path.at[level] + 1);
    } else if (!insert_splitting(tree, &path, *record)) {
        return BTREE_NO_MEMORY;
    }
    tree->count++;
    return BTREE_ADDED;
}

enum btree_result btree_insert(struct btree *tree, const struct record *record)
{
    struct btree_node *leaf = tree->finger;
    if (!leaf || leaf->count == BTREE_FANOUT || !record_below(record, &tree->finger_limit))
        return insert_descending(tree, record);

    unsigned at;
    if (leaf->count == 0 || record_below(record, node_record(leaf, 0))) {
        if (leaf != tree->first)
            return insert_descending(tree, record);
        at = 0;
    } else if (record_below(node_record(leaf, leaf->count - 1), record)) {
        at = leaf->count;
    } else {
        at = node_search(leaf, 0, record);
        if (record_equals(node_record(leaf, at), record))
            return BTREE_PRESENT;
    }
    node_put(leaf, at, record, NULL, 0);
    tree->count++;
    return BTREE_ADDED;
}

/* Mends the thin nodes along a path, by merging each with a neighbour or taking from it. */
static void rebalance(struct btree *tree, const struct path *path)
{
    tree->finger = NULL;
    for (unsigned level = 0; level < tree->height && path->node[level]->count < BTREE_MIN;
         level++) {
        struct btree_node *parent = path->node[level + 1];
        unsigned at = path->at[level + 1] ? path->at[level + 1] : 1;
        struct btree_node *left = parent->children[at - 1];
        struct btree_node *right = parent->children[at];
        unsigned total = left->count + right->count;
        if (total > BTREE_FANOUT) {
            node_share(left, right, total / 2, level);
            *node_record(parent, at) = *node_record(right, 0);
        } else {
            node_share(left, right, total, level);
            node_close(parent, at, 1, level + 1);
            node_free(tree, right, level);
        }
    }
    if (tree->root->count == 1) {
        struct btree_node *root = tree->root;
        tree->root = root->children[0];
        node_free(tree, root, tree->height--);
    }
}

NOINLINE static bool remove_descending(struct btree *tree, const struct record *record)
{
    struct path path;
    if (!tree->root || !descend(tree, record, &path))
        return false;
    struct btree_node *leaf = path.node[0];
    node_close(leaf, path.at[0], 1, 0);
    tree->count--;
    /* Eviction drains the first leaf, so it is left alone until it is empty. */
    if (tree->height && leaf->count < (leaf == tree->first ? 1 : BTREE_MIN))
        rebalance(tree, &path);
    return true;
}

bool btree_remove(struct btree *tree, const struct record *record)
{
    struct btree_node *leaf = tree->first;
    if (!leaf || leaf->count < 2 || !record_equals(node_record(leaf, 0), record))
        return remove_descending(tree, record);
    node_close(leaf, 0, 1, 0);
    tree->count--;
    return true;
}

NOINLINE struct run btree_from(const struct btree *tree, const struct record *bound)
{
    if (!tree->root)
        return (struct run){0};
    struct path path;
    descend(tree, bound, &path);
    if (path.at[0] < path.node[0]->count)
        return (struct run){node_record(path.node[0], path.at[0]),
                            path.node[0]->count - path.at[0]};

    unsigned level = right_turning(tree, &path);
    if (level > tree->height)
        return (struct run){0};
    struct btree_node *node = path.node[level]->children[path.at[level] + 1];
    while (--level)
        node = node->children[0];
    return (struct run){node_record(node, 0), node->count};
}

NOINLINE const struct record *btree_before(const struct btree *tree, const struct record *bound)
{
    if (!tree->root)
        return NULL;
    struct path path;
    descend(tree, bound, &path);
    unsigned level = 0;
    while (path.at[level] == 0)
        if (++level > tree->height)
            return NULL;

    struct btree_node *node = path.node[level];
    unsigned at = path.at[level] - 1;
    for (; level; level--) {
        node = node->children[at];
        at = node->count - 1;
    }
    return node_record(node, at);
}
