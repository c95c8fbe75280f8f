//! Reading a finished index: positions and ranges, rank, search, places and strings.

mod arrays;
mod batch;
mod cache;
mod hold;
mod locate;
mod rank;
mod scan;
mod search;
mod strings;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::{Bound, Range, RangeBounds};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, OnceLock};

use crate::bwt::held::Held;
use crate::bwt::rank::{LONGEST_BLOCK, Shape};
use crate::error::{Error, Result};
use crate::runtime::HugePages;
use crate::store::{Alphabet, RANK_GROUP, Snapshot};
pub(crate) use batch::{Load, Suffix};
use cache::Cache;
pub use locate::{Place, Places};
pub use scan::Scan;

const DEFAULT_CACHE_BYTES: u64 = 256 << 20;

/// The hidden start of a doctest: `index` holds GATTACA and TACA, named a and b, with DA and SA, at `path`.
macro_rules! example {
    ($($line:literal),* $(,)?) => {
        concat!(
            "\n```\n",
            "# let folder = tempfile::tempdir()?;\n",
            "# let (reads, path) = (folder.path().join(\"reads.fa\"), folder.path().join(\"idx\"));\n",
            "# std::fs::write(&reads, \">a\\nGATTACA\\n>b\\nTACA\\n\")?;\n",
            "# let mut options = bwtdb::BuildOptions::default();\n",
            "# (options.da, options.sa) = (true, true);\n",
            "# bwtdb::build(&path, [&reads], &options, &bwtdb::Resources::default())?;\n",
            "# let index = bwtdb::Index::open(&path)?;\n",
            $($line, "\n",)*
            "# Ok::<(), Box<dyn std::error::Error>>(())\n```",
        )
    };
}
pub(crate) use example;

/// A store, open for reading. Any number of threads may share one, and any number of processes may open the same store.
///
/// It writes nothing, and keeps answering for the index that it opened even if the store is appended to, rebuilt or
/// deleted. Positions, string numbers and offsets count from 0. In the BWT, `None` is a terminator.
///
/// The examples all use the index of the strings `GATTACA` and `TACA`, named `a` and `b`:
///
/// ```text
/// position  0  1  2  3  4  5  6  7  8  9 10 11 12
/// BWT       A  A  C  C  T  T  G  A  A  $  T  $  A
/// LCP       0  0  0  1  1  3  1  0  2  0  0  4  1
/// DA        0  1  0  1  0  1  0  0  1  0  0  1  0
/// SA        7  4  6  3  4  1  1  5  2  0  3  0  2
/// ```
pub struct Index {
    pub(crate) store: Snapshot,
    pub(crate) path: PathBuf,
    /// The code of each byte value; 0 for those that do not occur.
    pub(crate) code: [u8; 256],
    /// What each byte of a pattern is folded to. There are two foldings if only some strings lost their case.
    pub(crate) foldings: Vec<[u8; 256]>,
    /// Whether the reads as they were given have T and U, once a question has had to scan them for that.
    pub(crate) given_t_and_u: OnceLock<[bool; 2]>,
    /// The suffixes that begin with code `c` are the rows `starts[c]..starts[c + 1]`.
    starts: Vec<u64>,
    shape: Shape,
    cache_bytes: u64,
    /// The part of that memory for the BWT, which `whole` and `bwt` share.
    bwt_bytes: u64,
    whole: OnceLock<Held>,
    /// Locked while `whole` is loaded.
    loading: Mutex<()>,
    /// The steps that have been announced while `whole` was empty.
    steps: AtomicU64,
    /// Every [`Places`] that uses the memory which `whole` leaves of `bwt_bytes` has a clone of this. Only one may.
    lender: Arc<()>,
    /// See [`Index::lent_bytes`]. The lock is held by the one batch that uses that memory.
    lent: AtomicU64,
    sweeping: Mutex<()>,
    bwt: Cache<Option<HugePages<u64>>>,
    /// Memory for the slots of `bwt` that are still empty, and how many of them it does not cover yet.
    unused: Mutex<(Option<HugePages<u64>>, usize)>,
    /// A bit for each row that is sampled.
    marks: Cache<Vec<u64>>,
    ranks: Cache<Vec<u64>>,
    lcp: Cache<Vec<u8>>,
    da: Cache<Vec<u8>>,
    sa: Cache<Vec<u8>>,
}

impl Index {
    /// Opens a store with a cache of at most 256 MiB, which fills as it is used.
    #[doc = example!("let index = bwtdb::Index::open(&path)?;", "assert_eq!(index.count(b\"TACA\")?, 2);")]
    pub fn open(path: impl AsRef<Path>) -> Result<Index> {
        Index::open_with_cache(path, DEFAULT_CACHE_BYTES)
    }

    /// Opens a store with a cache of at most `bytes`, or of one block of each array if that is more.
    ///
    /// Searches are fastest when the cache holds the whole BWT, which for DNA takes 0.7 bytes a position.
    #[doc = example!("let index = bwtdb::Index::open_with_cache(&path, 4 << 30)?;", "assert_eq!(index.positions(), 13);")]
    pub fn open_with_cache(path: impl AsRef<Path>, bytes: u64) -> Result<Index> {
        let path = path.as_ref().to_owned();
        let store = Snapshot::open(&path)?;
        let table = &store.table;
        let mut starts = vec![0u64];
        for count in &table.counts {
            starts.push(starts[starts.len() - 1].saturating_add(*count));
        }
        if starts[table.codes()] != table.rows
            || starts[1] != store.collection.strings
            || table.block_len > LONGEST_BLOCK
        {
            return Err(Error::Damaged("the manifest's counts do not add up".into()));
        }

        let (blocks, block_len) = (table.blocks(), table.block_len as usize);
        let shape = Shape::new(table.codes(), block_len);
        // A sixteenth each for the four arrays that are visited least; the BWT and its marks share the rest.
        let (small, large) = (bytes / 16, bytes / 4 * 3);
        let for_marks = if table.sampled { large / 5 } else { 0 };
        let code = Alphabet::new(&table.alphabet).code;
        let bwt = Cache::new(blocks, shape.bytes(), large - for_marks);
        Ok(Index {
            foldings: search::foldings(&store),
            given_t_and_u: OnceLock::new(),
            unused: Mutex::new((None, bwt.capacity())),
            cache_bytes: bytes,
            bwt_bytes: large - for_marks,
            whole: OnceLock::new(),
            loading: Mutex::new(()),
            steps: AtomicU64::new(0),
            lender: Arc::new(()),
            lent: AtomicU64::new(0),
            sweeping: Mutex::new(()),
            bwt,
            marks: Cache::new(blocks, block_len / 8, for_marks),
            ranks: Cache::new(blocks.div_ceil(RANK_GROUP as u64), 8 * RANK_GROUP * table.codes(), small),
            lcp: Cache::new(blocks, 4 * block_len, small),
            da: Cache::new(blocks, 8 * block_len, small),
            sa: Cache::new(blocks, 4 * block_len, small),
            store,
            path,
            code,
            starts,
            shape,
        })
    }

    /// The length of the arrays: the number of symbols, terminators included.
    #[doc = example!("assert_eq!(index.positions(), 13);")]
    pub fn positions(&self) -> u64 {
        self.store.table.rows
    }

    /// The number of strings.
    #[doc = example!("assert_eq!(index.strings(), 2);")]
    pub fn strings(&self) -> u64 {
        self.store.collection.strings
    }

    /// The symbols that occur, in the order that they sort in.
    #[doc = example!("assert_eq!(index.alphabet(), b\"ACGT\");")]
    pub fn alphabet(&self) -> &[u8] {
        &self.store.table.alphabet
    }

    /// The largest value of the LCP array.
    #[doc = example!("assert_eq!(index.max_lcp(), 4);")]
    pub fn max_lcp(&self) -> u32 {
        self.store.table.tally.as_ref().map_or(0, |tally| tally.lcp_max)
    }

    /// Whether the store still holds this index. If not, open it again to see what replaced it.
    #[doc = example!("assert!(index.is_current());", "std::fs::remove_dir_all(&path)?;", "assert!(!index.is_current());")]
    pub fn is_current(&self) -> bool {
        self.store.is_current()
    }

    /// Checks a range of positions.
    pub(crate) fn rows(&self, range: impl RangeBounds<u64>) -> Result<Range<u64>> {
        within(range, self.positions(), "position")
    }

    /// The block of a row, and its place there.
    #[inline(always)]
    fn split(&self, row: u64) -> (u64, usize) {
        let block_len = u64::from(self.store.table.block_len);
        (row / block_len, (row % block_len) as usize)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("path", &self.path).field("positions", &self.positions()).finish_non_exhaustive()
    }
}

/// Checks a range of `len` things, each called a `noun`.
pub(crate) fn within(range: impl RangeBounds<u64>, len: u64, noun: &str) -> Result<Range<u64>> {
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(before) => before.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(last) => last.saturating_add(1),
        Bound::Excluded(&end) => end,
        Bound::Unbounded => len.max(start),
    };
    let fault = match range.end_bound() {
        _ if start <= end && end <= len => return Ok(start..end),
        Bound::Unbounded => format!("there is no {noun} {start}"),
        Bound::Included(&last) if last == start => format!("there is no {noun} {start}"),
        _ if start > end => format!("the range {start}..{end} is reversed"),
        _ => format!("the range {start}..{end} goes past the last {noun}"),
    };
    Err(Error::OutOfRange(format!("{fault}: the {noun}s are 0..{len}, counted from 0 and without the end")))
}
