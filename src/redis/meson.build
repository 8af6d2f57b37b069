hiredis_dep = dependency(
  'hiredis',
  version: '>= 0.14',
  include_type: 'system',
  required: get_option('redis').require(cc.has_header('sys/eventfd.h'), error_message: 'no eventfd'),
)
if not hiredis_dep.found()
  lfu_redis_dep = hiredis_dep
  subdir_done()
endif

openssl_dep = dependency('openssl', version: '>= 1.1.1', required: get_option('tls'))

lfu_redis_include = [lfu_include, include_directories('..')]
lfu_redis_map = meson.current_source_dir() / 'lfu-redis.map'
lfu_redis_lib = both_libraries(
  'lfu-redis',
  # In layers: each file uses only those before it.
  [
    ['failure.c', 'system.c', 'thread.c', 'endpoint.c', 'url.c', 'slots.c', 'cluster_nodes.c'],
    [openssl_dep.found() ? 'tls.c' : 'tls_none.c', 'settings.c'],
    ['resolver.c', 'request.c', 'link.c', 'handshake.c'],
    ['lease.c', 'copies.c', 'pool.c', 'node.c', 'routes.c', 'listener.c'],
    ['watcher.c', 'topology.c', 'single.c', 'sentinel.c', 'cluster.c', 'monitor.c'],
    ['dispatch.c', 'fetch.c', 'get.c', 'tier.c'],
  ],
  include_directories: lfu_redis_include,
  # Always the shared core, so that a process never holds two copies of it.
  link_with: lfu_shared,
  dependencies: [hiredis_dep, openssl_dep, atomic_dep, threads_dep],
  gnu_symbol_visibility: 'hidden',
  # nodelete: an abandoned name look-up may still be running after dlclose.
  link_args: [has_version_script ? '-Wl,--version-script=' + lfu_redis_map : [], nodelete_args],
  link_depends: lfu_redis_map,
  version: meson.project_version(),
  install: true,
)

lfu_redis_dep = declare_dependency(link_with: lfu_redis_lib.get_shared_lib(), dependencies: lfu_dep)

# The layout of hiredis's structs changes between releases, so a static link needs the one that we
# were compiled against.
hiredis_release = hiredis_dep.version().split('.')
lfu_redis_requires = ['hiredis >= @0@.@1@'.format(hiredis_release[0], hiredis_release[1])]
if openssl_dep.found()
  lfu_redis_requires += 'openssl'
endif

install_headers('../../include/lfu_redis.h')
import('pkgconfig').generate(
  name: 'lfu-redis',
  description: 'A liblfu cache in front of Redis, kept coherent by client tracking',
  libraries: ['-L${libdir}', '-llfu-redis'],
  libraries_private: '-pthread',
  requires: 'lfu',
  requires_private: lfu_redis_requires,
)
