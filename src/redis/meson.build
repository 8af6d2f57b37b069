hiredis_dep = dependency(
  'hiredis',
  version: '>= 0.14',
  include_type: 'system',
  required: get_option('redis'),
)
if not hiredis_dep.found()
  lfu_redis_dep = hiredis_dep
  subdir_done()
endif

lfu_redis_map = meson.current_source_dir() / 'lfu-redis.map'
lfu_redis_lib = both_libraries(
  'lfu-redis',
  [
    'failure.c',
    'system.c',
    'settings.c',
    'resolver.c',
    'link.c',
    'pool.c',
    'lease.c',
    'listener.c',
    'tier.c',
  ],
  include_directories: [lfu_include, include_directories('..')],
  # Always the shared core, so that a process never holds two copies of it.
  link_with: lfu_libraries.get_shared_lib(),
  dependencies: [hiredis_dep, threads_dep],
  gnu_symbol_visibility: 'hidden',
  # nodelete: an abandoned name look-up may still be running after dlclose.
  link_args: ['-Wl,--version-script=' + lfu_redis_map, '-Wl,-z,nodelete'],
  link_depends: lfu_redis_map,
  version: meson.project_version(),
  install: true,
)

lfu_redis_dep = declare_dependency(link_with: lfu_redis_lib.get_shared_lib(), dependencies: lfu_dep)

install_headers('../../include/lfu_redis.h')
import('pkgconfig').generate(
  name: 'lfu-redis',
  description: 'A liblfu cache in front of Redis, kept coherent by client tracking',
  libraries: ['-L${libdir}', '-llfu-redis'],
  libraries_private: ['-lhiredis', '-pthread'],
  requires: 'lfu',
)
