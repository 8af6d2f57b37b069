if uv_dep.found()
  test(
    'loop',
    executable('loop-tests', 'test_loop.c', dependencies: criterion_dep),
    env: {'LFU_LOOP': lfu_loop.full_path()},
    depends: lfu_loop,
    suite: 'loop',
    kwargs: criterion_test,
  )
endif
