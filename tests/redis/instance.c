/* This file starts each instance from a configuration file, and talks to it on a Unix socket. */
#include "instance.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>

bool instances_use_tls;

static struct instance *started[16];

uint16_t reserve_port(void)
{
    /* This socket never listens. It keeps other programs off the port, also while Redis is down,
     * and SO_REUSEADDR lets Redis share it. */
    uint16_t port;
    CHECK(setsockopt(bind_loopback(&port), SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0);
    return port;
}

/* Valid until the next call. */
static const char *file_of(const struct instance *instance, const char *extension)
{
    static char path[32];
    snprintf(path, sizeof path, "%s.%s", instance->name, extension);
    return path;
}

void instance_configure(struct instance *instance, const char *name, const char *format, ...)
{
    snprintf(instance->name, sizeof instance->name, "%s", name);
    if (!instance->port)
        instance->port = reserve_port();
    FILE *file = fopen(file_of(instance, "conf"), "we");
    CHECK(file);
    fprintf(file, "bind 127.0.0.1\nunixsocket %s.sock\nsave \"\"\ndbfilename %s.rdb\n", name, name);
    fprintf(file, "repl-diskless-sync-delay 0\n");
    if (instances_use_tls)
        fprintf(file, TLS_FILES "tls-replication yes\ntls-cluster yes\nport 0\ntls-");
    fprintf(file, "port %d\n", instance->port);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(file, format, arguments);
    va_end(arguments);
    CHECK(fclose(file) == 0);
}

static void stop_all(void)
{
    for (struct instance **instance = started; *instance; instance++) {
        if ((*instance)->pid)
            instance_kill(*instance);
        redisFree((*instance)->admin);
    }
}

static bool answers(struct instance *instance)
{
    redisFree(instance->admin);
    instance->admin = redisConnectUnix(file_of(instance, "sock"));
    CHECK(instance->admin);
    if (waitpid(instance->pid, NULL, WNOHANG) != 0)
        fail_at(__FILE__, __LINE__, "Redis did not start:\n%s",
                file_text(file_of(instance, "log")));
    return !instance->admin->err && !strstr(instance_text(instance, "PING"), "LOADING");
}

void instance_start(struct instance *instance)
{
    if (!*started)
        atexit(stop_all);
    struct instance **place = started;
    while (*place && *place != instance)
        CHECK(++place < started + COUNT(started) - 1);
    *place = instance;
    char path[40];
    snprintf(path, sizeof path, "./%s", file_of(instance, "conf"));
    const char *mode = strncmp(instance->name, "sentinel", 8) == 0 ? "--sentinel" : NULL;
    instance->pid =
        spawn((const char *[]){REDIS_SERVER, path, mode, NULL}, file_of(instance, "log"));
    AWAIT(answers(instance));
}

void instance_kill(struct instance *instance)
{
    CHECK(kill(instance->pid, SIGKILL) == 0);
    reap(instance->pid);
    instance->pid = 0;
}

void instance_pause(struct instance *instance)
{
    CHECK(kill(instance->pid, SIGSTOP) == 0);
    CHECK(waitpid(instance->pid, NULL, WUNTRACED) == instance->pid);
}

void instance_resume(struct instance *instance)
{
    CHECK(kill(instance->pid, SIGCONT) == 0);
}

/* Sentinel disconnects the clients of a server whose role it changes, so a command may need a
 * second try. hiredis would then raise SIGPIPE, which the tests must otherwise be open to. */
static redisReply *command(struct instance *instance, const char *format, va_list arguments)
{
    sigset_t pipe_signal, before;
    sigemptyset(&pipe_signal);
    sigaddset(&pipe_signal, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &pipe_signal, &before);
    redisReply *reply = NULL;
    for (int tries = 0; !reply && tries < 3; tries++) {
        if (tries)
            redisReconnect(instance->admin);
        va_list copy;
        va_copy(copy, arguments);
        reply = redisvCommand(instance->admin, format, copy);
        va_end(copy);
    }
    sigtimedwait(&pipe_signal, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!reply)
        fail_at(__FILE__, __LINE__, "%s: %s: %s", instance->name, format, instance->admin->errstr);
    return reply;
}

long long instance_vdo(struct instance *instance, const char *format, va_list arguments)
{
    redisReply *reply = command(instance, format, arguments);
    if (reply->type == REDIS_REPLY_ERROR)
        fail_at(__FILE__, __LINE__, "%s: %s: %s", instance->name, format, reply->str);
    long long integer = reply->integer;
    freeReplyObject(reply);
    return integer;
}

long long instance_do(struct instance *instance, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    long long integer = instance_vdo(instance, format, arguments);
    va_end(arguments);
    return integer;
}

static void print_reply(FILE *out, const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_INTEGER)
        fprintf(out, "%lld", reply->integer);
    else if (reply->type != REDIS_REPLY_ARRAY)
        fputs(reply->str ? reply->str : "(nil)", out);
    for (size_t i = 0; i < reply->elements; i++) {
        print_reply(out, reply->element[i]);
        fputc(' ', out);
    }
}

const char *instance_vtext(struct instance *instance, const char *format, va_list arguments)
{
    static char text[16384];
    redisReply *reply = command(instance, format, arguments);
    FILE *out = fmemopen(memset(text, 0, sizeof text), sizeof text - 1, "w");
    CHECK(out);
    print_reply(out, reply);
    fclose(out);
    freeReplyObject(reply);
    return text;
}

const char *instance_text(struct instance *instance, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *text = instance_vtext(instance, format, arguments);
    va_end(arguments);
    return text;
}

long long instance_figure(struct instance *instance, const char *field)
{
    char start[64];
    size_t len = (size_t)snprintf(start, sizeof start, "\n%s", field);
    const char *found = strstr(instance_text(instance, "INFO everything"), start);
    return found ? strtoll(found + len + 1, NULL, 10) : -1;
}

void instance_await_sync(struct instance *primary, struct instance *replica)
{
    AWAIT(strstr(instance_text(replica, "INFO replication"), "master_link_status:up") &&
          strstr(instance_text(primary, "INFO replication"), "state=online"));
    long long offset = instance_figure(primary, "master_repl_offset");
    AWAIT(instance_figure(replica, "slave_repl_offset") >= offset);
}

/* A self-signed one may sign others. */
static void issue(const char *name, const char *names, bool self_signed)
{
    char subject[32], key[32], file[32], extension[128];
    snprintf(subject, sizeof subject, "/CN=Test %s", name);
    snprintf(key, sizeof key, "%s.key", name);
    snprintf(file, sizeof file, "%s.crt", name);
    snprintf(extension, sizeof extension, "subjectAltName=%s", names);
    const char *argv[] = {OPENSSL,
                          "req",
                          "-x509",
                          "-nodes",
                          "-days",
                          "2",
                          "-subj",
                          subject,
                          "-newkey",
                          "ed25519",
                          "-keyout",
                          key,
                          "-out",
                          file,
                          "-addext",
                          extension,
                          self_signed ? NULL : "-CA",
                          "ca.crt",
                          "-CAkey",
                          "ca.key",
                          NULL};
    if (reap(spawn(argv, "openssl.log")) != 0)
        fail_at(__FILE__, __LINE__, "openssl failed:\n%s", file_text("openssl.log"));
}

void make_certificate(const char *name, const char *names)
{
    issue(name, names, false);
}

void make_certificates(const char *server_names)
{
    issue("ca", "DNS:ca.test", true);
    issue("server", server_names, false);
    issue("client", "DNS:client.test", false);
    issue("stranger", "DNS:stranger.test", true);
}
