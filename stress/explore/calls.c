/* To add a kind of call, write a function that returns what checker.h calls its result, and give it
 * a row in `types`. */
#include "calls.h"

#include <stdlib.h>
#include <string.h>

#include "base/schedule.h"
#include "files.h"
#include "internals.h"
#include "loads.h"
#include "scheduler.h"
#include "tracked.h"

enum { KIB = 1024 };

static const char key_names[NAMED_KEYS + 1] = "abcdABCD";

static _Thread_local lfu_entry *held;

uint64_t hold(lfu_entry *entry)
{
    held = entry;
    return serial_in(entry);
}

/* ---- Reading ---- */

static uint64_t acquire(uint32_t key)
{
    return hold(tracked_acquire(key));
}

static uint64_t acquire_many(uint32_t key)
{
    lfu_entry *entry;
    tracked_acquire_many(&key, 1, &entry);
    return hold(entry);
}

static uint64_t peek(uint32_t key)
{
    return hold(tracked_peek(key));
}

static uint64_t contains(uint32_t key)
{
    return tracked_contains(key);
}

static void pause_in_viewer(void)
{
    scheduler_pause("its viewer's return");
}

static uint64_t view(uint32_t key)
{
    return tracked_view(key, pause_in_viewer);
}

static bool has_current_key(void *serial, const lfu_entry *entry)
{
    if (key_in(entry) != current.key)
        return false;
    CHECK(!*(uint64_t *)serial);
    *(uint64_t *)serial = serial_in(entry);
    return true;
}

static bool visit(void *serial, const lfu_entry *entry)
{
    has_current_key(serial, entry);
    return true;
}

/* To one key, a listing is a peek. */
static uint64_t list(uint32_t key)
{
    (void)key;
    uint64_t serial = 0;
    CHECK_EQ(lfu_for_each(cache, visit, &serial), LFU_OK);
    return serial;
}

/* Under a limit on memory it asks for so many entries that its buffer is larger than the limit. */
static uint64_t rank(uint32_t key)
{
    (void)key;
    size_t n = NAMED_KEYS + recording.scenario->config.max_memory / 16;
    lfu_entry **entries = malloc(n * sizeof(lfu_entry *));
    size_t found;
    uint64_t serial = 0;
    CHECK(entries);
    CHECK_EQ(lfu_hottest(cache, entries, n, &found), LFU_OK);
    while (found--) {
        has_current_key(&serial, entries[found]);
        tracked_release(entries[found]);
    }
    free(entries);
    return serial;
}

static uint64_t len(uint32_t unused)
{
    (void)unused;
    const struct explore_scenario *scenario = recording.scenario;
    size_t entries = lfu_len(cache);
    CHECK(!scenario->config.max_entries || entries <= scenario->config.max_entries);
    CHECK(!scenario->room || lfu_size(cache) <= scenario->room * recording.entry_size);
    return entries;
}

/* ---- Writing ---- */

static lfu_status put_with(uint32_t key, const lfu_put_options *options, lfu_entry **previous)
{
    current.value = tracked_next_serial();
    current.is_blind = !previous;
    lfu_status status = tracked_put_with(key, 0, options, previous);
    if (status == LFU_NO_MEMORY && tracked_out_of_memory)
        current.kind = UNRECORDED;
    else
        CHECK(status == LFU_OK || (status == LFU_EXISTS && current.kind == OP_PUT_IF_ABSENT));
    return status;
}

static uint64_t put(uint32_t key)
{
    return put_with(key, NULL, NULL);
}

/* A put that takes a handle on the old entry. */
static uint64_t exchange(uint32_t key)
{
    lfu_entry *previous;
    put_with(key, NULL, &previous);
    return hold(previous);
}

static uint64_t put_if_absent(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.if_absent = true;
    lfu_entry *previous;
    return put_with(key, &options, &previous) == LFU_EXISTS;
}

/* A put that lives until the next tick. */
static uint64_t put_brief(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.ttl_ms = current.ttl = 1;
    return put_with(key, &options, NULL);
}

/* A put that needs the room of three. */
static uint64_t put_large(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.size = 3 * recording.entry_size;
    recording.room_varies = true;
    return put_with(key, &options, NULL);
}

static uint64_t remove_key(uint32_t key)
{
    lfu_entry *removed = tracked_remove(key);
    current.count = count_of(removed);
    return hold(removed);
}

/* A put of a long value, which the cache may refuse it as too large. */
static uint64_t put_long(uint32_t key, size_t len)
{
    current.value = tracked_next_serial();
    current.is_blind = recording.room_varies = true;
    lfu_status status = tracked_put_with(key, len, NULL, NULL);
    CHECK(status == LFU_OK || status == LFU_TOO_LARGE);
    if (status != LFU_OK)
        current.kind = UNRECORDED;
    return 0;
}

/* These three are named for their share of the lowest max_memory. */
static uint64_t put_third(uint32_t key)
{
    return put_long(key, LFU_MIN_MEMORY / 3);
}

/* For a key that is present, so that the value is refused. */
static uint64_t offer_third(uint32_t key)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.if_absent = true;
    return tracked_put_with(key, LFU_MIN_MEMORY / 3, &options, NULL) == LFU_EXISTS;
}

static uint64_t put_whole(uint32_t key)
{
    return put_long(key, LFU_MIN_MEMORY);
}

/* Peeks, as an operation of its own, and starts another with the handle, if there is one. */
static lfu_entry *peek_first(uint32_t key)
{
    enum op_kind kind = current.kind;
    lfu_entry *seen = tracked_peek(key);
    record_part((struct op){OP_PEEK, key, .result = hold(seen)});
    scheduler_pause("its use of what it saw");
    begin(seen ? kind : UNRECORDED, key);
    return seen;
}

/* Ends a call that had the held handle as its condition. */
static uint64_t compared(lfu_status status)
{
    CHECK(status == LFU_OK || status == LFU_CHANGED);
    if (status == LFU_CHANGED)
        current.kind = OP_DIFFERS;
    return serial_in(held);
}

static uint64_t swap_sized(uint32_t key, uint64_t size)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.size = size;
    if (!(options.if_same = peek_first(key)))
        return 0;
    current.value = tracked_next_serial();
    return compared(tracked_put_with(key, 0, &options, NULL));
}

static uint64_t swap(uint32_t key)
{
    return swap_sized(key, 0);
}

static uint64_t swap_large(uint32_t key)
{
    recording.room_varies = true;
    return swap_sized(key, 3 * recording.entry_size);
}

static uint64_t remove_same(uint32_t key)
{
    return peek_first(key) ? compared(lfu_remove_same(cache, held)) : 0;
}

static uint64_t set_ttl_to(uint32_t key, uint64_t ttl_ms)
{
    lfu_status status = tracked_set_ttl(key, current.ttl = ttl_ms);
    CHECK(status == LFU_OK || status == LFU_NOT_FOUND);
    return status == LFU_OK;
}

/* Lets the entry live until the next tick. One that had no deadline is copied to make room for it.
 */
static uint64_t set_ttl(uint32_t key)
{
    return set_ttl_to(key, 1);
}

static uint64_t expire(uint32_t key)
{
    return set_ttl_to(key, 0);
}

static uint64_t remove_if(uint32_t key)
{
    (void)key;
    uint64_t serial = 0;
    size_t removed;
    CHECK_EQ(lfu_remove_if(cache, has_current_key, &serial, &removed), LFU_OK);
    record_part((struct op){.kind = OP_OVERTAKE});
    if (!removed)
        current.kind = UNRECORDED;
    return serial;
}

static uint64_t clear(uint32_t unused)
{
    (void)unused;
    lfu_clear(cache);
    return 0;
}

/* ---- The rest ---- */

static uint64_t tick(uint32_t unused)
{
    (void)unused;
    atomic_fetch_add(&tracked_clock, 1);
    scheduler_note(STARTS_CALL | ENDS_CALL); /* Operations note the clock at both of their ends. */
    if (recording.scenario->config.load_timeout_ms == 1)
        current.kind = OP_OVERTAKE;
    if (verbosity != QUIET)
        NOTE("thread %u moves the clock on", thread_index);
    return 0;
}

static uint64_t maintain(uint32_t unused)
{
    (void)unused;
    lfu_maintain(cache);
    return 0;
}

/* One round of maintenance, in slices of this much work. */
static uint64_t maintain_some(uint32_t work)
{
    while (lfu_maintain_some(cache, work))
        continue;
    return 0;
}

/* With `tuning.moves_all`, this moves each entry of the first shard that has no handle on it. */
static uint64_t move(uint32_t unused)
{
    (void)unused;
    internals_move_entries(cache);
    return 0;
}

static uint64_t collect(uint32_t unused)
{
    (void)unused;
    internals_collect(cache);
    return 0;
}

static uint64_t set_max_memory(uint32_t kib)
{
    CHECK_EQ(lfu_set_max_memory(cache, (uint64_t)kib * KIB), LFU_OK);
    return 0;
}

/* Changes whichever limit the scenario has, to this many entries. */
static uint64_t resize(uint32_t entries)
{
    uint64_t size = recording.scenario->room ? entries * recording.entry_size : 0;
    recording.room_varies = true;
    CHECK_EQ(lfu_resize(cache, size ? 0 : entries, size), LFU_OK);
    return 0;
}

static uint64_t fill_shard(const uint32_t *fillers, uint32_t count)
{
    CHECK(count <= FILLER_KEYS);
    for (uint32_t i = 0; i < count; i++)
        tracked_put(fillers[i]);
    return 0;
}

/* Puts this many other keys in the first shard. */
static uint64_t fill(uint32_t count)
{
    return fill_shard(recording.fillers[0], count);
}

static uint64_t fill_last(uint32_t count)
{
    return fill_shard(recording.fillers[1], count);
}

/* From here on, every allocation on this thread fails. */
static uint64_t no_memory(uint32_t unused)
{
    (void)unused;
    tracked_out_of_memory = true;
    return 0;
}

static const struct call_type {
    const char *name;
    uint64_t (*make)(uint32_t argument);
    enum { NOTHING, KEY, NUMBER } takes;
    enum op_kind kind;
} types[] = {
    {"get", tracked_get, KEY, OP_GET},
    {"acquire", acquire, KEY, OP_GET},
    {"acquire_many", acquire_many, KEY, OP_GET},
    {"peek", peek, KEY, OP_PEEK},
    {"contains", contains, KEY, OP_CONTAINS},
    {"view", view, KEY, OP_GET},
    {"list", list, KEY, OP_PEEK},
    {"rank", rank, KEY, OP_PEEK},
    {"len", len, NOTHING, OP_LEN},
    {"put", put, KEY, OP_PUT},
    {"exchange", exchange, KEY, OP_PUT},
    {"put_if_absent", put_if_absent, KEY, OP_PUT_IF_ABSENT},
    {"put_brief", put_brief, KEY, OP_PUT},
    {"put_large", put_large, KEY, OP_PUT},
    {"put_third", put_third, KEY, OP_PUT},
    {"offer_third", offer_third, KEY, OP_CONTAINS},
    {"put_whole", put_whole, KEY, OP_PUT},
    {"swap", swap, KEY, OP_PUT},
    {"swap_large", swap_large, KEY, OP_PUT},
    {"set_ttl", set_ttl, KEY, OP_SET_TTL},
    {"expire", expire, KEY, OP_SET_TTL},
    {"remove_same", remove_same, KEY, OP_REMOVE},
    {"remove", remove_key, KEY, OP_REMOVE},
    {"remove_if", remove_if, KEY, OP_REMOVE},
    {"clear", clear, NOTHING, OP_CLEAR},
    {"load", load, KEY, OP_LOAD_SHARED},
    {"load_failing", load_failing, KEY, OP_LOAD_SHARED},
    {"load_nested", load_nested, KEY, OP_LOAD_SHARED},
    {"begin", begin_load, KEY, OP_LOAD_SHARED},
    {"begin_and_stop", begin_and_stop, KEY, OP_LOAD_SHARED},
    {"load_many", load_many, KEY, UNRECORDED},
    {"remove_prefix", remove_prefix, KEY, OP_REMOVE},
    {"save", save, KEY, OP_PEEK},
    {"restore", restore, KEY, OP_PUT_IF_ABSENT},
    {"tick", tick, NOTHING, UNRECORDED},
    {"maintain", maintain, NOTHING, UNRECORDED},
    {"maintain_some", maintain_some, NUMBER, UNRECORDED},
    {"move", move, NOTHING, UNRECORDED},
    {"collect", collect, NOTHING, UNRECORDED},
    {"set_max_memory", set_max_memory, NUMBER, UNRECORDED},
    {"resize", resize, NUMBER, UNRECORDED},
    {"fill", fill, NUMBER, UNRECORDED},
    {"fill_last", fill_last, NUMBER, UNRECORDED},
    {"no_memory", no_memory, NOTHING, UNRECORDED},
};

struct call call_parse(const char **text)
{
    const char *name = *text;
    size_t length = strcspn(name, "(| ");
    struct call call = {types, 0};
    while (strlen(call.type->name) != length || memcmp(call.type->name, name, length) != 0) {
        if (++call.type == types + COUNT_OF(types))
            FAIL("a script has an unknown call at '%s'", name);
    }
    *text += length;
    if (call.type->takes == NOTHING)
        return call;

    const char *argument = *text + (**text == '(');
    size_t argument_length = strspn(argument, call.type->takes == KEY ? key_names : "0123456789");
    if (**text != '(' || !argument_length || argument[argument_length] != ')')
        FAIL("a script has a wrong argument at '%s'", name);
    call.argument = call.type->takes == KEY ? (unsigned)(strchr(key_names, *argument) - key_names)
                                            : (unsigned)strtoul(argument, NULL, 10);
    *text = argument + argument_length + 1;
    return call;
}

bool call_has_key(struct call call)
{
    return call.type->takes == KEY;
}

void call_print(struct call call)
{
    printf(" %s", call.type->name);
    if (call.type->takes == KEY)
        printf("(%c)", key_names[call.argument]);
    else if (call.type->takes == NUMBER)
        printf("(%u)", call.argument);
}

void call_make(struct call call)
{
    uint32_t key = call_has_key(call) ? recording.keys[call.argument] : 0;
    scheduler_pause("its next call");
    begin(call.type->kind, key);
    current.result = call.type->make(call_has_key(call) ? key : call.argument);
    record(current);
    if (held) {
        /* The value must outlast whatever the others do here. */
        lfu_entry *entry = held;
        held = NULL;
        scheduler_pause("its use of a handle");
        CHECK_EQ(tracked_release(entry), current.result);
    }
}
