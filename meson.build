project(
  'liblfu',
  'c',
  version: '1.1.0',
  meson_version: '>= 0.63',
  default_options: ['c_std=c11', 'cpp_std=c++17', 'buildtype=release', 'warning_level=3'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  cc.get_supported_arguments(
    '-Wcast-qual',
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
  ),
  language: 'c',
)

threads_dep = dependency('threads')
m_dep = cc.find_library('m', required: false)

# What the core uses where the system has it. Constants, such as that of the coarse clock, are
# tested where they are used.
probes = {
  'MADVISE': cc.has_header_symbol('sys/mman.h', 'madvise', args: '-D_GNU_SOURCE'),
  'CONDATTR_SETCLOCK': cc.has_header_symbol(
    'pthread.h',
    'pthread_condattr_setclock',
    args: '-D_GNU_SOURCE',
  ),
  'WEAK_UNDEFINED': cc.links(
    '''extern void lfu_absent(void) __attribute__((weak));
    int main(void) { return lfu_absent != 0; }''',
    name: 'an undefined weak symbol',
  ),
}
foreach name, is_found : probes
  if not is_found
    add_project_arguments('-DLFU_NO_' + name, language: 'c')
  endif
endforeach

# Without a version script, hidden visibility alone keeps internal names in.
has_version_script = cc.has_link_argument(
  '-Wl,--version-script=' + meson.current_source_dir() / 'src/probe.map',
)
nodelete_args = cc.get_supported_link_arguments('-Wl,-z,nodelete')

subdir('src')

if meson.is_subproject()
  subdir_done()
endif

# What is not installed is built only on request.
wants_extras = get_option('extras') or get_option('fuzzers')
foreach name : ['server', 'loop', 'peers', 'tests']
  wants_extras = wants_extras or not get_option(name).disabled()
endforeach

subdir('src/redis')
subdir('packaging/cmake')
subdir('bench')
if wants_extras
  subdir('examples')
  subdir('stress')
  subdir('tests')
endif
