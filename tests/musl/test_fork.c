/* A child of fork can use a new cache, wherever another thread was in the process's first calls.
 *
 * The core is compiled to call __sanitizer_cov_trace_pc in every basic block. For each block that
 * the first nested load runs, a fresh process stops a thread there and forks. This needs no test
 * library, so that it builds on musl, whose pthread_once does not recover in a child. */
#include <lfu.h>

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { HANG_SECONDS = 20, SEEN_SLOTS = 1 << 14, MIN_BLOCKS = 100, NO_SUCH_BLOCK = 3 };

static _Thread_local unsigned blocks_to_go;
static sem_t stopped, forked;
static bool has_stopped;

static bool is_first_visit(const void *block)
{
    static const void *seen[SEEN_SLOTS];
    size_t slot = (uintptr_t)block % SEEN_SLOTS;
    while (seen[slot] && seen[slot] != block)
        slot = (slot + 1) % SEEN_SLOTS;
    bool is_new = !seen[slot];
    seen[slot] = block;
    return is_new;
}

void __sanitizer_cov_trace_pc(void);
void __sanitizer_cov_trace_pc(void)
{
    if (!blocks_to_go || !is_first_visit(__builtin_return_address(0)) || --blocks_to_go)
        return;
    has_stopped = true;
    sem_post(&stopped);
    /* Not for ever, since a fork handler has the right to wait for this thread. */
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec++;
    sem_timedwait(&forked, &deadline);
}

static void require(bool ok)
{
    if (!ok)
        abort();
}

/* Loads the key that is one byte shorter. The last one asks for itself, which takes the cache
 * through its search for a cycle. */
static lfu_status load_nested(void *cache, const void *key, size_t key_len, lfu_load *load)
{
    lfu_entry *entry;
    size_t inner_len = key_len > 1 ? key_len - 1 : key_len;
    lfu_status status = lfu_get_or_load(cache, key, inner_len, load_nested, cache, &entry);
    require(status == (key_len > 1 ? LFU_OK : LFU_DEADLOCK));
    lfu_release(cache, entry);
    return lfu_load_set(load, key, key_len, NULL);
}

static void *load_in_new_cache(void *unused)
{
    lfu_cache *cache;
    lfu_entry *entry;
    require(lfu_create(100, &cache) == LFU_OK);
    require(lfu_get_or_load(cache, "ab", 2, load_nested, cache, &entry) == LFU_OK);
    require(lfu_len(cache) == 2);
    lfu_release(cache, entry);
    lfu_destroy(cache);
    return unused;
}

static void *load_and_stop(void *block)
{
    blocks_to_go = *(unsigned *)block;
    load_in_new_cache(NULL);
    blocks_to_go = 0;
    sem_post(&stopped);
    return NULL;
}

/* The child's exit status, or the signal that ended it as a shell would give it. */
static int status_of(pid_t child)
{
    int status = 0;
    require(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static int fork_at(unsigned block)
{
    pthread_t thread;
    require(sem_init(&stopped, 0, 0) == 0 && sem_init(&forked, 0, 0) == 0);
    require(pthread_create(&thread, NULL, load_and_stop, &block) == 0 && sem_wait(&stopped) == 0);
    if (!has_stopped)
        return NO_SUCH_BLOCK;
    pid_t child = fork();
    if (child == 0) {
        alarm(HANG_SECONDS);
        load_in_new_cache(NULL);
        _exit(0);
    }
    sem_post(&forked);
    pthread_join(thread, NULL);
    return status_of(child);
}

int main(void)
{
    for (unsigned block = 1;; block++) {
        pid_t fresh = fork();
        if (fresh == 0)
            _exit(fork_at(block));
        int status = status_of(fresh);
        if (status == NO_SUCH_BLOCK) {
            printf("forked in each of %u blocks\n", block - 1);
            return block < MIN_BLOCKS;
        }
        if (status != 0) {
            printf("after a fork in block %u the status is %d; 142 is a hang\n", block, status);
            return 1;
        }
    }
}
