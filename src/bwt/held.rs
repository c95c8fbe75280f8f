//! A whole BWT in memory as pages of [`Shape`], on which a rank misses the processor's cache once.
//!
//! That miss is hidden by keeping many searches or walks under way. A group of them takes a step and asks with
//! [`View::prefetch`] for the lines that its next steps will read, which arrive while the other groups have their turn.

use std::ops::Range;

use super::rank::{LONGEST_BLOCK, Shape};
use crate::error::{Error, Result};
use crate::runtime::cpu::{prefetch, vectorised};
use crate::runtime::{HugePages, Job};
use crate::store::Snapshot;
use crate::store::proto::Table;

/// The searches or walks that take turns.
pub(crate) const LANES: usize = 3 * GROUP;
/// So many of them prefetch in one tight loop. A prefetch that misses the TLB holds up the processor, and only those
/// that stand close together wait at the same time.
pub(crate) const GROUP: usize = 32;
/// The pages that one task loads.
const TASK_PAGES: usize = 64;

/// How a BWT is cut into pages.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// A page has 2 to this power rows.
    pub row_bits: u32,
    pub page_words: usize,
    pub shape: Shape,
}

impl Layout {
    pub fn new(codes: usize, block_len: usize) -> Layout {
        let page_rows = (8 * block_len).next_power_of_two().clamp(128, LONGEST_BLOCK as usize);
        let shape = Shape::new(codes, page_rows);
        Layout { row_bits: page_rows.ilog2(), page_words: shape.bytes() / size_of::<u64>(), shape }
    }

    /// The place of a row in its page.
    #[inline(always)]
    pub fn place(self, row: u64) -> usize {
        row as usize & ((1 << self.row_bits) - 1)
    }

    /// The length of all pages together. The last page may be empty.
    pub fn words(self, rows: u64) -> u64 {
        ((rows >> self.row_bits) + 1).saturating_mul(self.page_words as u64)
    }

    /// Fills a page with `bwt`, and advances `counts` from the occurrences of each code before it to those after it.
    pub fn fill(self, page: &mut [u64], counts: &mut [u64], bwt: &[u8]) {
        self.shape.fill(page, counts.iter().copied(), bwt);
        if let Some((&last, before)) = bwt.split_last() {
            for (code, count) in counts.iter_mut().enumerate() {
                *count = self.shape.rank(page, code as u8, before.len()) + u64::from(code as u8 == last);
            }
        }
    }

    /// The table [`View::targets`], given the first row whose suffix begins with each code.
    pub fn targets(self, words: &[u64], starts: &[u64]) -> Vec<u64> {
        let pages = words.chunks(self.page_words);
        pages.flat_map(|page| starts.iter().zip(page).map(|(start, before)| start + before)).collect()
    }
}

/// The BWT of a store.
pub(crate) struct Held {
    layout: Layout,
    words: HugePages<u64>,
    codes: usize,
    targets: Vec<u64>,
}

impl Held {
    /// The memory that holding the BWT of a table takes.
    pub fn bytes(table: &Table) -> u64 {
        let layout = Layout::new(table.codes(), table.block_len as usize);
        let targets = ((table.rows >> layout.row_bits) + 1).saturating_mul(table.codes() as u64);
        layout.words(table.rows).saturating_add(targets).saturating_mul(size_of::<u64>() as u64)
    }

    /// Reads the BWT on the threads of a job, or else on this one. `go_on` is asked before each page.
    pub fn load(store: &Snapshot, job: Option<&Job>, go_on: &(dyn Fn() -> Result<()> + Sync)) -> Result<Held> {
        let (table, codes) = (&store.table, store.table.codes());
        let layout = Layout::new(codes, table.block_len as usize);
        let mut words = HugePages::new(layout.words(table.rows) as usize)?;
        let task_words = TASK_PAGES * layout.page_words;
        let load = |(task, pages): (usize, &mut [u64])| {
            let (mut reader, mut counts, mut block, mut bwt) = (store.rows(), vec![0; codes], Vec::new(), Vec::new());
            let (mut row, page_rows) = (((task * TASK_PAGES) as u64) << layout.row_bits, 1 << layout.row_bits);
            for page in pages.chunks_exact_mut(layout.page_words) {
                go_on()?;
                while bwt.len() < page_rows && row < table.rows {
                    let number = row / u64::from(table.block_len);
                    reader.bwt(number, &mut block)?;
                    bwt.extend_from_slice(&block[(row - table.rows_of(number).start) as usize..]);
                    row = table.rows_of(number).end;
                }
                let len = bwt.len().min(page_rows);
                layout.fill(page, &mut counts, &bwt[..len]);
                bwt.drain(..len);
            }
            Ok(counts)
        };
        let tasks = words.chunks_mut(task_words).enumerate();
        let counted: Vec<Vec<u64>> = match job {
            Some(job) => job.each(tasks, load)?,
            None => tasks.map(load).collect::<Result<_>>()?,
        };

        // Each task has counted from its own first row.
        let mut totals = vec![0; codes];
        for (pages, counts) in words.chunks_mut(task_words).zip(counted) {
            for page in pages.chunks_exact_mut(layout.page_words) {
                page.iter_mut().zip(&totals).for_each(|(before, total)| *before += total);
            }
            totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        if totals != table.counts {
            return Err(Error::Damaged("the BWT does not have the symbols that the manifest counts".into()));
        }
        let starts: Vec<u64> = (0..codes).map(|code| totals[..code].iter().sum()).collect();
        Ok(Held { layout, targets: layout.targets(&words, &starts), words, codes })
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        View { layout: self.layout, words: &self.words, codes: self.codes, targets: &self.targets }
    }
}

/// Pages in memory, in which any row can be looked up at once.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub layout: Layout,
    pub words: &'a [u64],
    pub codes: usize,
    /// For each page and code, the row that its first occurrence there maps to. The pages begin with as much, but a
    /// table of its own stays in the processor's caches.
    pub targets: &'a [u64],
}

impl<'a> View<'a> {
    /// The number of a row's page, and the words from that page on.
    #[inline(always)]
    fn find(self, row: u64) -> (usize, &'a [u64]) {
        let page = (row >> self.layout.row_bits) as usize;
        (page, &self.words[page * self.layout.page_words..])
    }

    /// The page that has a row, and the rows that it has room for.
    pub fn page(self, row: u64) -> (&'a [u64], Range<u64>) {
        let first = row - self.layout.place(row) as u64;
        (&self.find(row).1[..self.layout.page_words], first..first + (1 << self.layout.row_bits))
    }

    /// The first row of the page from which LF leads to `row`, whose suffix begins with `code`.
    pub fn page_before(self, code: usize, row: u64) -> u64 {
        let (mut low, mut high) = (0, self.targets.len() / self.codes);
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if self.targets[middle * self.codes + code] <= row { (middle, high) } else { (low, middle) };
        }
        (low as u64) << self.layout.row_bits
    }

    /// Starts to fetch what a step from `row` reads.
    #[inline(always)]
    pub fn prefetch(self, row: u64) {
        let (page, words) = self.find(row);
        self.layout.shape.prefetch(words, self.layout.place(row));
        prefetch(self.targets, page * self.codes);
    }

    /// A row's code, and the row of the suffix that is longer by that code's symbol.
    #[inline(always)]
    pub fn lf(self, row: u64) -> (u8, u64) {
        let (page, words) = self.find(row);
        let (code, count) = self.layout.shape.code_and_count(words, self.layout.place(row));
        (code, self.targets[page * self.codes + usize::from(code)] + count)
    }

    /// The rows whose suffixes are less than `code` followed by the suffix of `row`. `row` may be the number of rows.
    #[inline(always)]
    pub fn lf_with(self, code: u8, row: u64) -> u64 {
        let (page, words) = self.find(row);
        let count = self.layout.shape.count_before(words, code, self.layout.place(row));
        self.targets[page * self.codes + usize::from(code)] + count
    }

    /// Walks backward from the end of each of some strings to its start. It calls `visit` with every row on the way, the
    /// number of its string and the length of its suffix, and `fetch` with the row a turn before that. `go_on` is
    /// told of the steps many times a second.
    #[inline(always)]
    pub fn walk_strings(
        self,
        mut strings: impl Iterator<Item = u64>,
        go_on: &dyn Fn(u64) -> Result<()>,
        fetch: impl Fn(u64),
        mut visit: impl FnMut(u64, u64, u32),
    ) -> Result<()> {
        const STEPS_A_REPORT: u64 = 1 << 16;
        /// Stands for the string of a lane that has ended its last walk.
        const IDLE: u64 = u64::MAX;
        struct Lane {
            row: u64,
            string: u64,
            length: u32,
        }
        // Row i is the empty suffix of string i. Whatever the codes are, LF is a permutation, so every walk ends.
        let begin = |string| Lane { row: string, string, length: 0 };
        let mut lanes: Vec<Lane> = strings.by_ref().take(LANES).map(begin).collect();
        vectorised(
            #[inline(always)]
            || {
                let mut steps = 0;
                while !lanes.is_empty() {
                    let mut any_idle = false;
                    for group in lanes.chunks_mut(GROUP) {
                        for lane in group.iter_mut() {
                            visit(lane.row, lane.string, lane.length);
                            let (code, next) = self.lf(lane.row);
                            if code != 0 {
                                (lane.row, lane.length) = (next, lane.length.wrapping_add(1));
                            } else if let Some(string) = strings.next() {
                                *lane = begin(string);
                            } else {
                                (lane.string, any_idle) = (IDLE, true);
                            }
                        }
                        for lane in group.iter() {
                            self.prefetch(lane.row);
                            fetch(lane.row);
                        }
                    }
                    steps += lanes.len() as u64;
                    if any_idle {
                        lanes.retain(|lane| lane.string != IDLE);
                    }
                    if steps >= STEPS_A_REPORT {
                        go_on(std::mem::take(&mut steps))?;
                    }
                }
                go_on(steps)
            },
        )
    }
}
