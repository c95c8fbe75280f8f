//! The options of a build, and which of them cannot go together.

use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::ops::read::check_terminator;
use crate::sort::MOST_SHARES;
use crate::store::proto::{Options, Part};

/// What [`build`](crate::build) makes of its input. Start from `BuildOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Store the document array: the number of each suffix's string.
    pub da: bool,
    /// Store the suffix array: the offset of each suffix in its string.
    pub sa: bool,
    /// Keep each read's qualities. Every input, now and in an append, must then be FASTQ, BAM or SAM that has them.
    pub qualities: bool,
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
    /// Leave lower-case letters in FASTA, FASTQ and SAM as they are.
    pub keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N.
    pub dna: bool,
    /// Symbols that sort first, in this order. The others follow by byte value.
    pub order: Vec<u8>,
    /// Follow each string with its reverse complement. That of RNA is RNA.
    pub both_strands: bool,
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
    /// The terminator of an [`InputFormat::Bwt`], where its content does not tell.
    pub terminator: Option<u8>,
    /// Sort as the paper does, with no cuts and at most so many symbols a pass. The result does not depend on it.
    pub step: Option<u32>,
    /// Leave the paper's intermediate arrays in the store.
    pub keep_intermediates: bool,
    /// Build only part `.0`, from 1, of `.1`, to be joined with the others.
    pub part: Option<(u32, u32)>,
    /// Do only the work that all parts share. The store that this leaves is then their one input.
    ///
    /// With `part`, do only that share of the ordering. All the shares are then the inputs of a build with `prepare` alone.
    pub prepare: bool,
}

impl BuildOptions {
    /// The options that belong to the store.
    pub(in crate::ops) fn stored(&self) -> Options {
        let BuildOptions { keep_case, dna, both_strands, da, sa, qualities, .. } = *self;
        Options { keep_case, dna, order: self.order.clone(), both_strands, da, sa, qualities }
    }

    /// What the manifest says of a store that is no whole index.
    pub(super) fn stored_part(&self) -> Option<Part> {
        match (self.part, self.prepare) {
            (Some((share, count)), true) => Some(Part { share, count, ..Part::default() }),
            (Some((number, count)), false) => Some(Part { number, count, ..Part::default() }),
            (None, prepare) => prepare.then(Part::default),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_terminator(self.input_format, self.terminator)?;
        let repeated = self.order.iter().enumerate().find(|&(at, symbol)| self.order[..at].contains(symbol));
        Err(Error::Invalid(match (repeated, self.step, self.part) {
            (Some((_, symbol)), ..) => format!("the order names '{}' twice", symbol.escape_ascii()),
            (_, Some(0), _) => "the step must be at least 1".into(),
            (.., Some((number, count))) if number == 0 || number > count => {
                format!("there is no part {number} of {count}: parts are numbered from 1 to their count")
            }
            (.., Some(_)) if self.keep_intermediates => "a part cannot keep its intermediate arrays".into(),
            (.., Some((_, count))) if self.prepare && count > MOST_SHARES => {
                format!("a preparation has at most {MOST_SHARES} shares")
            }
            _ if self.prepare && self.keep_intermediates => {
                "`prepare` serves all parts, so it cannot take `keep_intermediates`".into()
            }
            _ => return Ok(()),
        }))
    }
}
