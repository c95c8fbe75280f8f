//! RocksDB's options. Blocks arrive compressed and sorted, so most of its machinery is turned off.

use std::sync::LazyLock;

use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ChecksumType, DBCompressionType, Env, LogLevel, LruCacheOptions,
    Options,
};

use crate::runtime::{Job, open_file_limit};

/// Holds index blocks; data blocks only pass through.
const CACHE_BYTES: usize = 2 << 20;
const MEMTABLE_BYTES: usize = 1 << 20;

/// For a database of so many files. If they would take over a quarter of the limit, they are opened as they are needed.
pub(super) fn for_reading(files: usize) -> Options {
    let limit = open_file_limit();
    let mut options = common();
    options.set_max_open_files(if files as u64 > limit / 4 { (limit / 4).min(4096) as i32 } else { -1 });
    options
}

pub(super) fn for_writing(job: &Job) -> Options {
    let mut options = common();
    options.set_env(&UNSYNCED);
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    // Half the limit is for open runs and inputs, and a quarter for a store that is read. An open table takes about 16 KiB.
    options.set_max_open_files((open_file_limit() / 4).min(job.spare as u64 >> 19).clamp(32, 4096) as i32);
    options.set_max_background_jobs(2);
    options.set_allow_concurrent_memtable_write(false);
    options.set_manifest_preallocation_size(0);
    options.set_keep_log_file_num(1);
    options
}

fn common() -> Options {
    let mut cache = LruCacheOptions::default();
    cache.set_capacity(CACHE_BYTES);
    cache.set_num_shard_bits(2);

    let mut table = BlockBasedOptions::default();
    // Version 5 is what RocksDB 6.6 and later, and so other languages' bindings, can read.
    table.set_format_version(5);
    table.set_checksum_type(ChecksumType::XXH3);
    table.set_block_size(1024);
    table.set_block_cache(&Cache::new_lru_cache_opts(&cache));
    // A partitioned, cached index keeps memory and the time to open independent of a store's size.
    table.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    table.set_cache_index_and_filter_blocks(true);
    table.set_pin_top_level_index_and_filter(true);

    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::None);
    options.set_disable_auto_compactions(true);
    options.set_level_compaction_dynamic_level_bytes(false);
    options.set_write_buffer_size(MEMTABLE_BYTES);
    options.set_log_level(LogLevel::Header);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options.set_table_cache_num_shard_bits(0);
    options.set_max_file_opening_threads(1);
    options.set_advise_random_on_open(false);
    options.set_compaction_readahead_size(256 << 10);
    options
}

static UNSYNCED: LazyLock<Env> = LazyLock::new(|| {
    unsafe extern "C" {
        fn bwtdb_unsynced_env() -> *mut librocksdb_sys::rocksdb_env_t;
    }
    // SAFETY: unsynced.cc returns a new environment, laid out as RocksDB's C interface does, that nothing else owns.
    unsafe { Env::from_raw(bwtdb_unsynced_env()) }
});
