<abi-corpus version='2.1' architecture='elf-amd-x86_64' soname='liblfu.so.1'>
  <elf-function-symbols>
    <elf-symbol name='lfu_acquire' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_acquire_many' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_clear' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_coldest' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_contains' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_create' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_create_with' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_destroy' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_entry_count' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_entry_key' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_entry_size' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_entry_ttl' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_entry_value' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_for_each' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_get' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_get_or_load' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_get_or_load_many' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_get_stats' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_hottest' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_is_empty' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_len' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_begin' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_finish' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_key' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_previous' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_set' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_load_stop_waiting' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_maintain' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_maintain_some' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_max_entries' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_max_memory' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_max_size' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_peek' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_put' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_put_with' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_release' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_remove' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_remove_if' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_remove_prefix' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_remove_same' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_resize' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_restore' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_save' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_set_max_memory' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_set_ttl' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_shard_count' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_shard_of' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_size' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_strerror' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_version' version='LFU_1.0' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='lfu_view' version='LFU_1.1' is-default-version='yes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
  </elf-function-symbols>
  <abi-instr address-size='64' path='lfu-unity0.c' language='LANG_C11'>
    <type-decl name='bool' size-in-bits='8' id='c894953d'/>
    <type-decl name='char' size-in-bits='8' id='a84c031d'/>
    <enum-decl name='lfu_cause' id='1bf7db61'>
      <underlying-type type-id='9cac1fee'/>
      <enumerator name='LFU_EVICTED' value='0'/>
      <enumerator name='LFU_REPLACED' value='1'/>
      <enumerator name='LFU_REMOVED' value='2'/>
      <enumerator name='LFU_CLEARED' value='3'/>
      <enumerator name='LFU_EXPIRED' value='4'/>
    </enum-decl>
    <enum-decl name='lfu_policy' id='cfc637a4'>
      <underlying-type type-id='9cac1fee'/>
      <enumerator name='LFU_POLICY_LFU' value='0'/>
      <enumerator name='LFU_POLICY_LRU' value='1'/>
      <enumerator name='LFU_POLICY_LFUDA' value='2'/>
      <enumerator name='LFU_POLICY_ADAPTIVE' value='3'/>
      <enumerator name='LFU_POLICY_SIZE_AWARE' value='4'/>
    </enum-decl>
    <enum-decl name='lfu_status' id='9b992a6c'>
      <underlying-type type-id='9cac1fee'/>
      <enumerator name='LFU_OK' value='0'/>
      <enumerator name='LFU_NOT_FOUND' value='1'/>
      <enumerator name='LFU_EXISTS' value='2'/>
      <enumerator name='LFU_CHANGED' value='3'/>
      <enumerator name='LFU_SHORT_BUFFER' value='4'/>
      <enumerator name='LFU_TOO_LARGE' value='5'/>
      <enumerator name='LFU_INVALID_CAPACITY' value='6'/>
      <enumerator name='LFU_INVALID_ARGUMENT' value='7'/>
      <enumerator name='LFU_NO_MEMORY' value='8'/>
      <enumerator name='LFU_LOAD_FAILED' value='9'/>
      <enumerator name='LFU_DEADLOCK' value='10'/>
      <enumerator name='LFU_MUST_LOAD' value='11'/>
      <enumerator name='LFU_PENDING' value='12'/>
      <enumerator name='LFU_TIMEOUT' value='13'/>
      <enumerator name='LFU_IO_ERROR' value='14'/>
      <enumerator name='LFU_BAD_FILE' value='15'/>
    </enum-decl>
    <class-decl name='lfu_config' size-in-bits='1216' is-struct='yes' visibility='default' id='532240c1'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='struct_size' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='max_entries' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='max_size' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='max_shards' type-id='f0981eeb' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='seed' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='context' type-id='eaa32e2f' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='on_remove' type-id='f0383df3' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='on_free' type-id='1f6ac5aa' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='alloc' type-id='0bc7c9b4' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='dealloc' type-id='debb4ee8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='640'>
        <var-decl name='ttl_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='704'>
        <var-decl name='idle_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='768'>
        <var-decl name='refresh_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='832'>
        <var-decl name='clock_ms' type-id='caa804f2' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='896'>
        <var-decl name='policy' type-id='47c3ba50' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='928'>
        <var-decl name='reserved' type-id='8f92235e' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='960'>
        <var-decl name='max_memory' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='1024'>
        <var-decl name='no_huge_pages' type-id='c894953d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='1032'>
        <var-decl name='reserved_2' type-id='d3538ec5' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='1088'>
        <var-decl name='load_timeout_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='1152'>
        <var-decl name='refresh_retry_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='lfu_key' size-in-bits='128' is-struct='yes' visibility='default' id='76d9ba7a'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='eaa32e2f' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='len' type-id='b59d7dce' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='lfu_put_options' size-in-bits='512' is-struct='yes' visibility='default' id='4e59771d'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='struct_size' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='size' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='ttl_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='if_absent' type-id='c894953d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='200'>
        <var-decl name='if_present' type-id='c894953d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='if_same' type-id='576ef904' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='cost' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='keep_ttl' type-id='c894953d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='392'>
        <var-decl name='literal_ttl' type-id='c894953d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='400'>
        <var-decl name='reserved' type-id='0f562bd0' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='refresh_ms' type-id='9c313c2d' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='lfu_stats' size-in-bits='960' is-struct='yes' visibility='default' id='134c8ffe'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='struct_size' type-id='b59d7dce' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='hits' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='misses' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='inserts' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='replacements' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='evictions' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='removals' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='refusals' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='entries' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='size' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='640'>
        <var-decl name='memory' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='704'>
        <var-decl name='expirations' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='768'>
        <var-decl name='loads' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='832'>
        <var-decl name='load_failures' type-id='9c313c2d' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='896'>
        <var-decl name='evicted_size' type-id='9c313c2d' visibility='default'/>
      </data-member>
    </class-decl>
    <typedef-decl name='__uint32_t' type-id='f0981eeb' id='62f1140c'/>
    <typedef-decl name='__uint64_t' type-id='f0981eec' id='8910171f'/>
    <typedef-decl name='__uint8_t' type-id='002ac4a6' id='c51d6389'/>
    <typedef-decl name='lfu_bulk_loader' type-id='a2ff2016' id='cdfd8954'/>
    <typedef-decl name='lfu_cache' type-id='8837c337' id='fdbdfb8c'/>
    <typedef-decl name='lfu_cause' type-id='1bf7db61' id='7cb9cd75'/>
    <typedef-decl name='lfu_config' type-id='532240c1' id='00826058'/>
    <typedef-decl name='lfu_entry' type-id='a3be2d9d' id='c650c4f6'/>
    <typedef-decl name='lfu_key' type-id='76d9ba7a' id='625f2855'/>
    <typedef-decl name='lfu_load' type-id='6cb68463' id='a9bee2ee'/>
    <typedef-decl name='lfu_loader' type-id='08fc5399' id='d056e099'/>
    <typedef-decl name='lfu_policy' type-id='cfc637a4' id='47c3ba50'/>
    <typedef-decl name='lfu_put_options' type-id='4e59771d' id='1f3925c2'/>
    <typedef-decl name='lfu_stats' type-id='134c8ffe' id='bc2110d5'/>
    <typedef-decl name='lfu_status' type-id='9b992a6c' id='c5fe1e30'/>
    <typedef-decl name='lfu_viewer' type-id='199fdde7' id='d3e92044'/>
    <typedef-decl name='lfu_visitor' type-id='ae8e735d' id='8eed773c'/>
    <typedef-decl name='lfu_waiter' type-id='6c4cfd33' id='cc9f6fa0'/>
    <typedef-decl name='size_t' type-id='f0981eec' id='b59d7dce'/>
    <typedef-decl name='uint32_t' type-id='62f1140c' id='8f92235e'/>
    <typedef-decl name='uint64_t' type-id='8910171f' id='9c313c2d'/>
    <typedef-decl name='uint8_t' type-id='c51d6389' id='b96825af'/>
    <array-type-def dimensions='1' type-id='b96825af' size-in-bits='48' id='0f562bd0'>
      <subrange length='6' type-id='f0981eec' id='52fa524b'/>
    </array-type-def>
    <array-type-def dimensions='1' type-id='b96825af' size-in-bits='56' id='d3538ec5'>
      <subrange length='7' type-id='f0981eec' id='16fc326e'/>
    </array-type-def>
    <type-decl name='unnamed-enum-underlying-type-32' is-anonymous='yes' size-in-bits='32' alignment-in-bits='32' id='9cac1fee'/>
    <type-decl name='unsigned char' size-in-bits='8' id='002ac4a6'/>
    <type-decl name='unsigned int' size-in-bits='32' id='f0981eeb'/>
    <type-decl name='unsigned long int' size-in-bits='64' id='f0981eec'/>
    <pointer-type-def type-id='d7e2de11' size-in-bits='64' id='ae8e735d'/>
    <qualified-type-def type-id='a84c031d' const='yes' id='9b45d938'/>
    <pointer-type-def type-id='9b45d938' size-in-bits='64' id='80f4b756'/>
    <qualified-type-def type-id='00826058' const='yes' id='86272668'/>
    <pointer-type-def type-id='86272668' size-in-bits='64' id='71a139e6'/>
    <qualified-type-def type-id='c650c4f6' const='yes' id='fcc5d546'/>
    <pointer-type-def type-id='fcc5d546' size-in-bits='64' id='576ef904'/>
    <qualified-type-def type-id='625f2855' const='yes' id='cacb1f25'/>
    <pointer-type-def type-id='cacb1f25' size-in-bits='64' id='4cc1e49d'/>
    <qualified-type-def type-id='a9bee2ee' const='yes' id='3b26a2be'/>
    <pointer-type-def type-id='3b26a2be' size-in-bits='64' id='b1d1eefc'/>
    <qualified-type-def type-id='1f3925c2' const='yes' id='ee909052'/>
    <pointer-type-def type-id='ee909052' size-in-bits='64' id='05936ce8'/>
    <pointer-type-def type-id='fdbdfb8c' size-in-bits='64' id='858f9d1f'/>
    <pointer-type-def type-id='858f9d1f' size-in-bits='64' id='76147a6f'/>
    <pointer-type-def type-id='c650c4f6' size-in-bits='64' id='711903fd'/>
    <pointer-type-def type-id='711903fd' size-in-bits='64' id='e1610b75'/>
    <pointer-type-def type-id='a9bee2ee' size-in-bits='64' id='a3bab8a3'/>
    <qualified-type-def type-id='a3bab8a3' const='yes' id='c236f8b8'/>
    <pointer-type-def type-id='c236f8b8' size-in-bits='64' id='4e894dd6'/>
    <pointer-type-def type-id='a3bab8a3' size-in-bits='64' id='47f07fab'/>
    <pointer-type-def type-id='bc2110d5' size-in-bits='64' id='4901a9a4'/>
    <pointer-type-def type-id='c5fe1e30' size-in-bits='64' id='d8c8a3c5'/>
    <pointer-type-def type-id='b59d7dce' size-in-bits='64' id='78c01427'/>
    <pointer-type-def type-id='4b4fcc54' size-in-bits='64' id='a2ff2016'/>
    <pointer-type-def type-id='523d1f0d' size-in-bits='64' id='08fc5399'/>
    <pointer-type-def type-id='2ea97d28' size-in-bits='64' id='caa804f2'/>
    <pointer-type-def type-id='6cb36383' size-in-bits='64' id='199fdde7'/>
    <pointer-type-def type-id='fb0aca0f' size-in-bits='64' id='f0383df3'/>
    <pointer-type-def type-id='53be9417' size-in-bits='64' id='6c4cfd33'/>
    <pointer-type-def type-id='c039af2e' size-in-bits='64' id='debb4ee8'/>
    <pointer-type-def type-id='65c9a2a8' size-in-bits='64' id='1f6ac5aa'/>
    <pointer-type-def type-id='48b5725f' size-in-bits='64' id='eaa32e2f'/>
    <pointer-type-def type-id='3b757b4a' size-in-bits='64' id='0bc7c9b4'/>
    <type-decl name='void' id='48b5725f'/>
    <class-decl name='lfu_load' is-struct='yes' visibility='default' is-declaration-only='yes' id='6cb68463'/>
    <class-decl name='lfu_cache' is-struct='yes' visibility='default' is-declaration-only='yes' id='8837c337'/>
    <class-decl name='lfu_entry' is-struct='yes' visibility='default' is-declaration-only='yes' id='a3be2d9d'/>
    <function-decl name='lfu_create_with' mangled-name='lfu_create_with' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_create_with@@LFU_1.0'>
      <parameter type-id='71a139e6' name='config'/>
      <parameter type-id='76147a6f' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_create' mangled-name='lfu_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_create@@LFU_1.0'>
      <parameter type-id='b59d7dce' name='max_entries'/>
      <parameter type-id='76147a6f' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_destroy' mangled-name='lfu_destroy' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_destroy@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_release' mangled-name='lfu_release' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_release@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='711903fd' name='entry'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_entry_key' mangled-name='lfu_entry_key' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_entry_key@@LFU_1.0'>
      <parameter type-id='576ef904' name='entry'/>
      <parameter type-id='78c01427' name='len'/>
      <return type-id='eaa32e2f'/>
    </function-decl>
    <function-decl name='lfu_entry_value' mangled-name='lfu_entry_value' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_entry_value@@LFU_1.0'>
      <parameter type-id='576ef904' name='entry'/>
      <parameter type-id='78c01427' name='len'/>
      <return type-id='eaa32e2f'/>
    </function-decl>
    <function-decl name='lfu_entry_size' mangled-name='lfu_entry_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_entry_size@@LFU_1.1'>
      <parameter type-id='576ef904' name='entry'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_entry_count' mangled-name='lfu_entry_count' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_entry_count@@LFU_1.0'>
      <parameter type-id='576ef904' name='entry'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_len' mangled-name='lfu_len' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_len@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='b59d7dce'/>
    </function-decl>
    <function-decl name='lfu_is_empty' mangled-name='lfu_is_empty' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_is_empty@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='c894953d'/>
    </function-decl>
    <function-decl name='lfu_size' mangled-name='lfu_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_size@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_max_entries' mangled-name='lfu_max_entries' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_max_entries@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='b59d7dce'/>
    </function-decl>
    <function-decl name='lfu_max_size' mangled-name='lfu_max_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_max_size@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_max_memory' mangled-name='lfu_max_memory' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_max_memory@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_shard_count' mangled-name='lfu_shard_count' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_shard_count@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='f0981eeb'/>
    </function-decl>
    <function-decl name='lfu_shard_of' mangled-name='lfu_shard_of' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_shard_of@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <return type-id='f0981eeb'/>
    </function-decl>
    <function-decl name='lfu_get_stats' mangled-name='lfu_get_stats' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_get_stats@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='4901a9a4' name='out'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_strerror' mangled-name='lfu_strerror' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_strerror@@LFU_1.0'>
      <parameter type-id='c5fe1e30' name='status'/>
      <return type-id='80f4b756'/>
    </function-decl>
    <function-decl name='lfu_version' mangled-name='lfu_version' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_version@@LFU_1.0'>
      <return type-id='80f4b756'/>
    </function-decl>
    <function-decl name='lfu_resize' mangled-name='lfu_resize' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_resize@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='b59d7dce' name='max_entries'/>
      <parameter type-id='9c313c2d' name='max_size'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_set_max_memory' mangled-name='lfu_set_max_memory' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_set_max_memory@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='9c313c2d' name='max_memory'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_maintain' mangled-name='lfu_maintain' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_maintain@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_maintain_some' mangled-name='lfu_maintain_some' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_maintain_some@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='b59d7dce' name='work'/>
      <return type-id='c894953d'/>
    </function-decl>
    <function-decl name='lfu_for_each' mangled-name='lfu_for_each' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_for_each@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='8eed773c' name='visit'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_remove_if' mangled-name='lfu_remove_if' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_remove_if@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='8eed773c' name='matches'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <parameter type-id='78c01427' name='removed'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_remove_prefix' mangled-name='lfu_remove_prefix' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_remove_prefix@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='prefix'/>
      <parameter type-id='b59d7dce' name='len'/>
      <parameter type-id='78c01427' name='removed'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_hottest' mangled-name='lfu_hottest' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_hottest@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='e1610b75' name='out'/>
      <parameter type-id='b59d7dce' name='n'/>
      <parameter type-id='78c01427' name='found'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_coldest' mangled-name='lfu_coldest' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_coldest@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='e1610b75' name='out'/>
      <parameter type-id='b59d7dce' name='n'/>
      <parameter type-id='78c01427' name='found'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_load_begin' mangled-name='lfu_load_begin' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_begin@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='cc9f6fa0' name='waiter'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <parameter type-id='e1610b75' name='out'/>
      <parameter type-id='47f07fab' name='load'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_load_key' mangled-name='lfu_load_key' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_key@@LFU_1.1'>
      <parameter type-id='b1d1eefc' name='load'/>
      <parameter type-id='78c01427' name='len'/>
      <return type-id='eaa32e2f'/>
    </function-decl>
    <function-decl name='lfu_load_previous' mangled-name='lfu_load_previous' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_previous@@LFU_1.1'>
      <parameter type-id='b1d1eefc' name='load'/>
      <return type-id='576ef904'/>
    </function-decl>
    <function-decl name='lfu_load_set' mangled-name='lfu_load_set' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_set@@LFU_1.0'>
      <parameter type-id='a3bab8a3' name='load'/>
      <parameter type-id='eaa32e2f' name='value'/>
      <parameter type-id='b59d7dce' name='value_len'/>
      <parameter type-id='05936ce8' name='options'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_load_finish' mangled-name='lfu_load_finish' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_finish@@LFU_1.1'>
      <parameter type-id='a3bab8a3' name='load'/>
      <parameter type-id='c5fe1e30' name='status'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_get_or_load' mangled-name='lfu_get_or_load' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_get_or_load@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='d056e099' name='loader'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_get_or_load_many' mangled-name='lfu_get_or_load_many' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_get_or_load_many@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='4cc1e49d' name='keys'/>
      <parameter type-id='b59d7dce' name='n'/>
      <parameter type-id='cdfd8954' name='loader'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <parameter type-id='e1610b75' name='out'/>
      <parameter type-id='d8c8a3c5' name='statuses'/>
      <return type-id='b59d7dce'/>
    </function-decl>
    <function-decl name='lfu_put_with' mangled-name='lfu_put_with' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_put_with@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='eaa32e2f' name='value'/>
      <parameter type-id='b59d7dce' name='value_len'/>
      <parameter type-id='05936ce8' name='options'/>
      <parameter type-id='e1610b75' name='previous'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_put' mangled-name='lfu_put' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_put@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='eaa32e2f' name='value'/>
      <parameter type-id='b59d7dce' name='value_len'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_acquire' mangled-name='lfu_acquire' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_acquire@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_peek' mangled-name='lfu_peek' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_peek@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_view' mangled-name='lfu_view' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_view@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='d3e92044' name='view'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_get' mangled-name='lfu_get' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_get@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='eaa32e2f' name='buffer'/>
      <parameter type-id='b59d7dce' name='buffer_len'/>
      <parameter type-id='78c01427' name='value_len'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_contains' mangled-name='lfu_contains' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_contains@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <return type-id='c894953d'/>
    </function-decl>
    <function-decl name='lfu_acquire_many' mangled-name='lfu_acquire_many' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_acquire_many@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='4cc1e49d' name='keys'/>
      <parameter type-id='b59d7dce' name='n'/>
      <parameter type-id='e1610b75' name='out'/>
      <return type-id='b59d7dce'/>
    </function-decl>
    <function-decl name='lfu_remove' mangled-name='lfu_remove' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_remove@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='e1610b75' name='removed'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_remove_same' mangled-name='lfu_remove_same' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_remove_same@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='576ef904' name='held'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_clear' mangled-name='lfu_clear' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_clear@@LFU_1.0'>
      <parameter type-id='858f9d1f' name='cache'/>
      <return type-id='48b5725f'/>
    </function-decl>
    <function-decl name='lfu_restore' mangled-name='lfu_restore' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_restore@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='80f4b756' name='path'/>
      <parameter type-id='78c01427' name='restored'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_save' mangled-name='lfu_save' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_save@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='80f4b756' name='path'/>
      <parameter type-id='78c01427' name='saved'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_entry_ttl' mangled-name='lfu_entry_ttl' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_entry_ttl@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='576ef904' name='entry'/>
      <return type-id='9c313c2d'/>
    </function-decl>
    <function-decl name='lfu_set_ttl' mangled-name='lfu_set_ttl' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_set_ttl@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='9c313c2d' name='ttl_ms'/>
      <return type-id='c5fe1e30'/>
    </function-decl>
    <function-decl name='lfu_load_stop_waiting' mangled-name='lfu_load_stop_waiting' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='lfu_load_stop_waiting@@LFU_1.1'>
      <parameter type-id='858f9d1f' name='cache'/>
      <parameter type-id='eaa32e2f' name='key'/>
      <parameter type-id='b59d7dce' name='key_len'/>
      <parameter type-id='cc9f6fa0' name='waiter'/>
      <parameter type-id='eaa32e2f' name='context'/>
      <return type-id='c894953d'/>
    </function-decl>
    <function-type size-in-bits='64' id='d7e2de11'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='576ef904'/>
      <return type-id='c894953d'/>
    </function-type>
    <function-type size-in-bits='64' id='4b4fcc54'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='4e894dd6'/>
      <parameter type-id='b59d7dce'/>
      <return type-id='c5fe1e30'/>
    </function-type>
    <function-type size-in-bits='64' id='523d1f0d'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='b59d7dce'/>
      <parameter type-id='a3bab8a3'/>
      <return type-id='c5fe1e30'/>
    </function-type>
    <function-type size-in-bits='64' id='2ea97d28'>
      <parameter type-id='eaa32e2f'/>
      <return type-id='9c313c2d'/>
    </function-type>
    <function-type size-in-bits='64' id='6cb36383'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='576ef904'/>
      <return type-id='48b5725f'/>
    </function-type>
    <function-type size-in-bits='64' id='fb0aca0f'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='576ef904'/>
      <parameter type-id='7cb9cd75'/>
      <return type-id='48b5725f'/>
    </function-type>
    <function-type size-in-bits='64' id='53be9417'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='c5fe1e30'/>
      <parameter type-id='711903fd'/>
      <return type-id='48b5725f'/>
    </function-type>
    <function-type size-in-bits='64' id='c039af2e'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='eaa32e2f'/>
      <return type-id='48b5725f'/>
    </function-type>
    <function-type size-in-bits='64' id='65c9a2a8'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='b59d7dce'/>
      <return type-id='48b5725f'/>
    </function-type>
    <function-type size-in-bits='64' id='3b757b4a'>
      <parameter type-id='eaa32e2f'/>
      <parameter type-id='b59d7dce'/>
      <return type-id='eaa32e2f'/>
    </function-type>
  </abi-instr>
</abi-corpus>
