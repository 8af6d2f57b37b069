/* The cache in front of a SQLite table: read through it, and invalidate it after a write. */
#include "store.h"

#include <microhttpd.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>

/* How long opening waits for another process to unlock the file. After that no statement waits,
 * since it would do so with the mutex held. */
enum { OPEN_TIMEOUT_MS = 10000 };

/* The cache passes a loader's status through, whatever it is. */
#define LOAD_LOCKED ((lfu_status)100)

struct database {
    struct store store;
    _Atomic uint64_t reads;
    pthread_mutex_t mutex; /* Guards the connection, from a statement's start to its end. */
    sqlite3 *connection;
};

/* Runs a statement up to its first row, with the key as ?1 and any value as ?2. The caller
 * finalizes it, whatever the result. */
static int step_locked(struct database *db, const char *sql, lfu_key key, const void *value,
                       size_t value_len, sqlite3_stmt **statement)
{
    int code = sqlite3_prepare_v2(db->connection, sql, -1, statement, NULL);
    if (code == SQLITE_OK)
        code = sqlite3_bind_blob64(*statement, 1, key.data, key.len, SQLITE_STATIC);
    if (code == SQLITE_OK && value)
        code = sqlite3_bind_blob64(*statement, 2, value, value_len, SQLITE_STATIC);
    if (code == SQLITE_OK)
        code = sqlite3_step(*statement);
    if (code != SQLITE_ROW && code != SQLITE_DONE && code != SQLITE_BUSY)
        LOG("database: %s", sqlite3_errmsg(db->connection));
    return code;
}

static lfu_status load_row(void *context, const void *key, size_t key_len, lfu_load *load)
{
    struct database *db = context;
    sqlite3_stmt *row;
    pthread_mutex_lock(&db->mutex);
    int code = step_locked(db, "SELECT value FROM kv WHERE key = ?1", (lfu_key){key, key_len}, NULL,
                           0, &row);
    lfu_status status = code == SQLITE_DONE ? LFU_NOT_FOUND : LFU_LOAD_FAILED;
    if (code == SQLITE_BUSY)
        status = LOAD_LOCKED;
    else
        db->reads++;
    if (code == SQLITE_ROW) {
        const void *value = sqlite3_column_blob(row, 0);
        status = !value && sqlite3_errcode(db->connection) == SQLITE_NOMEM
                     ? LFU_NO_MEMORY
                     : lfu_load_set(load, value, (size_t)sqlite3_column_bytes(row, 0), NULL);
    }
    sqlite3_finalize(row);
    pthread_mutex_unlock(&db->mutex);
    return status;
}

static unsigned database_get(struct store *store, lfu_key key, lfu_entry **out)
{
    lfu_status status = lfu_get_or_load(store->cache, key.data, key.len, load_row, store, out);
    if (status == LFU_OK || status == LFU_NOT_FOUND)
        return status == LFU_OK ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND;
    if (status == LOAD_LOCKED)
        return STORE_LOCKED;
    LOG("cannot read a key: %s", lfu_strerror(status));
    return MHD_HTTP_INTERNAL_SERVER_ERROR;
}

static unsigned write_row(struct database *db, const char *sql, lfu_key key, const void *value,
                          size_t value_len)
{
    sqlite3_stmt *statement;
    unsigned status = MHD_HTTP_INTERNAL_SERVER_ERROR;
    pthread_mutex_lock(&db->mutex);
    int code = step_locked(db, sql, key, value, value_len, &statement);
    if (code == SQLITE_DONE)
        status = sqlite3_changes(db->connection) ? MHD_HTTP_NO_CONTENT : MHD_HTTP_NOT_FOUND;
    sqlite3_finalize(statement);
    pthread_mutex_unlock(&db->mutex);
    if (code == SQLITE_BUSY)
        return STORE_LOCKED;

    /* After the write and before the answer. This also overtakes a load that has read the old row,
     * so that row is neither stored nor given to a later request. Putting the new value instead
     * would let two writers reach the database in one order and the cache in the other. */
    lfu_remove(db->store.cache, key.data, key.len, NULL);
    return status;
}

static unsigned database_put(struct store *store, lfu_key key, const void *value, size_t value_len)
{
    return write_row((struct database *)store, "REPLACE INTO kv (key, value) VALUES (?1, ?2)", key,
                     value ? value : "", value_len);
}

static unsigned database_remove(struct store *store, lfu_key key)
{
    return write_row((struct database *)store, "DELETE FROM kv WHERE key = ?1", key, NULL, 0);
}

static void database_print_metrics(struct store *store, FILE *out)
{
    print_metric(out, "counter", "lfu_database_reads_total", ((struct database *)store)->reads,
                 "Queries sent to SQLite.");
}

static void database_close(struct store *store)
{
    struct database *db = (struct database *)store;
    sqlite3_close(db->connection);
    pthread_mutex_destroy(&db->mutex);
    free(db);
}

/* With a write-ahead log, a reader such as a backup locks out nobody, and a writer no reader. A
 * file that cannot have one is served without. If it is read-only or locked, the switch fails. If
 * its file system cannot share the log's index, only the next read does, and we switch back under
 * an exclusive lock, which needs no shared index. The last read gives that lock up. */
static int try_write_ahead_log(sqlite3 **connection, const char *path)
{
    if (sqlite3_exec(*connection, "PRAGMA journal_mode = WAL", NULL, NULL, NULL) != SQLITE_OK)
        return SQLITE_OK;
    int code = sqlite3_exec(*connection, "PRAGMA schema_version", NULL, NULL, NULL);
    if (code == SQLITE_OK || code == SQLITE_BUSY)
        return SQLITE_OK;
    sqlite3_close(*connection); /* It keeps trying the shared index. */
    code = sqlite3_open(path, connection);
    if (code != SQLITE_OK)
        return code;
    return sqlite3_exec(*connection,
                        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE;"
                        "PRAGMA locking_mode = NORMAL; PRAGMA schema_version",
                        NULL, NULL, NULL);
}

struct store *store_open_sqlite(lfu_cache *cache, const char *path)
{
    struct database *db = calloc(1, sizeof *db);
    if (!db) {
        LOG("%s", lfu_strerror(LFU_NO_MEMORY));
        return NULL;
    }
    db->store = (struct store){cache,           database_get,           database_put,
                               database_remove, database_print_metrics, database_close,
                               path != NULL};
    pthread_mutex_init(&db->mutex, NULL);
    path = path ? path : ":memory:";
    if (sqlite3_open(path, &db->connection) != SQLITE_OK ||
        sqlite3_busy_timeout(db->connection, OPEN_TIMEOUT_MS) != SQLITE_OK ||
        sqlite3_exec(db->connection,
                     "CREATE TABLE IF NOT EXISTS kv (key BLOB PRIMARY KEY, value BLOB NOT NULL)",
                     NULL, NULL, NULL) != SQLITE_OK ||
        sqlite3_busy_timeout(db->connection, 0) != SQLITE_OK ||
        try_write_ahead_log(&db->connection, path) != SQLITE_OK) {
        LOG("cannot open %s: %s", quotable(path), sqlite3_errmsg(db->connection));
        database_close(&db->store);
        return NULL;
    }
    return &db->store;
}
