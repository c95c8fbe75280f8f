//! Turns a file into named strings, whatever its format, compression and encoding. docs/input.md has the rules.
//!
//! A [`Reader`] takes bytes from a `source` through `decompress`, `unicode` and `text`. `detect` picks which of
//! `fasta`, `fastq`, `plain`, `sam` and `bam` parses them, and each of those fills a `record`.

mod ahead;
mod alignment;
mod bam;
mod chunks;
mod content;
mod decompress;
mod detect;
mod fasta;
mod fastq;
mod fault;
pub(crate) mod fmd;
mod given;
mod gzip;
mod long;
mod lookalike;
mod original;
mod plain;
mod reader;
mod record;
mod sam;
mod sniff;
mod source;
mod strands;
mod summary;
mod symbols;
mod tags;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod unicode;

use std::path::Path;
use std::sync::Arc;
use std::{fmt, str::FromStr};

use crate::error::{Error, Result};
use crate::store::Records;
pub(crate) use content::content_of;
pub(crate) use detect::shell_word;
pub(crate) use given::Given;
pub(crate) use original::Restorer;
pub(crate) use reader::Reader;
pub(crate) use sniff::{SequenceData, sequence_data};
pub(crate) use source::{check, file_size, is_stdin};
pub(crate) use strands::complement;
pub(crate) use summary::Summary;
pub(crate) use symbols::fold;

/// Longest string there can ever be, in symbols (LCP and SA values have 32 bits).
pub(crate) const MAX_STRING: usize = 2_000_000_000;
/// Longest header or comment line, in bytes. The few copies of one that reading makes fit the least budget.
pub(crate) const MAX_NAME: usize = 4 << 20;
/// Longest line of any kind, in bytes: the longest string with a blank after every symbol.
const MAX_LINE: u64 = 2 * MAX_STRING as u64;
const NO_QUALITIES: &str = "no qualities, but an index built with `qualities` needs them for every read";

/// How the strings of an input file are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// A `>` header, then the sequence on any number of lines.
    Fasta,
    /// An `@` header, the sequence, a `+` line and the quality, wrapped or not.
    Fastq,
    /// One string a line, taken as it is.
    Lines,
    /// Reads, aligned or not, in the binary form of SAM. Each is given once, as it was sequenced.
    Bam,
    /// Reads, aligned or not, as text with or without a header. Each is given once, as it was sequenced.
    Sam,
    /// A BWT of one byte a symbol, which stands for the strings that it spells.
    Bwt,
    /// The BWT of msbwt, msbwt2 and fmlrc2 in a `.npy` file, run-length coded or not.
    Msbwt,
    /// The run-length BWT of ropebwt2 and ropebwt3 in a `.fmd` file.
    Fmd,
}

impl InputFormat {
    const NAMES: [(Self, &str); 8] = [
        (Self::Fasta, "fasta"),
        (Self::Fastq, "fastq"),
        (Self::Lines, "lines"),
        (Self::Bam, "bam"),
        (Self::Sam, "sam"),
        (Self::Bwt, "bwt"),
        (Self::Msbwt, "msbwt"),
        (Self::Fmd, "fmd"),
    ];

    /// Whether the file is another tool's BWT, which has no records to parse.
    pub(crate) fn is_bwt(self) -> bool {
        matches!(self, Self::Bwt | Self::Msbwt | Self::Fmd)
    }

    /// Which of the first three formats has its symbols treated as this one's are.
    pub(crate) fn read_as(self) -> Self {
        match self {
            Self::Bam | Self::Sam => Self::Fastq,
            Self::Bwt | Self::Msbwt | Self::Fmd => Self::Lines,
            other => other,
        }
    }
}

impl FromStr for InputFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::NAMES.into_iter().find(|(_, known)| name.eq_ignore_ascii_case(known));
        known.map(|(format, _)| format).ok_or_else(|| {
            let names = Self::NAMES.map(|(_, name)| name).join(", ");
            Error::Invalid(format!("{name:?} is not an input format: use one of {names}"))
        })
    }
}

impl fmt::Display for InputFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(Self::NAMES.into_iter().find(|(format, _)| format == self).map_or("", |(_, name)| name))
    }
}

/// The user's choices about how input is read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rules {
    /// `None` lets the content decide.
    pub format: Option<InputFormat>,
    /// Without it sequences are upper-cased, and so are plain lines under `dna`.
    pub keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N.
    pub dna: bool,
    /// Follow each record with its reverse complement.
    pub both_strands: bool,
    /// Keep the qualities, and refuse an input that has none.
    pub qualities: bool,
    /// Note what gives the file back byte for byte, where the records and their layout are all that it holds.
    pub originals: bool,
}

/// What the caller's memory budget allows.
#[derive(Clone, Copy)]
pub(crate) struct Room<'a> {
    /// The longest string that may be held whole.
    pub longest: usize,
    /// The budget in bytes that a string of this length would need. The same budget is asked for
    /// when a decoder needs this many bytes, so it must raise `decoder_bytes` that far too.
    pub memory_for: &'a (dyn Fn(u64) -> u64 + Sync),
    /// The most that an xz or zstd window may take.
    pub decoder_bytes: u64,
    /// A folder for scratch files. With one, long strings of FASTA and plain lines come in pieces, and may have any
    /// length. Without one, every string comes whole.
    pub scratch: Option<&'a Path>,
}

/// Takes the name and the sequence of each record.
type Each<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Calls `each(name, sequence)` for every record in order, all on this thread.
///
/// Plain lines have empty names; otherwise the name is the header line less its first character
/// and trailing blanks. A fault may come to light after any number of calls, so nothing that
/// `each` was given counts until this returns `Ok`.
pub(crate) fn read(path: &Path, rules: Rules, room: &Room, each: Each) -> Result<Summary> {
    const BATCH_BYTES: usize = 64 << 10;
    let whole = Room { scratch: None, ..*room };
    let (mut reader, mut records) = (Reader::open(path, rules, whole, Arc::default())?, Records::default());
    if reader.format().is_some_and(InputFormat::is_bwt) {
        let cause = "a BWT can only be indexed, with `bwtdb build` or `bwtdb append`";
        return Err(fault::Fault::Foreign(cause.into()).into_error(path, "", room));
    }
    while !reader.is_finished() {
        records.clear();
        let filled = reader.fill(&mut records, BATCH_BYTES);
        records.iter().try_for_each(|record| each(record.name, record.sequence)).and(filled)?;
    }
    Ok(reader.summary())
}
