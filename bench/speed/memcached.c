/* This file runs a memcached process and speaks its text protocol. */
#include "memcached.h"

#include "system.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 10, BUFFER_SIZE = 256 << 10 };

static void become_memcached(const char *port_file, unsigned mib, unsigned automove)
{
    char limit[16], extended[64];
    snprintf(limit, sizeof limit, "%u", mib);
    snprintf(extended, sizeof extended, "slab_reassign,slab_automove=%u", automove);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    /* With a port of -1 the kernel chooses one, and memcached writes it to this file. */
    setenv("MEMCACHED_PORT_FILENAME", port_file, 1);
    /* One thread serves the one client, and an item without a CAS number is 8 bytes smaller. The
     * user matters only to a memcached that starts as root, and refuses to without one. */
    execlp("memcached", "memcached", "--listen=127.0.0.1", "--port=-1", "--udp-port=0",
           "--threads=1", "--disable-cas", "--max-reqs-per-event=1024", "--max-item-size=2m",
           "--user=root", "--memory-limit", limit, "--extended", extended, (char *)NULL);
    die("cannot run memcached: %s", strerror(errno));
}

/* Returns 0 if the process ends or takes too long. memcached renames the whole file into place. */
static uint16_t await_port(const char *port_file, pid_t process)
{
    static const char label[] = "TCP INET: ";
    for (int tries = 0; tries < 100 * TIMEOUT_SECONDS; tries++) {
        FILE *file = fopen(port_file, "re");
        if (file) {
            char line[64];
            bool found = fgets(line, sizeof line, file) && strncmp(line, label, strlen(label)) == 0;
            fclose(file);
            return found ? (uint16_t)strtoul(line + strlen(label), NULL, 10) : 0;
        }
        if (waitpid(process, NULL, WNOHANG) != 0)
            break;
        usleep(10000);
    }
    return 0;
}

static int connect_to(uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0 ||
        connect(fd, (struct sockaddr *)&address, sizeof address) != 0)
        die("cannot connect to memcached: %s", strerror(errno));
    return fd;
}

struct memcached memcached_start(unsigned mib, unsigned automove)
{
    char folder[] = P_tmpdir "/lfu-bench-XXXXXX", port_file[sizeof folder + 8];
    if (!mkdtemp(folder))
        die("%s: %s", folder, strerror(errno));
    snprintf(port_file, sizeof port_file, "%s/port", folder);
    pid_t process = fork();
    if (process == 0)
        become_memcached(port_file, mib, automove);
    uint16_t port = process > 0 ? await_port(port_file, process) : 0;
    unlink(port_file);
    rmdir(folder);
    if (!port)
        die("memcached did not start");

    signal(SIGPIPE, SIG_IGN);
    int fd = connect_to(port);
    struct memcached server = {process, fdopen(fd, "w"), fdopen(dup(fd), "r"),
                               allocate(BUFFER_SIZE, 1)};
    if (!server.requests || !server.replies)
        die("cannot connect to memcached: %s", strerror(errno));
    setvbuf(server.requests, server.buffer, _IOFBF, BUFFER_SIZE);
    return server;
}

void memcached_stop(const struct memcached *server)
{
    fclose(server->requests);
    fclose(server->replies);
    free(server->buffer);
    kill(server->process, SIGKILL);
    waitpid(server->process, NULL, 0);
}

void memcached_send_get(const struct memcached *server, lfu_key key)
{
    fprintf(server->requests, "mg %.*s\r\n", (int)key.len, (const char *)key.data);
}

void memcached_send_set(const struct memcached *server, lfu_key key, const void *value, size_t len)
{
    fprintf(server->requests, "set %.*s 0 3600 %zu\r\n", (int)key.len, (const char *)key.data, len);
    fwrite(value, 1, len, server->requests);
    if (fputs("\r\n", server->requests) < 0 || ferror(server->requests))
        die("cannot write to memcached: %s", strerror(errno));
}

bool memcached_reply(const struct memcached *server)
{
    char line[128];
    if (fflush(server->requests) != 0 || !fgets(line, sizeof line, server->replies))
        die("memcached stopped answering");
    if (strncmp(line, "HD", 2) == 0 || strcmp(line, "STORED\r\n") == 0)
        return true;
    if (strncmp(line, "EN", 2) == 0 || strstr(line, "SERVER_ERROR out of memory") == line)
        return false;
    die("memcached answered: %.*s", (int)strcspn(line, "\r\n"), line);
}
