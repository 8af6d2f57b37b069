/* These tests make each step of a save and of a restore fail. The old file and the cache survive.
 */
#include "setting.h"

#include "store/key.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* Enough for three frames. */
enum { OLD_KEYS = 10, NEW_KEYS = 3500, NOBODY = 65534 };

static struct bytes old_file;
static uint64_t new_contents;

/* Leaves an old file at PATH, and a cache that has grown since. */
static void prepare(void)
{
    START(.max_entries = 10000);
    fill(0, OLD_KEYS);
    save();
    free(old_file.data);
    old_file = read_file(PATH);
    fill(OLD_KEYS, NEW_KEYS);
    new_contents = contents();
}

static void check_survival(void)
{
    CHECK(file_is(PATH, old_file));
    CHECK_EQ(files_in_folder(), 1);
    CHECK_EQ(contents(), new_contents);
}

static void check_new_file(void)
{
    lfu_clear(cache);
    CHECK_EQ(restore(), NEW_KEYS);
    CHECK_EQ(contents(), new_contents);
}

static void check_save_fails(const char *path, int error)
{
    size_t saved = 1;
    lfu_status status = lfu_save(cache, path, &saved);
    CHECK_EQ((uint64_t)errno, (uint64_t)error);
    CHECK_EQ(status, LFU_IO_ERROR);
    CHECK_EQ(saved, 0);
}

/* ---- One step of many ---- */

/* The call with this number fails, or kills the process if the error is 0. */
static unsigned calls, fatal_call;
static int fatal_error;
static char steps[1024];
static const char *failed;

static int count_down(const char *call)
{
    size_t len = strlen(steps);
    snprintf(steps + len, sizeof steps - len, "%s ", call);
    if (calls++ != fatal_call)
        return 0;
    if (!fatal_error)
        raise(SIGKILL);
    failed = call;
    return fatal_error;
}

static void fail_call(unsigned number, int error)
{
    calls = 0;
    fatal_call = number;
    fatal_error = error;
    failed = NULL;
    *steps = 0;
    os.before = count_down;
}

FILE_TEST(failures, the_file_is_synced_before_its_rename_and_the_folder_after)
{
    prepare();
    os.syncs = true;
    fail_call(UINT_MAX, 0);
    mode_t mask = umask(0377);
    save();
    umask(mask);
    CHECK(strstr(steps, "write sync link rename sync-folder close") ||
          strstr(steps, "write sync rename sync-folder close"));
    struct stat status;
    CHECK(stat(PATH, &status) == 0 && (status.st_mode & 07777) == 0600);
    CHECK_EQ(files_in_folder(), 1);
}

FILE_TEST(failures, a_kill_at_any_step_leaves_the_old_file_or_the_new)
{
    prepare();
    for (int named = 0; named < 2; named++) {
        os.has_no_unnamed = named;
        fail_call(UINT_MAX, 0);
        save();
        os.before = NULL;
        bool is_unnamed = strstr(steps, "link") != NULL;
        unsigned olds = 0, litter = 0;
        for (unsigned step = 0; step < calls; step++) {
            write_file(PATH, old_file);
            pid_t child = fork();
            if (child == 0) {
                fail_call(step, 0);
                _exit((int)lfu_save(cache, PATH, NULL));
            }
            int status;
            CHECK(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
            if (file_is(PATH, old_file))
                CHECK_EQ(olds++, step);
            else
                check_new_file();
            litter += files_in_folder() > 1;
            remove_other_files();
        }
        CHECK_EQ(olds, calls - 3);         /* All but the folder's sync and two closes. */
        CHECK(!is_unnamed || litter == 1); /* Between the link and the rename. */
    }
}

FILE_TEST(failures, any_call_of_a_save_may_fail)
{
    prepare();
    for (int kind = 0; kind < 3; kind++) {
        os = (struct system){.has_no_unnamed = kind == 1, .has_no_proc = kind == 2};
        for (unsigned step = 0; step == 0 || failed; step++) {
            write_file(PATH, old_file);
            fail_call(step, ENOSPC);
            lfu_status status = lfu_save(cache, PATH, NULL);
            CHECK(status == LFU_OK || (status == LFU_IO_ERROR && errno == ENOSPC));
            os.before = NULL;
            if (status == LFU_OK)
                CHECK(!failed || !strstr("write sync link rename sync-folder", failed));
            if (status == LFU_OK || strcmp(failed, "sync-folder") == 0)
                check_new_file();
            else
                check_survival();
            CHECK_EQ(files_in_folder(), 1);
        }
    }
}

FILE_TEST(failures, any_call_of_a_restore_may_fail)
{
    prepare();
    save();
    for (unsigned step = 0; step == 0 || failed; step++) {
        lfu_clear(cache);
        fail_call(step, EIO);
        size_t restored;
        lfu_status status = lfu_restore(cache, PATH, &restored);
        CHECK(!failed || strcmp(failed, "close") == 0 ? status == LFU_OK
                                                      : status == LFU_IO_ERROR && errno == EIO);
        CHECK_EQ(lfu_len(cache), restored);
        os.before = NULL;
        CHECK_EQ(restore(), NEW_KEYS - restored);
        CHECK_EQ(contents(), new_contents);
    }
}

static int interrupt_every_other(const char *call)
{
    return strcmp(call, "stat") != 0 && strcmp(call, "rename") != 0 && calls++ % 2 ? EINTR : 0;
}

FILE_TEST(failures, signals_and_short_transfers_do_no_harm)
{
    prepare();
    os = (struct system){.before = interrupt_every_other, .most_bytes = 1000};
    save();
    check_new_file();
}

FILE_TEST(failures, any_allocation_may_fail)
{
    enum { KEYS = 150 };
    EACH_POLICY(policy)
    {
        START(.max_entries = KEYS, .max_shards = 2, .policy = policy);
        fill(0, KEYS);
        uint64_t whole = contents();
        save();
        struct bytes file = read_file(PATH);
        allocator_fail(&watch.allocator, 0, true);
        CHECK_EQ(lfu_save(cache, PATH, NULL), LFU_NO_MEMORY);
        allocator_recover(&watch.allocator);
        CHECK(file_is(PATH, file) && files_in_folder() == 1 && contents() == whole);
        free(file.data);

        for (size_t step = 0; step < 2 || watch.allocator.failures; step++) {
            START(.max_entries = KEYS, .max_shards = 2, .policy = policy);
            fill(0, 5);
            allocator_fail(&watch.allocator, step / 2, step % 2);
            size_t restored;
            lfu_status status = lfu_restore(cache, PATH, &restored);
            allocator_recover(&watch.allocator);
            CHECK(status == LFU_OK ? restored == KEYS - 5 : status == LFU_NO_MEMORY);
            CHECK_EQ(restore(), KEYS - 5 - restored);
            CHECK_EQ(contents(), whole);
        }
    }
}

/* A listing allocates only where keys crowd together. */
FILE_TEST(failures, a_save_whose_listing_runs_out_of_memory_keeps_the_old_file)
{
    enum { SEED = 42, CROWD = 200 };
    START(.max_entries = 10000, .max_shards = 1, .seed = SEED);
    save();
    struct bytes file = read_file(PATH);
    for (uint64_t key = 0; lfu_len(cache) < CROWD; key++)
        if (key_make(NUM(key), SEED).code < UINT32_MAX / 256)
            fill(key, key + 1);
    allocator_fail(&watch.allocator, 1, true); /* After the buffer. */
    CHECK_EQ(lfu_save(cache, PATH, NULL), LFU_NO_MEMORY);
    allocator_recover(&watch.allocator);
    CHECK(file_is(PATH, file) && files_in_folder() == 1);
    CHECK_EQ(save(), CROWD);
    free(file.data);
}

/* ---- What the system itself refuses ---- */

FILE_TEST(failures, a_file_that_cannot_grow)
{
    prepare();
    struct rlimit usual;
    CHECK(getrlimit(RLIMIT_FSIZE, &usual) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    for (rlim_t room = 0; room < 150000; room += 29999) {
        CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, usual.rlim_max}) == 0);
        check_save_fails(PATH, EFBIG);
        CHECK(setrlimit(RLIMIT_FSIZE, &usual) == 0);
        check_survival();
    }
}

FILE_TEST(failures, a_read_only_folder)
{
    prepare();
    bool is_root = geteuid() == 0;
    CHECK(chmod(".", 0555) == 0);
    if (is_root && seteuid(NOBODY) != 0)
        cr_skip_test("root may write anywhere, and cannot become another user here");
    check_save_fails(PATH, EACCES);
    CHECK((!is_root || seteuid(0) == 0) && chmod(".", 0700) == 0);
    check_survival();
}

FILE_TEST(failures, paths_that_cannot_be_a_file)
{
    static char long_path[3 * PATH_MAX];
    prepare();
    CHECK(mkdir("folder", 0700) == 0 && mkfifo("pipe", 0600) == 0);
    check_save_fails("", ENOENT);
    check_save_fails("missing/cache", ENOENT);
    check_save_fails(PATH "/cache", ENOTDIR);
    check_save_fails("folder", EISDIR);
    check_save_fails("folder/", EISDIR);
    check_save_fails("pipe", EINVAL);
    memset(long_path, 'a', sizeof long_path - 1);
    check_save_fails(long_path, ENAMETOOLONG);
    long_path[sizeof long_path - 3] = '/';
    check_save_fails(long_path, ENAMETOOLONG);
    CHECK_EQ(files_in_folder(), 3);

    /* The longest name will do, and a link is replaced and not followed. */
    long_path[NAME_MAX] = 0;
    CHECK(symlink(PATH, long_path) == 0);
    CHECK_OK(lfu_save(cache, long_path, NULL));
    CHECK_OK(lfu_save(cache, "./folder//../other", NULL));
    remove_other_files();
    check_survival();
}

/* ---- Others at work ---- */

static lfu_cache *rival;

static int save_rival(const char *call)
{
    (void)call;
    if (calls++ == fatal_call)
        CHECK_OK(lfu_save(rival, PATH, NULL));
    return 0;
}

FILE_TEST(failures, a_second_save_to_the_path_at_any_step_leaves_one_whole_file)
{
    prepare();
    CHECK_OK(lfu_create(10, &rival));
    CHECK_OK(lfu_put(rival, STR("rival"), STR("")));
    for (int named = 0; named < 2; named++) {
        for (fatal_call = 0; fatal_call == 0 || fatal_call < calls; fatal_call++) {
            calls = 0;
            os = (struct system){.before = save_rival, .has_no_unnamed = named};
            save();
            os.before = NULL;
            CHECK_EQ(files_in_folder(), 1);
            if (fatal_call + 3 < calls)
                check_new_file();
            else if (restore() != 1 || lfu_remove(cache, STR("rival"), NULL) != LFU_OK)
                CHECK_EQ(fatal_call, calls);
        }
    }

    /* A restore goes on with the file that it opened. */
    save();
    lfu_clear(cache);
    calls = 0;
    fatal_call = 3;
    os.before = save_rival;
    CHECK_EQ(restore(), NEW_KEYS);
    lfu_destroy(rival);
}

static int truncate_once_storing(const char *call)
{
    (void)call;
    CHECK(lfu_is_empty(cache) || truncate(PATH, 100) == 0);
    return 0;
}

FILE_TEST(failures, a_file_that_changes_under_a_restore_is_an_io_error)
{
    prepare();
    save();
    lfu_clear(cache);
    os.before = truncate_once_storing;
    size_t restored;
    CHECK(lfu_restore(cache, PATH, &restored) == LFU_IO_ERROR && errno == EIO);
    CHECK(restored > 0 && restored == lfu_len(cache));
}

static void *work_while_cancelled(void *finished)
{
    pthread_cancel(pthread_self());
    *(bool *)finished =
        lfu_save(cache, PATH, NULL) == LFU_OK && lfu_restore(cache, PATH, NULL) == LFU_OK;
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    CHECK(state == PTHREAD_CANCEL_ENABLE);
    return NULL;
}

FILE_TEST(failures, neither_call_is_a_cancellation_point)
{
    prepare();
    bool finished = false;
    join(start(work_while_cancelled, &finished));
    CHECK(finished);
    check_new_file();
}
