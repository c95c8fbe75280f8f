//! A store seen as the reads that it was given: without the reverse complements that `--both-strands` added.

use std::fmt;
use std::ops::{ControlFlow, Range};

use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::Job;
use crate::store::proto::Input;

/// A long read is scanned in pieces, in each of which at most so many windows begin.
pub(super) const PIECE: usize = 1 << 15;
/// A thread takes about so many symbols of a scan at a time.
const SHARE: u64 = 1 << 21;

/// The strand of a read that something lies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Strand {
    /// The read as it was given, shown as `+`.
    Forward,
    /// Its reverse complement, shown as `-`.
    Reverse,
}

impl fmt::Display for Strand {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(if *self == Strand::Forward { "+" } else { "-" })
    }
}

#[derive(Clone)]
pub(super) struct Reads<'a> {
    pub index: &'a Index,
    /// Read `i` is string `i * stride`.
    pub stride: u64,
    /// ACGT or ACGU, unless the strings are neither DNA nor RNA.
    pub bases: Option<[u8; 4]>,
    pub complement: [u8; 256],
    /// Whether the store holds the reverse complement of each of its strings, by `complement`.
    pub symmetric: bool,
    /// Whether the reads have both T and U. They then count as DNA, in which U stands opposite A as well.
    pub mixed: bool,
    /// The number of the first string after each input.
    input_ends: Vec<u64>,
}

impl<'a> Reads<'a> {
    pub fn of(index: &'a Index, job: &Job) -> Result<Reads<'a>> {
        let store = &index.store;
        let count = |letters: &[u8]| -> u64 {
            let listed = index.alphabet().iter().filter(|symbol| letters.contains(&symbol.to_ascii_uppercase()));
            listed.map(|&symbol| store.collection.composition[usize::from(symbol)]).sum()
        };
        // Both sets are closed under complement, so the verdict does not depend on `--both-strands`.
        let (plain, ambiguous, all) = (count(b"ACGTUN"), count(b"RYSWKMBDHV-."), store.collection.length);
        let nucleotides = plain >= all - all / 10 || (plain + ambiguous == all && plain > ambiguous);
        let ends = store.batches.iter().flat_map(|batch| &batch.inputs).scan(0, |end, input| {
            *end += input.strings;
            Some(*end)
        });
        let (both, stored) = (store.options.both_strands, [b"T", b"U"].map(|letter| count(letter) > 0));
        let reads = Reads {
            index,
            stride: 1 + u64::from(both),
            bases: None,
            complement: std::array::from_fn(|byte| byte as u8),
            symmetric: false,
            mixed: false,
            input_ends: ends.collect(),
        };
        if !nucleotides {
            return Ok(reads);
        }
        // The reverse complements may add a T or a U that no read has. Without any U, the reads are DNA in any case.
        let [t, u] = if both && stored[1] { reads.given_t_and_u(stored, job)? } else { stored };
        let rna = u && !t;
        Ok(Reads {
            bases: Some(if rna { *b"ACGU" } else { *b"ACGT" }),
            complement: std::array::from_fn(|byte| crate::input::complement(byte as u8, rna)),
            symmetric: both && !stored[usize::from(!rna)],
            mixed: t && u,
            ..reads
        })
    }

    /// Whether the reads have T, and whether they have U. The scan ends once it has met those that are `stored`.
    fn given_t_and_u(&self, stored: [bool; 2], job: &Job) -> Result<[bool; 2]> {
        if let Some(&known) = self.index.given_t_and_u.get() {
            return Ok(known);
        }
        let mut given = [false; 2];
        self.each_piece(0..self.len(), 1, job, |_, _, piece| {
            for (seen, letter) in given.iter_mut().zip(*b"TU") {
                *seen = *seen || memchr::memchr2(letter, letter.to_ascii_lowercase(), piece).is_some();
            }
            Ok(if given == stored { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(*self.index.given_t_and_u.get_or_init(|| given))
    }

    /// T for the U of [`Reads::mixed`] reads, in the same case. Other symbols stay.
    pub fn as_dna(&self, symbol: u8) -> u8 {
        self.complement[usize::from(self.complement[usize::from(symbol)])]
    }

    pub fn len(&self) -> u64 {
        self.index.strings() / self.stride
    }

    /// The symbols of all reads.
    pub fn symbols(&self) -> u64 {
        self.index.store.collection.length / self.stride
    }

    pub fn inputs(&self) -> Vec<&'a Input> {
        self.index.store.batches.iter().flat_map(|batch| &batch.inputs).collect()
    }

    /// The number of the input that a string came from.
    pub fn input_of(&self, string: u64) -> usize {
        self.input_ends.partition_point(|&end| end <= string)
    }

    /// Fails unless the strings are DNA or RNA. `what` names that which needs them to be.
    pub fn require_nucleotides(&self, what: &str) -> Result<()> {
        match self.bases {
            Some(_) => Ok(()),
            None => Err(Error::Invalid(format!(
                "{what} needs DNA or RNA, and the strings of {} are neither",
                self.index.path.display()
            ))),
        }
    }

    /// Cuts the reads into ranges for the threads of a scan.
    pub fn shares(&self) -> Vec<Range<u64>> {
        let reads = self.len().div_ceil(self.symbols() / SHARE + 1).max(1);
        (0..self.len()).step_by(reads as usize).map(|start| start..self.len().min(start + reads)).collect()
    }

    /// Calls `each` with the string's number, the offset and the symbols of pieces of some reads, in order. Every
    /// substring of `window` symbols lies in exactly one piece.
    #[inline(always)]
    pub fn each_piece(
        &self,
        reads: Range<u64>,
        window: usize,
        job: &Job,
        mut each: impl FnMut(u64, u32, &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (mut reader, mut piece) = (self.index.store.strings(), Vec::new());
        for string in reads.map(|read| read * self.stride) {
            let span = reader.span(string)?;
            for start in (span.start..(span.end + 1).saturating_sub(window as u64)).step_by(PIECE) {
                job.check()?;
                piece.clear();
                reader.text(start..span.end.min(start + (PIECE + window - 1) as u64), &mut piece)?;
                if each(string, (start - span.start) as u32, &piece)?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
