//! Backward search.

use std::ops::Range;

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
    #[doc = example!("assert_eq!(index.interval(b\"ACA\")?, 4..6);")]
    pub fn interval(&self, pattern: impl AsRef<[u8]>) -> Result<Range<u64>> {
        self.search(pattern.as_ref())
    }

    /// How often `pattern` occurs, overlaps included: the length of its [`Index::interval`].
    #[doc = example!("assert_eq!(index.count(\"aca\")?, 2);", "assert_eq!(index.count(\"AXA\")?, 0);")]
    pub fn count(&self, pattern: impl AsRef<[u8]>) -> Result<u64> {
        self.interval(pattern).map(|rows| rows.end - rows.start)
    }

    fn search(&self, pattern: &[u8]) -> Result<Range<u64>> {
        vectorised(
            #[inline(always)]
            || {
                let mut rows = [0, self.positions()];
                for &byte in pattern.iter().rev() {
                    let code = self.pattern_code[usize::from(byte)];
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
/// Plain lines keep their case, also beside FASTA that lost its own. Upper-casing would hide them from every pattern,
/// so it is done only if no string has a lower-case letter.
pub(super) fn folded_bytes(store: &Snapshot) -> [u8; 256] {
    let mut formats = store.batches.iter().flat_map(|batch| &batch.inputs).map(|input| input.format.parse());
    let sequences = formats.any(|format| matches!(format, Ok(InputFormat::Fasta | InputFormat::Fastq)));
    let upper_cased = !store.options.keep_case && (store.options.dna || sequences);
    let mut bytes = std::array::from_fn(|byte| byte as u8);
    input::fold(&mut bytes, upper_cased && !store.table.alphabet.iter().any(u8::is_ascii_lowercase), store.options.dna);
    bytes
}
