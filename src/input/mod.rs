//! Turns a file into named strings, whatever its format, compression and encoding.
//!
//! Bytes pass through `decompress` (on a thread of its own), `unicode` and `text`, and `detect`
//! picks which of `fasta`, `fastq` and `plain` parses them. docs/input.md has the rules.

mod ahead;
mod background;
mod decompress;
mod detect;
mod fasta;
mod fastq;
mod fault;
mod plain;
mod record;
mod symbols;
#[cfg(test)]
mod tests;
mod text;
mod unicode;

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fmt, str::FromStr};

use crate::error::{Error, IoContext, Result};
use fault::Fault;
use record::Record;
pub(crate) use symbols::fold;
use text::Text;

/// Longest string there can ever be, in symbols (the suffix sorter for long strings is 32-bit).
pub(crate) const MAX_STRING: usize = 2_000_000_000;
/// Longest header or comment line, in bytes. The few copies of one that reading makes fit the least budget.
pub(crate) const MAX_NAME: usize = 4 << 20;
/// Longest line of any kind, in bytes: the longest string with a blank after every symbol.
const MAX_LINE: u64 = 2 * MAX_STRING as u64;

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
}

impl FromStr for InputFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::Fasta, Self::Fastq, Self::Lines]
            .into_iter()
            .find(|format| name.eq_ignore_ascii_case(&format.to_string()))
            .ok_or_else(|| Error::Invalid(format!("{name:?} is not an input format: use fasta, fastq or lines")))
    }
}

impl fmt::Display for InputFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Fasta => "fasta",
            Self::Fastq => "fastq",
            Self::Lines => "lines",
        })
    }
}

/// The user's choices about how input is read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rules {
    /// `None` lets the content decide.
    pub format: Option<InputFormat>,
    /// Without it FASTA and FASTQ are upper-cased, and so are plain lines under `dna`.
    pub keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N.
    pub dna: bool,
}

/// What one file held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    /// `None` for an empty file.
    pub format: Option<InputFormat>,
    pub strings: u64,
    /// Terminators are not counted.
    pub symbols: u64,
    /// Symbols that [`Rules::dna`] changed.
    pub changed: u64,
}

/// What the caller's memory budget allows.
pub(crate) struct Room<'a> {
    /// The longest string that it takes.
    pub longest: usize,
    /// The budget in bytes that a string of this length would need. The same budget is asked for
    /// when a decoder needs this many bytes, so it must raise `decoder_bytes` that far too.
    pub memory_for: &'a (dyn Fn(u64) -> u64 + Sync),
    /// The most that an xz or zstd window may take.
    pub decoder_bytes: u64,
}

/// Takes the name and the sequence of each record.
type Each<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;
type Source = Box<dyn Read + Send>;

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Fails if `path` ("-" is standard input) cannot be read, without consuming a pipe.
pub(crate) fn check(path: &Path) -> Result<()> {
    if is_stdin(path) {
        return Ok(());
    }
    let readable = || {
        if fs::metadata(path)?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // Opening a FIFO would wait for its writer, and closing it again would kill the writer.
        let path = CString::new(path.as_os_str().as_bytes())?;
        // SAFETY: `path` is NUL-terminated and outlives the call, which only reads it.
        match unsafe { libc::access(path.as_ptr(), libc::R_OK) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    };
    readable().cannot("read", path)
}

/// Calls `each(name, sequence)` for every record in order.
///
/// Plain lines have empty names; otherwise the name is the header line less its first character
/// and trailing blanks. A fault may come to light after any number of calls, so nothing that
/// `each` was given counts until this returns `Ok`.
pub(crate) fn read(path: &Path, rules: Rules, room: &Room, each: Each) -> Result<Summary> {
    let source: Source =
        if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(File::open(path).cannot("read", path)?) };
    read_from(source, path, rules, room, each)
}

/// [`read`] on an open source, for which `path` is only a name.
pub(crate) fn read_from(source: Source, path: &Path, rules: Rules, room: &Room, each: Each) -> Result<Summary> {
    let bytes = decompress::open(source, room.decoder_bytes).and_then(unicode::open);
    let mut text = Text::new(bytes.map_err(|cause| Fault::Io(cause).into_error(path, "", room))?);
    let mut record = Record::new(rules, room.longest, each);
    match parse(&mut text, &mut record, path, rules) {
        Ok(format) => Ok(record.summary(format)),
        Err(fault) => Err(fault.into_error(path, &record.place(text.line()), room)),
    }
}

fn parse(text: &mut Text, record: &mut Record, path: &Path, rules: Rules) -> Result<Option<InputFormat>, Fault> {
    let format = detect::format(text, path, rules.format)?;
    match format {
        Some(InputFormat::Fasta) => fasta::parse(text, record)?,
        Some(InputFormat::Fastq) => fastq::parse(text, record)?,
        Some(InputFormat::Lines) => plain::parse(text, record, rules.format.is_none())?,
        None => {}
    }
    Ok(format)
}
