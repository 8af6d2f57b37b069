/* The scenarios. scenarios.h explains how to read them. */
#include "scenarios.h"

#include "base/tuning.h"

#define READ(key) " get(" #key ")|acquire(" #key ") "
#define ANY_READ(key) " get(" #key ")|acquire(" #key ")|acquire_many(" #key ")|contains(" #key ") "
#define WRITE(key) " put(" #key ")|exchange(" #key ")|remove(" #key ")|clear "
#define ANY_WRITE(key)                                                                             \
    " put(" #key ")|exchange(" #key ")|put_if_absent(" #key ")|remove(" #key ")|remove_if(" #key   \
    ")|clear "
#define LOAD(key) " load(" #key ")|load_failing(" #key ") "

static void move_all(void)
{
    tuning.moves_all = true;
}

static void move_all_in_slabs(void)
{
    tuning.moves_all = true;
    tuning.pages_from = 1;
}

/* A put releases its locks after each victim. */
static void take_steps(void)
{
    tuning.hold_work = 1;
}

const struct explore_scenario explore_scenarios[] = {
    {"one-key", "a key is read twice while it is written twice", .room = 8, .setup = "put(a)",
     .threads = {ANY_READ(a) READ(a), WRITE(a) WRITE(a)}},
    {"two-writers", "two threads write one key, and read it back", .room = 8,
     .setup = "put(a)|put(b)", .threads = {ANY_WRITE(a) "get(a)", WRITE(a) "acquire(a)"}},
    {"two-readers", "two threads read a key while a third writes it", .room = 8, .setup = "put(a)",
     .threads = {READ(a), "acquire(a)", WRITE(a)}},
    {"slot-reuse", "another key takes the place of one that is being read", .room = 8,
     .setup = "put(a)", .threads = {READ(a) READ(b), "remove(a)|clear put(b) put(a)"}},
    {"reclaim", "an entry or a table is freed as soon as it may be", .room = 8, .setup = "put(a)",
     .threads = {ANY_READ(a), WRITE(a) "maintain put(b)"}},
    {"no-memory", "a writer with no memory waits for the readers", .room = 8, .setup = "put(a)",
     .threads = {ANY_READ(a), "no_memory put(a)|remove(a)|clear"}},
    {"growth", "a table grows under a reader, and the old one is freed", .room = 32,
     .setup = "put(a) fill(4)|fill(9)",
     .threads = {READ(a) "get(b)", "put(b) put(a)|remove(a) maintain"}},
    {"eviction", "the victim is read, and then the key that took its room", .room = 2,
     .evicts = true, .setup = "put(a) put(b)",
     .threads = {ANY_READ(a) READ(c), "put(c) put(a)|get(a)|maintain"}},
    {"many-victims", "a large put or a resize evicts from two shards", .config.max_shards = 2,
     .room = 4, .evicts = true, .setup = "put(a) put(b) put(A) put(B)",
     .threads = {"put_large(a)|put_large(c)|resize(1)", "get(a)|put(b)|put(C)|remove(A) len"}},
    {"last-place", "two shards want the last free place",
     .config = {.max_entries = 32, .max_shards = 2}, .evicts = true,
     .setup = "put(a) fill(15) fill_last(15)",
     .threads = {"put(b)|put_if_absent(a) len", "put(A)|load(A) len|remove(a)|clear"}},
    {"other-shard", "the cache changes while a put turns to another shard for room",
     .config.max_shards = 2, .room = 2, .evicts = true, .setup = "put(a) put(b)",
     .threads = {"put(A)|put_if_absent(A)|load(A)", "put(A)|put(B)|remove(a)|get(a)|clear"}},
    {"strict", "below 32 entries, every call and every victim has its place in one order",
     .config.max_entries = 2, .evicts = true, .is_strict = true, .setup = "put(a) put(b)",
     .threads = {"put(c)|load(c) get(b)|len",
                 "get(a)|peek(a)|put(a)|remove(a)|clear put(d)|load(c)"}},
    {"strict-shards", "so it has under a limit on size, whichever shards the entries are in",
     .config.max_shards = 2, .room = 2, .evicts = true, .is_strict = true, .setup = "put(a) put(A)",
     .threads = {"put(b)|put(B) get(A)|len", "get(a)|put(a)|remove(a) put(C)|get(A)"}},
    {"cross-shard", "two puts each want a victim from the other's shard", .config.max_shards = 2,
     .room = 4, .evicts = true, .setup = "put(a) put(A) put(b) put(B) put(c) put(C)",
     .threads = {"put(b)|put(d) get(A)", "put(B)|put(D)|remove(A)|clear get(a)"}},
    {"expiry", "an entry is read and written as its time runs out", .config.ttl_ms = 1, .room = 8,
     .setup = "put(a)",
     .threads = {READ(a) "contains(a)|put_if_absent(a)", "tick put(a)|put(b)|get(a)|maintain"}},
    {"own-ttl", "a timed value and an untimed one replace each other", .room = 8,
     .setup = "put(a)|put_brief(a)", .threads = {"put(a)|put_brief(a) get(a)", "tick" READ(a)}},
    {"idle", "a use moves the deadline as it comes", .config.idle_ms = 2, .room = 8,
     .setup = "put(a) tick",
     .threads = {READ(a) "peek(a)", "tick get(a)|put(b)|maintain tick|peek(a)"}},
    {"idle-purge", "such a use does not bring back a key whose prefix was removed",
     .config.idle_ms = 2, .room = 8, .setup = "put(a) tick",
     .threads = {READ(a), "tick remove_prefix(a) peek(a)"}},
    {"loads", "two threads load one key while it is read", .room = 8,
     .threads = {LOAD(a) READ(a), LOAD(a) "load(a)|contains(a)"}},
    {"joined-load", "a third thread joins or overtakes a shared load", .room = 8,
     .threads = {"load(a)", "load(a)", "load_failing(a)|put(a)|remove(a)"}},
    {"overtaken-load", "a write overtakes a load, and a later caller loads again", .room = 8,
     .threads = {LOAD(a), ANY_WRITE(a) "load(a)|get(a)"}},
    {"refresh", "an old entry is reloaded while it is read, written or expires",
     .config = {.refresh_ms = 1, .ttl_ms = 2}, .room = 8, .setup = "put(a) tick",
     .threads = {LOAD(a), "tick|put(a)|remove(a)|remove_if(a)|get(a)" LOAD(a)}},
    {"waiters", "a waiter joins a load of any kind, and may be stopped as it is called", .room = 8,
     .threads = {"begin(a)|load(a)|load_failing(a)", "begin(a)|begin_and_stop(a)"}},
    {"overtaken-begin", "a write overtakes a load or a refresh that does not block",
     .config.refresh_ms = 1, .room = 8, .setup = "put(a)|put(b) tick",
     .threads = {"begin(a)", "put(a)|remove(a)|clear begin(a)"}},
    {"prefix", "a load ends while its prefix is being removed", .room = 8,
     .threads = {"begin(a)|load(a)", "remove_prefix(a) get(a)"}},
    {"batches", "two batches want the same keys in opposite orders", .room = 8,
     .threads = {"load_many(a)", "load_many(b)|begin(b)|remove(b)"}},
    {"timeouts", "a load times out as it ends, and its waiter is told once",
     .config.load_timeout_ms = 1, .room = 8, .threads = {"begin(a)", "begin(a)|load(a)", "tick"}},
    {"late-load", "the next caller or maintenance times a load out", .config.load_timeout_ms = 1,
     .room = 8, .threads = {"begin(a)|load(a)", "tick begin(a)|maintain_some(1)"}},
    {"load-chain", "loaders wait for loaders, with no cycle", .config.max_shards = 2, .room = 8,
     .threads = {"load_nested(a)", "load_nested(b)|load(a) load(A)"}},
    {"ended-wait", "a wait that has had its result is part of no cycle", .config.max_shards = 2,
     .room = 8, .threads = {"load_nested(a)", "load(A) load_nested(b)"}},
    {"load-cycle", "two loaders want each other's keys", .config.max_shards = 2, .room = 8,
     .has_cycle = true, .threads = {"load_nested(a)", "load_nested(A)"}},
    {"new-threads", "threads make their first calls and exit, and their numbers are reused",
     .room = 8, .new_threads = true, .setup = "put(a)",
     .threads = {READ(a), "put(a)|remove(a) maintain"}},
    {"own-allocator", "the library's own allocator", .room = 2, .evicts = true,
     .default_allocator = true, .setup = "put(a) put(b)",
     .threads = {READ(a), "put(a)|put(c) maintain put(d)"}},
    {"moved-read", "an entry moves under each kind of read, and its old block is freed", .room = 8,
     .tune = move_all, .setup = "put(a)",
     .threads = {"get(a)|view(a)|acquire(a)|acquire_many(a)|peek(a)|contains(a)|load(a)|list(a)|"
                 "rank(a)",
                 "move collect|put(a)"}},
    {"moved-write", "an entry moves under each kind of write and removal", .room = 8,
     .tune = move_all, .setup = "put(a)",
     .threads = {"exchange(a)|swap(a)|set_ttl(a)|remove(a)|remove_same(a)|remove_if(a)|clear",
                 "move collect"}},
    {"moved-idle", "a use extends an entry that is moving", .config.idle_ms = 2, .room = 8,
     .tune = move_all, .setup = "put(a) tick", .threads = {"get(a)|view(a) tick peek(a)", "move"}},
    {"moved-table", "maintenance moves the entries, the table and the tree", .room = 8,
     .tune = move_all, .setup = "put(a)",
     .threads = {"view(a)|put(b)|remove(a)", "maintain_some(1)"}},
    {"slabs", "an entry moves within real slabs, and its block is used again", .room = 8,
     .config.no_huge_pages = true, .default_allocator = true, .tune = move_all_in_slabs,
     .setup = "put(a)", .threads = {"view(a)|acquire(a)", "move collect put(b)"}},
    {"new-deadline", "an entry is copied to take a deadline while it is read, held or written",
     .room = 8, .setup = "put(a)",
     .threads = {"view(a)|acquire(a)|list(a)|swap(a)|remove_same(a)|set_ttl(a)",
                 "set_ttl(a) remove(a)|tick collect"}},
    {"steps", "a put evicts in steps while its key is written or the cache changes", .room = 4,
     .evicts = true, .tune = take_steps, .setup = "put(a) put(b) put(c) put(d)",
     .threads = {"put_large(a)", "get(a)|put(a)|remove(a)|clear|resize(3)|put_large(A) len"}},
    {"steps-condition", "the condition of such a put stays true until it stores", .room = 4,
     .evicts = true, .tune = take_steps, .setup = "put(a) put(b) put(c) put(d)",
     .threads = {"swap_large(a)", "put(a)|swap(a)|remove_same(a)|expire(a)"}},
    {"steps-no-memory", "the same with no memory to grow a table or to list the victims", .room = 4,
     .evicts = true, .tune = take_steps, .setup = "put(a) put(b) put(c) put(d)",
     .threads = {"put_large(A)", "no_memory remove(b)|resize(3)|clear"}},
    {"max-memory", "puts meet the limit on memory, and evict no more than they need",
     .config.max_memory = LFU_MIN_MEMORY, .evicts = true, .survivors = 2, .does_upkeep = true,
     .setup = "put_third(a) put_third(b)",
     .threads = {"put_third(c)", "put(d)|put_third(d)|acquire(a)|maintain_some(1)"}},
    {"passing-memory", "nothing is evicted for a buffer, a refused value or a copy of an entry",
     .config.max_memory = LFU_MIN_MEMORY, .setup = "put_third(a) put_third(b)",
     .threads = {"rank(a)|offer_third(a)|set_ttl(a)", "put(c)"}},
    {"lower-memory", "the limit on memory falls below an entry that is being stored",
     .config.max_memory = (uint64_t)2 * LFU_MIN_MEMORY, .evicts = true, .lowers_memory = true,
     .tune = take_steps, .setup = "put(a) put(c)",
     .threads = {"put_whole(b)", "set_max_memory(128)"}},
    {"exits", "a thread exits with retired blocks while another prunes and collects", .room = 8,
     .new_threads = true, .setup = "put(a)",
     .threads = {"put(a)|remove(a)", "put(b)|collect|maintain_some(1)"}},
    {"save", "a key is saved while it is written, or while its table grows", .room = 32,
     .saves = true, .setup = "put(a) fill(4)",
     .threads = {"save(a)", "put(a)|remove(a)|put(b) put(a)"}},
    {"restore", "a key is restored while it is written and read", .room = 8, .saves = true,
     .setup = "put(a) save(a) remove(a)",
     .threads = {"restore(a)", "put(a)|restore(a)|clear get(a)"}},
    {0},
};
