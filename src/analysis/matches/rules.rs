//! Which symbols of a read each symbol of a pattern matches, and how much searching a pattern will take.

use super::SearchOptions;
use crate::analysis::Strand;
use crate::analysis::reads::Reads;
use crate::error::{Error, Result};

/// The most steps that an inexact search may be expected to take on one strand.
const MOST_STEPS: f64 = 1e7;
/// The expected steps are worked out for at most so many mismatches. With more, every window is taken to match.
const MOST_MISMATCHES_RECKONED: usize = 64;

/// The mismatches so far under each of the index's two foldings, which are mostly one and the same.
#[derive(Clone, Copy, Default)]
pub(super) struct Mismatches([u32; 2]);

impl Mismatches {
    /// Adds an entry of [`Rules::differs`].
    #[inline(always)]
    pub fn plus(self, differs: u8) -> Mismatches {
        Mismatches([self.0[0] + u32::from(differs & 1), self.0[1] + u32::from(differs >> 1)])
    }

    #[inline(always)]
    pub fn least(self) -> u32 {
        self.0[0].min(self.0[1])
    }
}

/// The rules for one strand.
pub(super) struct Rules {
    pub strand: Strand,
    /// For a symbol of the pattern and one of the read as it was given, a bit for each folding under which they differ.
    pub differs: Vec<[u8; 256]>,
    /// For a symbol of the pattern, how many of the index's common symbols it matches.
    matching: [u8; 256],
    /// The four bases, or else the whole alphabet.
    common: usize,
}

impl Rules {
    pub fn new(reads: &Reads, options: &SearchOptions, strand: Strand) -> Rules {
        let index = reads.index;
        let foldings = [&index.foldings[0], &index.foldings[index.foldings.len() - 1]];
        let mut differs = vec![[0b11; 256]; 256];
        for (asked, row) in (0..=u8::MAX).zip(&mut differs) {
            for &stored in index.alphabet() {
                let symbol = if strand == Strand::Forward { stored } else { reads.complement[usize::from(stored)] };
                let [first, second] = foldings.map(|folding| match bases_of(asked).filter(|_| options.iupac) {
                    // The folding's case counts, but not its mapping of ambiguity codes to N.
                    Some(bases) => {
                        let lower = asked.is_ascii_lowercase() && folding[usize::from(b'a')] != b'A';
                        symbol.is_ascii_lowercase() == lower && bases.contains(&symbol.to_ascii_uppercase())
                    }
                    None => symbol == folding[usize::from(asked)],
                });
                row[usize::from(stored)] = u8::from(!first) | u8::from(!second) << 1;
            }
        }
        let common = reads.bases.as_ref().map_or(index.alphabet(), |bases| bases);
        let matching = std::array::from_fn(|asked| {
            common.iter().filter(|&&symbol| differs[asked][usize::from(symbol)] != 0b11).count() as u8
        });
        Rules { strand, differs, matching, common: common.len().max(1) }
    }

    /// The pattern's symbols in the order in which they lie on the read.
    pub fn orient(&self, pattern: &[u8]) -> Vec<u8> {
        let mut symbols = pattern.to_vec();
        if self.strand == Strand::Reverse {
            symbols.reverse();
        }
        symbols
    }

    /// Refuses a pattern whose search would explode.
    ///
    /// At each depth, backtracking visits no more strings than there are variants of the pattern's end, and no more
    /// than there are windows that match it. The second figure is that of random text of the same size.
    pub fn check_cost(&self, pattern: &[u8], mismatches: u32, symbols: u64) -> Result<()> {
        // The share of all strings of this length that differ from the pattern's end in 0, 1, 2 and more symbols.
        let mut shares = vec![0.0; (mismatches as usize).min(pattern.len()).min(MOST_MISMATCHES_RECKONED) + 1];
        shares[0] = 1.0;
        let (mut strings, mut steps) = (1.0, 0.0);
        let oriented = self.orient(pattern);
        for &symbol in oriented.iter().rev() {
            let same = f64::from(self.matching[usize::from(symbol)]) / self.common as f64;
            for errors in (0..shares.len()).rev() {
                shares[errors] =
                    shares[errors] * same + if errors > 0 { shares[errors - 1] * (1.0 - same) } else { 0.0 };
            }
            strings = (symbols as f64).min(strings * self.common as f64);
            steps += strings * if mismatches as usize > MOST_MISMATCHES_RECKONED { 1.0 } else { shares.iter().sum() };
            if steps > MOST_STEPS {
                return Err(Error::Invalid(format!(
                    "the search for {} with {mismatches} mismatches would take more than the limit of \
                     {MOST_STEPS} steps: allow fewer mismatches or ambiguous symbols",
                    abbreviated(pattern)
                )));
            }
        }
        Ok(())
    }
}

/// A pattern in quotes, cut short if it is long.
pub(super) fn abbreviated(pattern: &[u8]) -> String {
    const SHOWN: usize = 60;
    let rest = if pattern.len() > SHOWN { "..." } else { "" };
    format!("'{}{rest}'", pattern[..pattern.len().min(SHOWN)].escape_ascii())
}

/// The bases that an IUPAC code stands for.
pub(super) fn bases_of(code: u8) -> Option<&'static [u8]> {
    Some(match code.to_ascii_uppercase() {
        b'A' => b"A",
        b'C' => b"C",
        b'G' => b"G",
        b'T' | b'U' => b"TU",
        b'R' => b"AG",
        b'Y' => b"CTU",
        b'S' => b"CG",
        b'W' => b"ATU",
        b'K' => b"GTU",
        b'M' => b"AC",
        b'B' => b"CGTU",
        b'D' => b"AGTU",
        b'H' => b"ACTU",
        b'V' => b"ACG",
        b'N' => b"ACGTU",
        _ => return None,
    })
}
