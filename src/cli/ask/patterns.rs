//! The patterns of a search, and the flags that say what counts as a match.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::search::Line;
use crate::input::{self, Room, Rules};
use crate::runtime::{Event, Job};
use crate::{Index, InputFormat, Result, SearchOptions};

/// Patterns are gathered until they take about so many bytes, and then shared among the threads.
const BATCH_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub(super) struct Patterns {
    /// What to look for; folded to upper case if the input was
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    patterns: Vec<OsString>,
    /// Also take patterns from this file: one a line, FASTA or FASTQ, compressed or not; - is standard input. May be
    /// given more than once
    #[arg(short, long, value_name = "QUERIES")]
    file: Vec<PathBuf>,
    /// The format of those files: fasta, fastq or lines [default: what the content says]
    #[arg(long, value_name = "FORMAT", requires = "file")]
    input_format: Option<InputFormat>,
}

#[derive(clap::Args)]
pub(super) struct Matching {
    /// Also search the other strand of each read
    #[arg(short, long)]
    reverse_complement: bool,
    /// Allow up to so many symbols to differ
    #[arg(short, long, value_name = "N")]
    mismatches: Option<u32>,
    /// Read ambiguity codes in a pattern as the bases that they stand for: N is any base, R is A or G, and so on
    #[arg(long)]
    iupac: bool,
}

impl Matching {
    /// Whether any of the flags was given.
    pub fn is_given(&self) -> bool {
        self.reverse_complement || self.mismatches.is_some() || self.iupac
    }

    pub fn options(&self) -> SearchOptions {
        let Matching { reverse_complement, mismatches, iupac } = *self;
        SearchOptions { reverse_complement, mismatches: mismatches.unwrap_or(0), iupac, ..SearchOptions::default() }
    }
}

/// A pattern or a query.
pub(super) struct Pattern {
    /// Its header line, if it came from FASTA or FASTQ.
    pub name: Vec<u8>,
    pub symbols: Vec<u8>,
}

impl Pattern {
    /// Begins a line with the pattern, or with its name if it has one and names are wanted.
    pub fn begin<'a>(&self, line: &'a mut Line, names: bool) -> &'a mut Line {
        if names && !self.name.is_empty() { line.name(&self.name, 0) } else { line.text(&self.symbols) }
    }
}

impl AsRef<[u8]> for Pattern {
    fn as_ref(&self) -> &[u8] {
        &self.symbols
    }
}

impl Patterns {
    /// Calls `each` with batches of the arguments and then of the files' patterns, but for the files' empty ones.
    pub fn each_batch(&self, index: &Index, job: &Job, each: impl FnMut(&[Pattern]) -> Result<()>) -> Result<()> {
        self.file.iter().try_for_each(|file| input::check(file))?;
        let mut batches = Batches::new(index, each);
        self.patterns.iter().try_for_each(|pattern| batches.push(b"", pattern.as_encoded_bytes()))?;
        for file in &self.file {
            read(file, self.input_format, job, &mut |name, pattern| {
                if pattern.is_empty() { Ok(()) } else { batches.push(name, pattern) }
            })?;
        }
        batches.flush()
    }
}

/// Takes the name and the symbols of a record.
type Each<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Reads a file of patterns or queries as they stand, within the eighth of the budget that a search leaves for that.
pub(super) fn read(file: &Path, format: Option<InputFormat>, job: &Job, each: Each) -> Result<()> {
    let room = Room {
        longest: job.spare / 32,
        memory_for: &|bytes| job.memory_for(32 * bytes),
        decoder_bytes: job.spare as u64 / 8,
        scratch: None,
    };
    let rules = Rules { format, keep_case: true, ..Rules::default() };
    for warning in input::read(file, rules, &room, each)?.warnings(rules) {
        job.tell(Event::Warning(&format!("{}: {warning}", file.display())));
    }
    Ok(())
}

/// Gathers patterns, and hands them to `each` a batch at a time.
pub(super) struct Batches<'a, F> {
    index: &'a Index,
    each: F,
    /// The first `len` are the batch. The others only keep their memory for the next patterns.
    patterns: Vec<Pattern>,
    len: usize,
    bytes: usize,
}

impl<'a, F: FnMut(&[Pattern]) -> Result<()>> Batches<'a, F> {
    pub fn new(index: &'a Index, each: F) -> Self {
        Batches { index, each, patterns: Vec::new(), len: 0, bytes: 0 }
    }

    pub fn push(&mut self, name: &[u8], symbols: &[u8]) -> Result<()> {
        match self.patterns.get_mut(self.len) {
            Some(old) if old.name.capacity() <= 2 * name.len() && old.symbols.capacity() <= 2 * symbols.len() => {
                name.clone_into(&mut old.name);
                symbols.clone_into(&mut old.symbols);
            }
            Some(old) => *old = Pattern { name: name.to_vec(), symbols: symbols.to_vec() },
            None => self.patterns.push(Pattern { name: name.to_vec(), symbols: symbols.to_vec() }),
        }
        self.len += 1;
        self.bytes += name.len() + symbols.len() + 2 * size_of::<Pattern>();
        if self.bytes >= BATCH_BYTES.max(self.index.lent_bytes() / 2) { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.patterns.truncate(self.len);
        (self.len, self.bytes) = (0, 0);
        (self.each)(&self.patterns)
    }
}
