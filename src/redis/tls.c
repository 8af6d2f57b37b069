/* This file runs TLS with OpenSSL. It reaches the socket through a BIO of its own, because
 * OpenSSL's writes without MSG_NOSIGNAL and so raises SIGPIPE. Every call leaves the thread's queue
 * of OpenSSL errors empty, since the program may use OpenSSL too. */
#include "redis/tls.h"

#include <arpa/inet.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

struct tls_context {
    SSL_CTX *ssl;
    BIO_METHOD *socket_method;
    pthread_mutex_t mutex; /* Held for each step of a handshake, none of which waits. */
};

struct tls {
    SSL *ssl;
    int fd;
    const char *name;
    int socket_error; /* The errno that ended the connection, or 0. */
    bool closed;      /* By the server. */
    bool sound;       /* The handshake is over and nothing has failed since. */
};

static int finish_io(BIO *bio, ssize_t len, int direction)
{
    struct tls *tls = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (len < 0 && (errno == EAGAIN || errno == EINTR))
        BIO_set_flags(bio, direction | BIO_FLAGS_SHOULD_RETRY);
    else if (len < 0)
        tls->socket_error = errno;
    tls->closed |= len == 0;
    return (int)len;
}

static int socket_read(BIO *bio, char *buffer, int size)
{
    const struct tls *tls = BIO_get_data(bio);
    return finish_io(bio, recv(tls->fd, buffer, (size_t)size, 0), BIO_FLAGS_READ);
}

static int socket_write(BIO *bio, const char *data, int len)
{
    const struct tls *tls = BIO_get_data(bio);
    return finish_io(bio, send(tls->fd, data, (size_t)len, MSG_NOSIGNAL), BIO_FLAGS_WRITE);
}

static long socket_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

/* Without this, OpenSSL asks the terminal for the passphrase of an encrypted key. */
static int give_no_passphrase(char *buffer, int size, int writing, void *context)
{
    (void)buffer, (void)size, (void)writing, (void)context;
    return -1;
}

static const char *describe(unsigned long error)
{
    const char *reason = ERR_reason_error_string(error);
    return reason ? reason : "no reason given";
}

static lfu_redis_status fail_file(const char *field, const char *path)
{
    unsigned long error = ERR_get_error();
    if (ERR_GET_LIB(error) != ERR_LIB_SYS)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "cannot use %s %s: %s", field, path,
                    describe(error));
    errno = ERR_GET_REASON(error);
    __extension__ lfu_failure_format("cannot read %s %s: %m", field, path);
    return LFU_REDIS_INVALID_ARGUMENT;
}

static lfu_redis_status load_files(SSL_CTX *ssl, const lfu_redis_config *config)
{
    const char *ca = config->tls_ca_file, *cert = config->tls_cert_file;
    const char *key = config->tls_key_file ? config->tls_key_file : cert;
    SSL_CTX_set_default_passwd_cb(ssl, give_no_passphrase);
    if (ca && SSL_CTX_load_verify_locations(ssl, ca, NULL) != 1)
        return fail_file("tls_ca_file", ca);
    if (!ca && SSL_CTX_set_default_verify_paths(ssl) != 1)
        return fail_with(LFU_REDIS_NO_MEMORY);
    if (cert && SSL_CTX_use_certificate_chain_file(ssl, cert) != 1)
        return fail_file("tls_cert_file", cert);
    if (cert && (SSL_CTX_use_PrivateKey_file(ssl, key, SSL_FILETYPE_PEM) != 1 ||
                 SSL_CTX_check_private_key(ssl) != 1))
        return fail_file("tls_key_file", key);
    return LFU_REDIS_OK;
}

lfu_redis_status lfu_tls_context_create(const lfu_redis_config *config, struct tls_context **out)
{
    struct tls_context *context = *out = malloc(sizeof *context);
    if (!context)
        return fail_with(LFU_REDIS_NO_MEMORY);
#ifdef OPENSSL_INIT_NO_ATEXIT
    /* A program may exit without closing, and OpenSSL must not free its state under our threads. */
    OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL);
#endif
    ERR_clear_error();
    context->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    context->ssl = SSL_CTX_new(TLS_client_method());
    context->socket_method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "lfu-redis socket");
    lfu_redis_status status = context->ssl && context->socket_method
                                  ? load_files(context->ssl, config)
                                  : fail_with(LFU_REDIS_NO_MEMORY);
    if (status == LFU_REDIS_OK) {
        BIO_meth_set_read(context->socket_method, socket_read);
        BIO_meth_set_write(context->socket_method, socket_write);
        BIO_meth_set_ctrl(context->socket_method, socket_control);
        if (SSL_CTX_get_min_proto_version(context->ssl) < TLS1_2_VERSION)
            SSL_CTX_set_min_proto_version(context->ssl, TLS1_2_VERSION);
        SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER, NULL);
        SSL_CTX_set_mode(context->ssl, SSL_MODE_ENABLE_PARTIAL_WRITE);
    }
    ERR_clear_error();
    return status;
}

void lfu_tls_context_free(struct tls_context *context)
{
    if (!context)
        return;
    SSL_CTX_free(context->ssl);
    BIO_meth_free(context->socket_method);
    pthread_mutex_destroy(&context->mutex);
    free(context);
}

/* The alerts by which a server says that it wants a certificate, or a better one. */
static bool rejects_our_certificate(unsigned long error)
{
    int alert =
        ERR_GET_LIB(error) == ERR_LIB_SSL ? ERR_GET_REASON(error) - SSL_AD_REASON_OFFSET : 0;
    return alert == SSL_AD_CERTIFICATE_REQUIRED || alert == SSL_AD_HANDSHAKE_FAILURE ||
           (alert >= SSL_AD_BAD_CERTIFICATE && alert <= SSL_AD_CERTIFICATE_UNKNOWN) ||
           alert == SSL_AD_UNKNOWN_CA || alert == SSL_AD_ACCESS_DENIED;
}

static lfu_redis_status fail_connection(const struct tls *tls, int kind, const char *action)
{
    unsigned long error = ERR_get_error();
    long verdict = SSL_get_verify_result(tls->ssl);
    if (verdict != X509_V_OK)
        return FAIL(LFU_REDIS_DENIED, "cannot verify the TLS certificate of %s: %s", tls->name,
                    X509_verify_cert_error_string(verdict));
    if (rejects_our_certificate(error))
        return FAIL(LFU_REDIS_DENIED, "%s refused the TLS connection: %s; check tls_cert_file",
                    tls->name, describe(error));
    if (tls->socket_error)
        return lfu_failure_system(tls->socket_error, action, tls->name);
    if (tls->closed || kind == SSL_ERROR_ZERO_RETURN)
        return FAIL(LFU_REDIS_UNAVAILABLE, "%s closed the TLS connection", tls->name);
    return FAIL(ERR_GET_REASON(error) == ERR_GET_REASON(ERR_R_MALLOC_FAILURE) ? LFU_REDIS_NO_MEMORY
                                                                              : LFU_REDIS_PROTOCOL,
                "TLS with %s failed: %s", tls->name, describe(error));
}

/* Turns the result of an OpenSSL call into a status, or into the events to wait for. */
static lfu_redis_status interpret(struct tls *tls, int result, const char *action, short *events)
{
    int kind = SSL_get_error(tls->ssl, result);
    *events = kind == SSL_ERROR_WANT_WRITE ? POLLOUT : POLLIN;
    if (kind == SSL_ERROR_NONE || kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE)
        return LFU_REDIS_OK;
    tls->sound = false;
    lfu_redis_status status = fail_connection(tls, kind, action);
    ERR_clear_error();
    return status;
}

static bool is_ip_address(const char *host)
{
    return strchr(host, ':') || inet_pton(AF_INET, host, &(struct in_addr){0}) == 1;
}

static lfu_redis_status check_hosts(const struct tls *tls, const char *const *hosts)
{
    X509 *certificate = SSL_get_peer_certificate(tls->ssl);
    bool found = false;
    for (const char *const *host = hosts; certificate && *host && !found; host++)
        found = 1 == (is_ip_address(*host)
                          ? X509_check_ip_asc(certificate, *host, 0)
                          : X509_check_host(certificate, *host, 0,
                                            X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL));
    X509_free(certificate);
    ERR_clear_error();
    return found ? LFU_REDIS_OK
                 : FAIL(LFU_REDIS_DENIED, "the TLS certificate of %s is not for the name %s",
                        tls->name, hosts[0]);
}

/* Tells the server which name we want. The protocol has no place for an address. */
static bool indicate_name(SSL *ssl, const char *const *hosts)
{
    while (*hosts && is_ip_address(*hosts))
        hosts++;
    char name[256] = "";
    if (*hosts)
        snprintf(name, sizeof name, "%s", *hosts);
    return !*name || SSL_set_tlsext_host_name(ssl, name) == 1;
}

/* OpenSSL fills in the shared certificates on their first use, and orders that with atomics of its
 * own, which a program's ThreadSanitizer cannot see. */
static int step_handshake(struct tls_context *context, const struct tls *tls)
{
    pthread_mutex_lock(&context->mutex);
    int result = SSL_connect(tls->ssl);
    pthread_mutex_unlock(&context->mutex);
    return result;
}

lfu_redis_status lfu_tls_open(struct tls_context *context, int fd, const char *const *hosts,
                              const char *name, struct deadline deadline, struct tls **out)
{
    struct tls *tls = *out = malloc(sizeof *tls);
    if (!tls)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *tls = (struct tls){.ssl = SSL_new(context->ssl), .fd = fd, .name = name};
    BIO *bio = tls->ssl && indicate_name(tls->ssl, hosts) ? BIO_new(context->socket_method) : NULL;
    ERR_clear_error();
    if (!bio)
        return fail_with(LFU_REDIS_NO_MEMORY);
    BIO_set_data(bio, tls);
    BIO_set_init(bio, 1);
    SSL_set_bio(tls->ssl, bio, bio);

    for (int result; (result = step_handshake(context, tls)) != 1;) {
        short events;
        lfu_redis_status status = interpret(tls, result, "start TLS with", &events);
        if (status == LFU_REDIS_OK)
            status = lfu_system_wait(fd, events, deadline, name);
        if (status == LFU_REDIS_TIMEOUT || status == LFU_REDIS_PROTOCOL)
            lfu_failure_append("if it does not speak TLS, use a redis:// URL");
        if (status != LFU_REDIS_OK)
            return status;
    }
    tls->sound = true;
    return check_hosts(tls, hosts);
}

void lfu_tls_close(struct tls *tls)
{
    if (!tls)
        return;
    /* One try at saying goodbye, without which Redis logs an error. */
    if (tls->sound)
        SSL_shutdown(tls->ssl);
    SSL_free(tls->ssl);
    ERR_clear_error();
    free(tls);
}

lfu_redis_status lfu_tls_read(struct tls *tls, void *buffer, size_t size, struct transfer *out)
{
    out->len = 0;
    ERR_clear_error();
    return interpret(tls, SSL_read_ex(tls->ssl, buffer, size, &out->len), "read from",
                     &out->events);
}

lfu_redis_status lfu_tls_write(struct tls *tls, const void *data, size_t len, struct transfer *out)
{
    out->len = 0;
    ERR_clear_error();
    return interpret(tls, SSL_write_ex(tls->ssl, data, len, &out->len), "write to", &out->events);
}
