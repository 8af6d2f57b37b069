/* These tests run the event loop example, which LFU_LOOP names. Each plays the clients and the
 * backend, so the backend is slow for just as long as the test leaves it unanswered. */
#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { HANG_SECONDS = 120, LINE = 256 };

static pid_t service;
static int backend;
static struct sockaddr_in service_address;

static struct sockaddr_in loopback(unsigned long port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* The line is good until the next call. */
static const char *read_line(int from)
{
    static char line[LINE];
    size_t len = 0;
    while (len < LINE - 1 && read(from, &line[len], 1) == 1 && line[len] != '\n')
        len++;
    line[len] = 0;
    return line;
}

static void expect_line(int from, const char *expected)
{
    const char *line = read_line(from);
    if (strcmp(line, expected) != 0)
        cr_assert_fail("got '%s', not '%s'", line, expected);
}

static void start_service(const char *timeout_ms, const char *refresh_ms)
{
    alarm(HANG_SECONDS);
    struct sockaddr_in address = loopback(0);
    socklen_t len = sizeof address;
    backend = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert(bind(backend, (struct sockaddr *)&address, len) == 0 && listen(backend, 64) == 0);
    cr_assert(getsockname(backend, (struct sockaddr *)&address, &len) == 0);
    char port[8];
    snprintf(port, sizeof port, "%u", ntohs(address.sin_port));

    const char *program = getenv("LFU_LOOP");
    int output[2];
    cr_assert(program && pipe(output) == 0);
    service = fork();
    if (service == 0 && program) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(output[1], STDOUT_FILENO);
        execl(program, program, "0", port, timeout_ms, refresh_ms, (char *)NULL);
        _exit(127);
    }
    close(output[1]);
    const char *colon = strchr(read_line(output[0]), ':');
    cr_assert(colon, "the service did not start");
    service_address = loopback(colon ? strtoul(colon + 1, NULL, 10) : 0);
}

/* It must end cleanly, whatever is running. Under a sanitizer that also means no leak. */
static void stop_service(void)
{
    int status;
    cr_assert(kill(service, SIGTERM) == 0 && waitpid(service, &status, 0) == service);
    cr_assert_eq(status, 0);
}

static int connect_client(void)
{
    int client = socket(AF_INET, SOCK_STREAM, 0);
    cr_assert(connect(client, (struct sockaddr *)&service_address, sizeof service_address) == 0);
    return client;
}

static void say(int to, const char *line)
{
    if (dprintf(to, "%s\n", line) < 0)
        cr_assert_fail("cannot send '%s'", line);
}

static void ask(int client, const char *request, const char *reply)
{
    say(client, request);
    expect_line(client, reply);
}

/* The backend's next request, which must be for this key. */
static int accept_fetch(const char *key)
{
    int fetch = accept(backend, NULL, NULL);
    expect_line(fetch, key);
    return fetch;
}

static void answer_fetch(int fetch, const char *reply)
{
    say(fetch, reply);
    close(fetch);
}

static bool backend_is_idle(void)
{
    return poll(&(struct pollfd){.fd = backend, .events = POLLIN}, 1, 0) == 0;
}

/* Returns once the service has read all that this client has sent. */
static void catch_up(int client)
{
    ask(client, "DEL nothing", "OK nothing success");
}

Test(loop, a_quick_key_is_answered_while_a_thousand_requests_share_a_slow_one)
{
    enum { CLIENTS = 100, EACH = 10 };
    start_service("0", "0");
    int clients[CLIENTS];
    for (int i = 0; i < CLIENTS; i++) {
        clients[i] = connect_client();
        for (int j = 0; j < EACH; j++)
            say(clients[i], "GET slow");
    }
    for (int i = 0; i < CLIENTS; i++)
        catch_up(clients[i]);
    int slow = accept_fetch("slow");

    say(clients[0], "GET quick");
    answer_fetch(accept_fetch("quick"), "VALUE at once");
    expect_line(clients[0], "VALUE quick at once");

    answer_fetch(slow, "VALUE at last");
    for (int i = 0; i < CLIENTS * EACH; i++)
        expect_line(clients[i / EACH], "VALUE slow at last");
    ask(clients[0], "GET slow", "VALUE slow at last");
    cr_assert(backend_is_idle());
    stop_service();
}

Test(loop, an_invalidation_during_the_fill_wins)
{
    start_service("0", "0");
    int reader = connect_client(), writer = connect_client();
    say(reader, "GET row");
    int fill = accept_fetch("row");
    ask(writer, "DEL row", "OK row success");
    answer_fetch(fill, "VALUE old");
    expect_line(reader, "VALUE row old");

    say(writer, "GET row");
    answer_fetch(accept_fetch("row"), "VALUE new");
    expect_line(writer, "VALUE row new");
    ask(reader, "GET row", "VALUE row new");
    stop_service();
}

Test(loop, a_due_entry_is_served_while_it_is_refreshed)
{
    start_service("0", "1");
    int client = connect_client();
    say(client, "GET row");
    answer_fetch(accept_fetch("row"), "VALUE old");
    expect_line(client, "VALUE row old");
    usleep(2000);
    ask(client, "GET row", "VALUE row old");
    int refresh = accept_fetch("row");
    ask(client, "GET row", "VALUE row old");
    cr_assert(backend_is_idle());

    answer_fetch(refresh, "VALUE new");
    const char *reply;
    do
        say(client, "GET row");
    while (strcmp(reply = read_line(client), "VALUE row old") == 0);
    cr_assert_str_eq(reply, "VALUE row new");
    stop_service();
}

Test(loop, requests_for_a_backend_that_hangs_time_out)
{
    start_service("50", "0");
    int client = connect_client();
    for (int round = 0; round < 2; round++) {
        say(client, "GET row\nGET row\nGET row");
        for (int i = 0; i < 3; i++)
            expect_line(client, "ERROR row load timed out");
    }
    stop_service();
}

Test(loop, clients_that_leave_do_not_disturb_the_one_that_stays)
{
    start_service("0", "0");
    int clients[3];
    for (int i = 0; i < 3; i++) {
        say(clients[i] = connect_client(), "GET row");
        catch_up(clients[i]);
    }
    for (int i = 0; i < 2; i++) {
        shutdown(clients[i], SHUT_WR);
        expect_line(clients[i], "");
    }
    answer_fetch(accept_fetch("row"), "VALUE here");
    expect_line(clients[2], "VALUE row here");

    say(clients[2], "GET unanswered\nGET unanswered");
    accept_fetch("unanswered");
    stop_service();
}

Test(loop, errors_name_their_cause_and_are_not_cached)
{
    start_service("0", "0");
    int client = connect_client();
    ask(client, "PUT row", "ERROR - invalid argument");
    say(client, "GET row");
    answer_fetch(accept_fetch("row"), "NOT_FOUND");
    expect_line(client, "ERROR row key not found");
    say(client, "GET row");
    answer_fetch(accept_fetch("row"), "VALUE two\nVALUE lines");
    expect_line(client, "ERROR row loader failed");

    dprintf(client, "GET %01020d", 0);
    expect_line(client, "");
    stop_service();
}
