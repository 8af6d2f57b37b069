lfu_explore = executable(
  'lfu-explore',
  'calls.c',
  'fiber.c',
  'files.c',
  'loads.c',
  'main.c',
  'quarantine.c',
  'recording.c',
  'scenarios.c',
  'scheduler.c',
  'search.c',
  'self.c',
  'variant.c',
  dependencies: stress_dep,
)

# A schedule is many times dearer under a sanitizer. The explorer has its own watchdog.
test(
  'explore',
  lfu_explore,
  args: stress_sanitizer == 'none' ? [] : ['--preemptions', '1', '--samples', '10', '--settings', '1'],
  suite: 'stress',
  timeout: 0,
)
