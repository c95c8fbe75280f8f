//! Streaming a range of one array.

use std::fmt;
use std::ops::Range;

use crate::error::Result;
use crate::store::proto::Table;

/// Replaces the buffer's content with a block.
type Load<'a, T> = Box<dyn FnMut(u64, &mut Vec<T>) -> Result<()> + Send + 'a>;

/// The values of a range of one array, in order. It holds one block, bypasses the cache, and ends after an error.
pub struct Scan<'a, T> {
    table: &'a Table,
    load: Load<'a, T>,
    /// The rows after those in `values`.
    rest: Range<u64>,
    values: Vec<T>,
    /// The first of `values` that has not been given out.
    at: usize,
}

impl<'a, T> Scan<'a, T> {
    pub(super) fn new(
        table: &'a Table,
        rows: Range<u64>,
        load: impl FnMut(u64, &mut Vec<T>) -> Result<()> + Send + 'a,
    ) -> Self {
        Scan { table, load: Box::new(load), rest: rows, values: Vec::new(), at: 0 }
    }

    /// The next few thousand values at once, or `None` at the end. Scans of one range give slices of equal lengths,
    /// which makes this the fast way to read arrays side by side.
    #[doc = super::example!(
        "let (mut scan, mut sum) = (index.scan_lcp(..)?, 0);",
        "while let Some(values) = scan.next_slice()? {",
        "    sum += values.iter().map(|&lcp| u64::from(lcp)).sum::<u64>();",
        "}",
        "assert_eq!(sum, 13);",
    )]
    pub fn next_slice(&mut self) -> Result<Option<&[T]>> {
        if self.at == self.values.len() && !self.refill()? {
            return Ok(None);
        }
        let from = std::mem::replace(&mut self.at, self.values.len());
        Ok(Some(&self.values[from..]))
    }

    #[cold]
    fn refill(&mut self) -> Result<bool> {
        let rest = std::mem::take(&mut self.rest);
        if rest.is_empty() {
            return Ok(false);
        }
        let block = rest.start / u64::from(self.table.block_len);
        let loaded = (self.load)(block, &mut self.values);
        self.at = self.values.len();
        loaded?;
        let rows = self.table.rows_of(block);
        let end = rows.end.min(rest.end);
        self.values.truncate((end - rows.start) as usize);
        (self.at, self.rest) = ((rest.start - rows.start) as usize, end..rest.end);
        Ok(true)
    }
}

impl<T: Copy> Iterator for Scan<'_, T> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        if self.at >= self.values.len() {
            match self.refill() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(error) => return Some(Err(error)),
            }
        }
        let value = *self.values.get(self.at)?;
        self.at += 1;
        Some(Ok(value))
    }
}

impl<T> fmt::Debug for Scan<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
