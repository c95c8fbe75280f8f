//! The held BWT as pages of [`Shape`], on which a rank misses the processor's cache once.

use std::ops::Range;

use super::{Form, Prefetch};
use crate::bwt::rank::{LONGEST_BLOCK, Shape};
use crate::error::{Error, Result};
use crate::runtime::cpu::prefetch;
use crate::runtime::{HugePages, Job};
use crate::store::proto::Table;
use crate::store::{Db, TableReader};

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

/// The BWT of a sealed table.
pub(crate) struct Pages {
    layout: Layout,
    words: HugePages<u64>,
    codes: usize,
    targets: Vec<u64>,
}

impl Pages {
    /// The memory that holding the BWT of a table takes.
    pub fn bytes(table: &Table) -> u64 {
        let layout = Layout::new(table.codes(), table.block_len as usize);
        let targets = ((table.rows >> layout.row_bits) + 1).saturating_mul(table.codes() as u64);
        layout.words(table.rows).saturating_add(targets).saturating_mul(size_of::<u64>() as u64)
    }

    /// Reads the BWT on the threads of a job, or else on this one. `go_on` is told of the rows of each page.
    pub fn load(
        db: &Db,
        table: &Table,
        job: Option<&Job>,
        go_on: &(dyn Fn(u64) -> Result<()> + Sync),
    ) -> Result<Pages> {
        let codes = table.codes();
        let layout = Layout::new(codes, table.block_len as usize);
        let mut words = HugePages::new(layout.words(table.rows) as usize)?;
        let task_words = TASK_PAGES * layout.page_words;
        let load = |(task, pages): (usize, &mut [u64])| {
            let (mut reader, mut counts, mut block, mut bwt) =
                (TableReader::new(db, table), vec![0; codes], Vec::new(), Vec::new());
            let (mut row, page_rows) = (((task * TASK_PAGES) as u64) << layout.row_bits, 1 << layout.row_bits);
            for page in pages.chunks_exact_mut(layout.page_words) {
                while bwt.len() < page_rows && row < table.rows {
                    let number = row / u64::from(table.block_len);
                    reader.bwt(number, &mut block)?;
                    bwt.extend_from_slice(&block[(row - table.rows_of(number).start) as usize..]);
                    row = table.rows_of(number).end;
                }
                let len = bwt.len().min(page_rows);
                layout.fill(page, &mut counts, &bwt[..len]);
                bwt.drain(..len);
                go_on(len as u64)?;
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
        Ok(Pages { layout, targets: layout.targets(&words, &starts), words, codes })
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

    /// A row's code, and the row of the suffix that is longer by that code's symbol.
    #[inline(always)]
    pub fn lf(self, row: u64) -> (u8, u64) {
        let (page, words) = self.find(row);
        let (code, count) = self.layout.shape.code_and_count(words, self.layout.place(row));
        (code, self.targets[page * self.codes + usize::from(code)] + count)
    }

    /// Replaces `out` with the codes of some rows.
    pub(super) fn decode(self, mut rows: Range<u64>, out: &mut Vec<u8>) {
        out.clear();
        while !rows.is_empty() {
            let (words, page) = self.page(rows.start);
            let end = rows.end.min(page.end);
            self.layout.shape.decode(words, (rows.start - page.start) as usize..(end - page.start) as usize, out);
            rows.start = end;
        }
    }
}

impl Prefetch for View<'_> {
    #[inline(always)]
    fn fetch_early(self, row: u64) {
        let (page, words) = self.find(row);
        self.layout.shape.prefetch(words, self.layout.place(row));
        prefetch(self.targets, page * self.codes);
    }
}

impl Form for View<'_> {
    #[inline(always)]
    fn lf_within_run(self, code: u8, row: u64) -> (u64, bool) {
        let (page, words) = self.find(row);
        let (count, is_within_run) = self.layout.shape.count_within_run(words, code, self.layout.place(row));
        (self.targets[page * self.codes + usize::from(code)] + count, is_within_run)
    }
}
