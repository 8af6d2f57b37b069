/* This module runs redis-server processes on loopback, which end with the test. */
#ifndef INSTANCE_H
#define INSTANCE_H

#include "harness.h"

#include <hiredis.h>
#include <stdarg.h>

struct instance {
    char name[16]; /* Its files are NAME.conf, NAME.sock and NAME.log. */
    uint16_t port;
    pid_t pid;
    redisContext *admin; /* Another client, for the main thread. */
};

/* A port that no other program can take while the test runs, but that Redis can. */
uint16_t reserve_port(void);

/* Writes a configuration that has these lines too. An instance that has no port yet gets one. */
void instance_configure(struct instance *instance, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Starts a configured instance, or starts it again. One named sentinel... is a sentinel. */
void instance_start(struct instance *instance);
void instance_kill(struct instance *instance);
void instance_pause(struct instance *instance);
void instance_resume(struct instance *instance);

/* Runs a command, which must succeed, and gives its reply if that is an integer. */
long long instance_do(struct instance *instance, const char *format, ...);
long long instance_vdo(struct instance *instance, const char *format, va_list arguments);

/* The text of a reply, error or not, valid until the next call. A null is "(nil)", and the elements
 * of an array each end with a space. */
const char *instance_text(struct instance *instance, const char *format, ...);
const char *instance_vtext(struct instance *instance, const char *format, va_list arguments);

/* A number from INFO, or -1 if it has no such field. */
long long instance_figure(struct instance *instance, const char *field);

/* Returns once the replica has all that the primary has now. */
void instance_await_sync(struct instance *primary, struct instance *replica);

/* Makes ca.crt; server.crt for the given subjectAltName, and client.crt, both signed by it; and
 * stranger.crt, which is not. Each has a .key. */
void make_certificates(const char *server_names);

/* Makes one more that ca.crt signs. */
void make_certificate(const char *name, const char *names);

/* The lines that make an instance use those files, and ask no client for a certificate. */
#define TLS_FILES                                                                                  \
    "tls-cert-file server.crt\ntls-key-file server.key\ntls-ca-cert-file ca.crt\n"                 \
    "tls-auth-clients no\n"

/* Set before an instance is configured: its port speaks TLS, also to replicas and other nodes. */
extern bool instances_use_tls;

#endif
