//! A string that is too long to hold, and is handed on in pieces.
//!
//! With one strand, each piece leaves as soon as it is read. With both, the pieces wait in a scratch file, which is then
//! read forwards for the string and backwards for its reverse complement. Nothing may leave earlier, as the string's
//! last base can still decide whether the complements before it are RNA.

use std::path::Path;

use super::content::{SAMPLE, Seen};
use super::strands::{has_adenine, is_rna, reverse_complement};
use super::symbols::{all, is_base};
use crate::error::Result;
use crate::runtime::Scratch;
use crate::store::Records;

/// What is remembered of the pieces of a string so far.
#[derive(Default)]
pub(super) struct Long {
    pub length: usize,
    /// The first symbols, as they were before folding.
    sample: Vec<u8>,
    has_more_than_bases: bool,
    /// What [`is_rna`] and [`has_adenine`] would say of all the kept pieces together.
    pub is_rna: Option<bool>,
    pub has_adenine: bool,
    kept: Option<Scratch>,
}

impl Long {
    /// Takes note of a piece that is not folded yet.
    pub fn add(&mut self, piece: &[u8]) {
        self.length += piece.len();
        self.sample.extend(piece.iter().take(SAMPLE - self.sample.len()));
        self.has_more_than_bases = self.has_more_than_bases || !all(piece, is_base);
    }

    /// Keeps a folded piece for the [`Replay`], in a file in `folder`.
    pub fn keep(&mut self, piece: &[u8], folder: &Path) -> Result<()> {
        if self.is_rna != Some(false) {
            self.is_rna = is_rna(piece).or(self.is_rna);
        }
        self.has_adenine = self.has_adenine || has_adenine(piece);
        let kept = self.kept.take().map_or_else(|| Scratch::new(folder), Ok)?;
        self.kept.insert(kept).append(piece).map(drop)
    }

    /// Adds the whole string to what has been `seen`.
    pub fn show(&self, seen: &mut Seen) {
        if self.has_more_than_bases { seen.add(&self.sample) } else { seen.add_bases(self.length) }
    }

    /// Both strands of the string, if its pieces were kept.
    pub fn replay(self, name: Vec<u8>, rna: bool) -> Option<Replay> {
        self.kept.map(|kept| Replay { kept, name, rna, given: 0 })
    }
}

/// Gives a kept string and then its reverse complement.
pub(super) struct Replay {
    kept: Scratch,
    name: Vec<u8>,
    rna: bool,
    /// The symbols of both strands that have been given.
    given: u64,
}

impl Replay {
    /// Adds up to `most` more symbols to `out`, and says whether any remain.
    pub fn next(&mut self, out: &mut Records, most: usize) -> Result<bool> {
        let length = self.kept.len();
        let (is_reverse, done) = (self.given >= length, self.given % length);
        let (count, start) = ((length - done).min(most as u64), out.text.len());
        out.text.resize(start + count as usize, 0);
        let piece = &mut out.text[start..];
        self.kept.read(if is_reverse { length - done - count } else { done }, piece)?;
        if is_reverse {
            reverse_complement(piece, self.rna);
        }
        self.given += count;
        if done + count == length {
            out.names.extend_from_slice(&self.name);
            out.end();
        }
        Ok(self.given < 2 * length)
    }
}
