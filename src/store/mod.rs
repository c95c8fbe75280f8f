//! The store: the only module that names RocksDB. `docs/format.md` specifies what it writes.
//!
//! A writer begins a [`Draft`], fills it through a [`StringWriter`] and [`RowWriter`]s, seals the table and
//! commits. A reader opens a [`Snapshot`] and decodes blocks with a [`StringReader`] or a [`TableReader`].

mod alphabet;
mod buckets;
mod checkpoints;
mod columns;
mod db;
mod draft;
pub(crate) mod encoding;
mod family;
mod folder;
pub(crate) mod frame;
mod huffman;
mod input_names;
mod manifest;
mod naming;
mod options;
mod pairing;
mod pool;
mod read_name;
mod record_format;
mod records;
mod row_range;
mod row_writer;
mod seal;
mod snapshot;
mod sst;
mod string_writer;
mod strings;
mod stripes;
mod table;
mod tally;
mod temporary;
mod tuning;

/// The records of `proto/store.proto`.
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.store.rs"));
}

pub(crate) use alphabet::Alphabet;
pub(crate) use buckets::{Buckets, SLACK, Sender, Shape, put, take};
pub(crate) use columns::{Columns, Number, bits};
pub(crate) use db::{Db, INTERMEDIATE_RUN_BYTES, RUN_BYTES, Run, Scan, damaged};
pub(crate) use draft::{Draft, Existing};
pub(crate) use family::{Family, Key};
pub(crate) use frame::Effort;
pub(crate) use input_names::{Placed, input_named, inputs, placed, strings_of_input};
pub(crate) use manifest::MOST_ROWS;
pub(crate) use naming::NameSurvey;
pub use pairing::Pairing;
pub(crate) use pairing::{note_removal, pairings};
pub(crate) use pool::{Held, Pool};
pub(crate) use read_name::{ReadName, first_word};
pub(crate) use record_format::RecordFormat;
pub(crate) use records::{Field, Record, Records};
pub(crate) use row_writer::RowWriter;
pub(crate) use seal::BlockCounts;
pub(crate) use snapshot::Snapshot;
pub(crate) use string_writer::{StringWriter, Task, composition};
pub(crate) use strings::{Array, ArrayReader, StringReader};
pub(crate) use table::{RANK_GROUP, SAMPLE_EVERY, TableReader};
pub(crate) use temporary::Temporary;

/// The newest version of the format that this library reads. It writes the oldest that can hold the index.
pub(crate) const FORMAT_VERSION: u32 = 3;
pub(crate) const WRITTEN_BY: &str = concat!("bwtdb ", env!("CARGO_PKG_VERSION"));
