<abi-corpus version='2.1' architecture='elf-amd-x86_64' soname='liblfu-redis.so.1'>
  <elf-function-symbols>
    <elf-symbol name='lfu_redis_close' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_get' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_get_stats' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_health' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_last_error' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_open' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_remove' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_set' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_redis_strerror' version='LFU_REDIS_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
  </elf-function-symbols>
  <abi-instr address-size='64' path='failure.c' language='LANG_C11'>
    <type-decl name='char' size-in-bits='8' id='a84c031d'/>
    <enum-decl name='lfu_redis_status' id='a7afaca4'>
      <underlying-type type-id='9cac1fee'/>
      <enumerator name='LFU_REDIS_OK' value='0'/>
      <enumerator name='LFU_REDIS_NOT_FOUND' value='1'/>
      <enumerator name='LFU_REDIS_TOO_LARGE' value='5'/>
      <enumerator name='LFU_REDIS_INVALID_ARGUMENT' value='7'/>
      <enumerator name='LFU_REDIS_NO_MEMORY' value='8'/>
      <enumerator name='LFU_REDIS_UNAVAILABLE' value='100'/>
      <enumerator name='LFU_REDIS_TIMEOUT' value='101'/>
      <enumerator name='LFU_REDIS_DENIED' value='102'/>
      <enumerator name='LFU_REDIS_WRONG_TYPE' value='103'/>
      <enumerator name='LFU_REDIS_REFUSED' value='104'/>
      <enumerator name='LFU_REDIS_PROTOCOL' value='105'/>
    </enum-decl>
    <typedef-decl name='lfu_redis_status' type-id='a7afaca4' id='08513260'/>
    <type-decl name='unnamed-enum-underlying-type-32' is-anonymous='yes' size-in-bits='32' alignment-in-bits='32' id='9cac1fee'/>
    <qualified-type-def type-id='a84c031d' const='yes' id='9b45d938'/>
    <pointer-type-def type-id='9b45d938' size-in-bits='64' id='80f4b756'/>
    <function-decl name='lfu_redis_last_error' mangled-name='lfu_redis_last_error' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_last_error@@LFU_REDIS_1.0'>
      <return type-id='80f4b756'/>
    </function-decl>
    <function-decl name='lfu_redis_strerror' mangled-name='lfu_redis_strerror' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_strerror@@LFU_REDIS_1.0'>
      <parameter type-id='08513260' name='status'/>
      <return type-id='80f4b756'/>
    </function-decl>
  </abi-instr>
  <abi-instr address-size='64' path='tier.c' language='LANG_C11'>
    <class-decl name='lfu_redis_config' size-in-bits='576' is-struct='yes' visibility='default' id='989dcc49'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='struct_size' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='host' type-id='80f4b756' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='port' type-id='8f92235e' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='160'>
        <var-decl name='timeout_ms' type-id='8f92235e' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='unix_socket' type-id='80f4b756' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='user' type-id='80f4b756' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='password' type-id='80f4b756' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='prefix' type-id='eaa32e2f' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='prefix_len' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='max_stale_ms' type-id='8f92235e' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='544'>
        <var-decl name='max_copy_ms' type-id='8f92235e' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='lfu_redis_stats' size-in-bits='512' is-struct='yes' visibility='default' id='407a8ba6'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='struct_size' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='reads' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='writes' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='errors' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='invalidations' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='flushes' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='disconnects' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='connections' type-id='9c313c2d' visibility='default'/>
      </data-member>
    </class-decl>
    <typedef-decl name='__uint32_t' type-id='f0981eeb' id='62f1140c'/>
    <typedef-decl name='__uint64_t' type-id='f0981eec' id='8910171f'/>
    <typedef-decl name='lfu_cache' type-id='8837c337' id='fdbdfb8c'/>
    <typedef-decl name='lfu_entry' type-id='a3be2d9d' id='c650c4f6'/>
    <typedef-decl name='lfu_redis' type-id='3fd0fe06' id='ccbe1915'/>
    <typedef-decl name='lfu_redis_config' type-id='989dcc49' id='f8797328'/>
    <typedef-decl name='lfu_redis_stats' type-id='407a8ba6' id='330b09c5'/>
    <typedef-decl name='size_t' type-id='f0981eec' id='b59d7dce'/>
    <typedef-decl name='uint32_t' type-id='62f1140c' id='8f92235e'/>
    <typedef-decl name='uint64_t' type-id='8910171f' id='9c313c2d'/>
    <type-decl name='unsigned int' size-in-bits='32' id='f0981eeb'/>
    <type-decl name='unsigned long int' size-in-bits='64' id='f0981eec'/>
    <qualified-type-def type-id='f8797328' const='yes' id='f6ea5198'/>
    <pointer-type-def type-id='f6ea5198' size-in-bits='64' id='64de9b36'/>
    <pointer-type-def type-id='fdbdfb8c' size-in-bits='64' id='858f9d1f'/>
    <pointer-type-def type-id='c650c4f6' size-in-bits='64' id='711903fd'/>
    <pointer-type-def type-id='711903fd' size-in-bits='64' id='e1610b75'/>
    <pointer-type-def type-id='ccbe1915' size-in-bits='64' id='4f94ee9c'/>
    <pointer-type-def type-id='4f94ee9c' size-in-bits='64' id='fd73c882'/>
    <pointer-type-def type-id='330b09c5' size-in-bits='64' id='6e9b428c'/>
    <pointer-type-def type-id='48b5725f' size-in-bits='64' id='eaa32e2f'/>
    <class-decl name='lfu_cache' is-struct='yes' visibility='default' is-declaration-only='yes' id='8837c337'/>
    <class-decl name='lfu_entry' is-struct='yes' visibility='default' is-declaration-only='yes' id='a3be2d9d'/>
    <type-decl name='void' id='48b5725f'/>
    <class-decl name='lfu_redis' is-struct='yes' visibility='default' is-declaration-only='yes' id='3fd0fe06'/>
    <function-decl name='lfu_redis_get' mangled-name='lfu_redis_get' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_get@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='08513260'/>
    </function-decl>
    <function-decl name='lfu_redis_set' mangled-name='lfu_redis_set' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_set@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='eaa32e2f' name='value'/>
      <parameter type-id='b59d7dce' name='value_len'/>
      <parameter type-id='9c313c2d' name='ttl_ms'/>
      <return type-id='08513260'/>
    </function-decl>
    <function-decl name='lfu_redis_remove' mangled-name='lfu_redis_remove' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_remove@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <return type-id='08513260'/>
    </function-decl>
    <function-decl name='lfu_redis_health' mangled-name='lfu_redis_health' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_health@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <return type-id='08513260'/>
    </function-decl>
    <function-decl name='lfu_redis_get_stats' mangled-name='lfu_redis_get_stats' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_get_stats@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <parameter type-id='6e9b428c' name='out'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_redis_open' mangled-name='lfu_redis_open' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_open@@LFU_REDIS_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='64de9b36' name='config'/>
      <parameter type-id='fd73c882' name='out'/>
      <return type-id='08513260'/>
    </function-decl>
    <function-decl name='lfu_redis_close' mangled-name='lfu_redis_close' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_redis_close@@LFU_REDIS_1.0'>
      <parameter type-id='4f94ee9c' name='redis'/>
      <return type-id='48b5725f'/>
    </function-decl>
  </abi-instr>
</abi-corpus>
