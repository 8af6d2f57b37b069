/* This file runs each test in a process of its own, and has the checks and tools that they share.
 */
#include "harness.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    _exit(EXIT_FAILURE);
}

void check_equal(const char *file, int line, const char *what, long long got, long long wanted)
{
    if (got != wanted)
        fail_at(file, line, "%s is %lld, not %lld", what, got, wanted);
}

void check_text(const char *file, int line, const char *got, const char *wanted, bool whole)
{
    if (whole ? strcmp(got, wanted) != 0 : !strstr(got, wanted))
        fail_at(file, line, "\"%s\" %s \"%s\"", got, whole ? "is not" : "lacks", wanted);
}

double now_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

void sleep_ms(double ms)
{
    int64_t ns = ms > 0 ? (int64_t)(ms * 1e6) + 1 : 0;
    struct timespec left = {(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    while (nanosleep(&left, &left) != 0)
        CHECK(errno == EINTR);
}

struct job {
    pthread_t thread;
    void (*run)(void *context, unsigned index);
    void *context;
    unsigned index;
};

static void *run_job(void *argument)
{
    struct job *job = argument;
    job->run(job->context, job->index);
    return NULL;
}

void run_threads(unsigned n, void (*run)(void *context, unsigned index), void *context)
{
    struct job jobs[256];
    CHECK(n <= COUNT(jobs));
    for (unsigned i = 0; i < n; i++) {
        jobs[i] = (struct job){.run = run, .context = context, .index = i};
        CHECK(pthread_create(&jobs[i].thread, NULL, run_job, &jobs[i]) == 0);
    }
    for (unsigned i = 0; i < n; i++)
        pthread_join(jobs[i].thread, NULL);
}

static pid_t fork_tied(void)
{
    pid_t parent = getpid(), pid = fork();
    CHECK(pid >= 0);
    if (pid == 0 && (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent))
        _exit(EXIT_FAILURE);
    return pid;
}

pid_t spawn(const char *const *argv, const char *log)
{
    /* exec does not write to its arguments, whatever its prototype says. */
    union {
        const char *const *given;
        char *const *taken;
    } arguments = {argv};
    int fd = open(log, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    CHECK(fd >= 0);
    pid_t pid = fork_tied();
    if (pid == 0) {
        dup2(fd, STDOUT_FILENO);
        dup2(fd, STDERR_FILENO);
        execv(argv[0], arguments.taken);
        _exit(127);
    }
    close(fd);
    return pid;
}

int reap(pid_t pid)
{
    int status;
    CHECK(waitpid(pid, &status, 0) == pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

const char *file_text(const char *path)
{
    static char text[16384];
    FILE *file = fopen(path, "re");
    text[file ? fread(text, 1, sizeof text - 1, file) : 0] = '\0';
    if (file)
        fclose(file);
    return text;
}

static int loopback_socket(uint16_t port, struct sockaddr_in *address)
{
    *address = (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    CHECK(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    return fd;
}

int bind_loopback(uint16_t *port)
{
    struct sockaddr_in address;
    int fd = loopback_socket(0, &address);
    CHECK(bind(fd, (struct sockaddr *)&address, sizeof address) == 0);
    CHECK(getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    *port = ntohs(address.sin_port);
    return fd;
}

int connect_loopback(uint16_t port)
{
    struct sockaddr_in address;
    int fd = loopback_socket(port, &address);
    CHECK(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    return fd;
}

bool send_all(int fd, const void *data, size_t len)
{
    for (size_t done = 0; done < len;) {
        ssize_t sent = send(fd, (const char *)data + done, len - done, MSG_NOSIGNAL);
        if (sent < 0)
            return false;
        done += (size_t)sent;
    }
    return true;
}

static int remove_file(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info, (void)kind, (void)place;
    return remove(path);
}

struct isolated {
    pid_t pid; /* 0 while the place is free. */
    const char *name;
    char directory[4096];
};

static void start_isolated(struct isolated *test, void (*run)(void))
{
    const char *parent = getenv("TMPDIR");
    snprintf(test->directory, sizeof test->directory, "%s/lfu-test-XXXXXX",
             parent ? parent : "/tmp");
    CHECK(mkdtemp(test->directory));
    fflush(stdout);
    test->pid = fork_tied();
    if (test->pid == 0) {
        CHECK(chdir(test->directory) == 0);
        signal(SIGPIPE, SIG_DFL); /* A runner may ignore it, which would hide a stray one. */
        alarm(2 * WAIT_LIMIT_MS / 1000);
        run();
        exit(EXIT_SUCCESS);
    }
}

static bool finish_isolated(struct isolated *test)
{
    int code = reap(test->pid);
    if (code < 0)
        fprintf(stderr, "%s: killed: %s\n", test->name, strsignal(-code));
    nftw(test->directory, remove_file, 8, FTW_DEPTH | FTW_PHYS);
    test->pid = 0;
    return code == 0;
}

bool run_isolated(void (*run)(void))
{
    struct isolated test = {.name = "the program"};
    start_isolated(&test, run);
    return finish_isolated(&test);
}

/* Waits for any test to end, and reports it. */
static bool report_next(struct isolated *running, unsigned number)
{
    siginfo_t ended;
    CHECK(waitid(P_ALL, 0, &ended, WEXITED | WNOWAIT) == 0);
    while (running->pid != ended.si_pid)
        running++;
    bool passed = finish_isolated(running);
    printf("%s %u - %s\n", passed ? "ok" : "not ok", number, running->name);
    return passed;
}

int run_tests(const struct test *tests, size_t count, int argc, char **argv)
{
    static struct isolated running[8]; /* They mostly wait. */
    unsigned started = 0, ended = 0, failed = 0;
    for (size_t i = 0; i < count; i++) {
        if (argc > 1 && strcmp(argv[1], tests[i].name) != 0)
            continue;
        if (started++ - ended == COUNT(running))
            failed += !report_next(running, ++ended);
        struct isolated *place = running;
        while (place->pid)
            place++;
        place->name = tests[i].name;
        start_isolated(place, tests[i].run);
    }
    while (ended < started)
        failed += !report_next(running, ++ended);
    printf("1..%u\n", ended);
    return ended && !failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
