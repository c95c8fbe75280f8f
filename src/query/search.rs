//! Backward search.

use std::ops::{Range, RangeBounds};

use super::{Index, example};
use crate::error::Result;
use crate::input::{self, InputFormat};
use crate::runtime::cpu::vectorised;
use crate::store::Snapshot;

impl Index {
    /// The positions of the suffixes that begin with `pattern`; `0..0` if there are none.
    ///
    /// The pattern is first folded as the input was: to upper case, and to ACGTN in a store built with `dna`. If it
    /// then has a symbol outside the alphabet, it does not occur. The empty pattern occurs at every position.
    ///
    /// In a store that has lower-case plain lines beside upper-cased FASTA or FASTQ, a pattern is sought both as it is
    /// and in upper case. This call then gives the first of the two intervals that is not empty.
    #[doc = example!("assert_eq!(index.interval(b\"ACA\")?, 4..6);")]
    pub fn interval(&self, pattern: impl AsRef<[u8]>) -> Result<Range<u64>> {
        let [first, second] = self.intervals(pattern.as_ref())?;
        Ok(if first.is_empty() { second } else { first })
    }

    /// How often `pattern`, folded as for [`Index::interval`], occurs. Overlapping occurrences all count.
    #[doc = example!("assert_eq!(index.count(\"aca\")?, 2);", "assert_eq!(index.count(\"AXA\")?, 0);")]
    pub fn count(&self, pattern: impl AsRef<[u8]>) -> Result<u64> {
        Ok(self.intervals(pattern.as_ref())?.iter().map(|rows| rows.end - rows.start).sum())
    }

    /// One step of backward search: from the interval of a pattern to that of `symbol` followed by the pattern, or
    /// `0..0`. The symbol is not folded.
    #[doc = example!("let ca = index.interval(\"CA\")?;", "assert_eq!(index.extend(ca, b'A')?, index.interval(\"ACA\")?);")]
    pub fn extend(&self, interval: impl RangeBounds<u64>, symbol: u8) -> Result<Range<u64>> {
        let (rows, code) = (self.rows(interval)?, self.code[usize::from(symbol)]);
        let [start, end] = if code == 0 { [0, 0] } else { self.prepend(code, [rows.start, rows.end])? };
        Ok(if start == end { 0..0 } else { start..end })
    }

    /// The rows of the pattern under each folding. They never overlap.
    pub(super) fn intervals(&self, pattern: &[u8]) -> Result<[Range<u64>; 2]> {
        let first = self.search(pattern, &self.foldings[0])?;
        let second = self.foldings.get(1).map(|folding| self.search(pattern, folding)).transpose()?;
        let second = second.filter(|second| *second != first).unwrap_or_default();
        Ok([first, second])
    }

    fn search(&self, pattern: &[u8], folding: &[u8; 256]) -> Result<Range<u64>> {
        vectorised(
            #[inline(always)]
            || {
                let mut rows = [0, self.positions()];
                for &byte in pattern.iter().rev() {
                    let code = self.code[usize::from(folding[usize::from(byte)])];
                    rows = if code == 0 { [0, 0] } else { self.prepend(code, rows)? };
                    if rows[0] == rows[1] {
                        return Ok(0..0);
                    }
                }
                Ok(rows[0]..rows[1])
            },
        )
    }
}

/// What each byte of a pattern is folded to.
///
/// Plain lines keep their case, also beside FASTA that lost its own. No one folding finds both kinds of string then.
pub(super) fn foldings(store: &Snapshot) -> Vec<[u8; 256]> {
    let mut formats = store.batches.iter().flat_map(|batch| &batch.inputs).map(|input| input.format.parse());
    let sequences = formats.any(|format| matches!(format, Ok(InputFormat::Fasta | InputFormat::Fastq)));
    let upper_cased = !store.options.keep_case && (store.options.dna || sequences);
    let folding = |upper| {
        let mut bytes = std::array::from_fn(|byte| byte as u8);
        input::fold(&mut bytes, upper, store.options.dna);
        bytes
    };
    if upper_cased && store.table.alphabet.iter().any(u8::is_ascii_lowercase) {
        vec![folding(false), folding(true)]
    } else {
        vec![folding(upper_cased)]
    }
}
