/* This file holds the adapters for RocksDB and LevelDB. Both copy the key and keep a pointer to the
 * value, so a put makes the one allocation that a value needs, with no header. An entry is charged
 * 1 under a limit on entries, and its key and value under a limit on bytes. Metadata is free.
 *
 * Neither has expiry, and neither pays for it unless entries really expire. In that form a value's
 * second word holds its deadline, and a read that finds it past erases the entry. */
#include "adapter.h"
#include "system.h"

#include <leveldb/cache.h>
#include <rocksdb/cache.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdlib>
#include <cstring>
#include <exception>
#include <memory>

namespace
{

template <class Cache> struct Peer {
    std::shared_ptr<Cache> cache;
    shape form;
};

using Rocks = Peer<rocksdb::Cache>;
using Level = Peer<leveldb::Cache>;

/* How a peer is given a key: as it is. */
class Plain
{
    const char *data;
    size_t len;

public:
    Plain(const void *key, size_t key_len) : data(static_cast<const char *>(key)), len(key_len)
    {
    }

    template <class Slice> operator Slice() const
    {
        return {data, len};
    }
};

/* HyperClockCache takes keys of 16 bytes alone, so it gets the 128-bit hash of any other. */
class Hashed
{
    XXH128_hash_t hash;
    const void *data;

public:
    Hashed(const void *key, size_t key_len) : data(key)
    {
        if (key_len != sizeof hash) {
            hash = XXH3_128bits(key, key_len);
            data = &hash;
        }
    }

    Hashed(const Hashed &) = delete;

    operator rocksdb::Slice() const
    {
        return {static_cast<const char *>(data), sizeof hash};
    }
};

size_t charge(const shape &form, size_t key_len, size_t value_len)
{
    return form.form == FIXED ? 1 : key_len + value_len;
}

std::shared_ptr<rocksdb::Cache> make_hyperclock(size_t capacity, size_t mean_charge)
{
    /* The estimate of the charge is the true mean, as the header advises. The table is then at most
     * 70% full, below the 84% at which the cache evicts for want of slots. */
    rocksdb::HyperClockCacheOptions options(capacity, mean_charge, SHARD_BITS);
    options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
    return options.MakeSharedCache();
}

std::shared_ptr<rocksdb::Cache> make_rocksdb_lru(size_t capacity, size_t)
{
    /* The default midpoint insertion stays, since it hits more often than plain LRU. */
    rocksdb::LRUCacheOptions options;
    options.capacity = capacity;
    options.num_shard_bits = SHARD_BITS;
    options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
    options.use_adaptive_mutex = true; /* Spins before it sleeps, which suits short sections. */
    return rocksdb::NewLRUCache(options);
}

std::shared_ptr<leveldb::Cache> make_leveldb(size_t capacity, size_t)
{
    static_assert(SHARDS == 16, "LevelDB's number of shards is fixed");
    return std::shared_ptr<leveldb::Cache>(leveldb::NewLRUCache(capacity));
}

template <class P, auto make> void *create(const contender *who, const shape *form)
{
    try {
        size_t mean = charge(*form, form->key_len, form->value_len);
        return new P{make(form->capacity * mean, mean), *form};
    } catch (const std::exception &error) {
        die("%s: cannot create a cache: %s", who->name, error.what());
    }
}

template <class P> void destroy(void *cache)
{
    delete static_cast<P *>(cache);
}

template <class P, auto total_charge> uint64_t held(void *cache)
{
    return (*static_cast<P *>(cache)->cache.*total_charge)();
}

template <class P, class Key> bool get(void *cache, const void *key, size_t key_len, void *value)
{
    auto *self = static_cast<P *>(cache);
    auto *handle = self->cache->Lookup(Key(key, key_len));
    if (!handle)
        return false;
    std::memcpy(value, self->cache->Value(handle), self->form.value_len);
    self->cache->Release(handle);
    return true;
}

void discard(rocksdb::Cache &cache, rocksdb::Cache::Handle *handle)
{
    cache.Release(handle, true);
}

/* The put that follows a miss replaces the entry. */
void discard(leveldb::Cache &cache, leveldb::Cache::Handle *handle)
{
    cache.Release(handle);
}

template <class P, class Key>
bool read(void *cache, const void *key, size_t key_len, uint64_t *word)
{
    auto *self = static_cast<P *>(cache);
    auto *handle = self->cache->Lookup(Key(key, key_len));
    if (!handle)
        return false;
    auto *words = static_cast<const uint64_t *>(self->cache->Value(handle));
    if (self->form.form == EXPIRING && words[1] <= shape_now(&self->form)) {
        discard(*self->cache, handle);
        return false;
    }
    *word = words[0];
    self->cache->Release(handle);
    return true;
}

template <class Slice> void free_value(const Slice &, void *value)
{
    std::free(value);
}

/* Without a handle to return, RocksDB takes no reference. At the bottom priority HyperClockCache
 * drops keys that are used once sooner, and hits most often; LRUCache treats it as the default. */
void store(rocksdb::Cache &cache, const rocksdb::Slice &key, void *value, size_t cost)
{
    rocksdb::Status status = cache.Insert(key, value, cost, free_value<rocksdb::Slice>, nullptr,
                                          rocksdb::Cache::Priority::BOTTOM);
    if (!status.ok())
        die("a put failed: %s", status.ToString().c_str());
}

void store(leveldb::Cache &cache, const leveldb::Slice &key, void *value, size_t cost)
{
    cache.Release(cache.Insert(key, value, cost, free_value<leveldb::Slice>));
}

template <class P, class Key>
void put(void *cache, const void *key, size_t key_len, const void *value, size_t len)
{
    auto *self = static_cast<P *>(cache);
    void *copy = std::malloc(len);
    if (!copy)
        die("out of memory");
    std::memcpy(copy, value, len);
    if (self->form.form == EXPIRING)
        static_cast<uint64_t *>(copy)[1] = shape_now(&self->form) + self->form.ttl;
    store(*self->cache, Key(key, key_len), copy, charge(self->form, key_len, len));
}

/* HyperClockCache's Insert drops the new value when it meets the key, so a put that takes effect
 * erases first. Another thread can miss the key in between. */
void erase_and_put(void *cache, const void *key, size_t key_len, const void *value, size_t len)
{
    static_cast<Rocks *>(cache)->cache->Erase(Hashed(key, key_len));
    put<Rocks, Hashed>(cache, key, key_len, value, len);
}

template <class P, class Key, auto make, auto total_charge, auto replace = put<P, Key>>
constexpr adapter adapter_of = {create<P, make>, destroy<P>,   held<P, total_charge>,
                                get<P, Key>,     read<P, Key>, put<P, Key>,
                                replace,         nullptr};

constexpr auto usage = static_cast<size_t (rocksdb::Cache::*)() const>(&rocksdb::Cache::GetUsage);

} // namespace

const adapter hyperclock_erase_adapter =
    adapter_of<Rocks, Hashed, make_hyperclock, usage, erase_and_put>;
const adapter hyperclock_adapter = adapter_of<Rocks, Hashed, make_hyperclock, usage>;
const adapter rocksdb_lru_adapter = adapter_of<Rocks, Plain, make_rocksdb_lru, usage>;
const adapter leveldb_adapter =
    adapter_of<Level, Plain, make_leveldb, &leveldb::Cache::TotalCharge>;
