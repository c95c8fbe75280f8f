//! Puts an archive's strings together with the names and qualities in its lines.

use std::io::Read;

use super::lines::LineReader;
use crate::error::{Error, Result};
use crate::input::MAX_NAME;
use crate::runtime::Job;
use crate::store::proto::Collection;
use crate::store::{Field, Record};

/// A piece of a string has at least so many times [`Job::block_len`] symbols.
const PIECE_UNITS: usize = 8;

pub(super) struct Assembler<'a, R, S> {
    lines: LineReader<'a, R>,
    all: &'a Collection,
    open: Open<S>,
    /// The string whose name has been read.
    named: Option<u64>,
}

/// The record that is being put together, and the sink that takes it.
struct Open<S> {
    sink: S,
    name: Vec<u8>,
    sequence: Vec<u8>,
    quality: Vec<u8>,
    /// The record is handed on whenever so many symbols have gathered. One with qualities is held whole, as they come
    /// after all its symbols.
    piece_len: usize,
}

impl<'a, R: Read, S: FnMut(Record, bool) -> Result<()>> Assembler<'a, R, S> {
    /// `sink` takes each piece of a record, and whether it is the last.
    pub fn new(lines: LineReader<'a, R>, all: &'a Collection, sink: S, job: &Job) -> Self {
        let (name, sequence, quality) = Default::default();
        let piece_len = if all.qualities { usize::MAX } else { PIECE_UNITS * job.block_len };
        Assembler { lines, all, open: Open { sink, name, sequence, quality, piece_len }, named: None }
    }

    /// Takes the next symbols of a string that the lines do not hold.
    pub fn push(&mut self, string: u64, symbols: &[u8], ends: bool) -> Result<()> {
        self.begin(string)?;
        self.open.extend(symbols)?;
        if ends { self.end(string) } else { Ok(()) }
    }

    /// Reads a record whose string is in the lines too.
    pub fn read(&mut self, string: u64) -> Result<()> {
        self.begin(string)?;
        self.lines.field(string, Field::Sequence, self.all.longest, |symbols| self.open.extend(symbols))?;
        self.end(string)
    }

    /// Fails unless the archive ends here.
    pub fn finish(self) -> Result<()> {
        self.lines.finish()
    }

    fn begin(&mut self, string: u64) -> Result<()> {
        if self.named.replace(string) == Some(string) {
            return Ok(());
        }
        self.lines.whole(string, Field::Name, MAX_NAME as u64, &mut self.open.name)
    }

    fn end(&mut self, string: u64) -> Result<()> {
        if self.all.qualities {
            self.lines.whole(string, Field::Quality, self.all.longest, &mut self.open.quality)?;
            if self.open.quality.len() != self.open.sequence.len() {
                return Err(Error::Damaged(format!("string {string} has not one quality for each symbol")));
            }
        }
        self.open.hand_on(true)
    }
}

impl<S: FnMut(Record, bool) -> Result<()>> Open<S> {
    fn extend(&mut self, symbols: &[u8]) -> Result<()> {
        self.sequence.extend_from_slice(symbols);
        if self.sequence.len() >= self.piece_len { self.hand_on(false) } else { Ok(()) }
    }

    fn hand_on(&mut self, ends: bool) -> Result<()> {
        (self.sink)(Record { name: &self.name, sequence: &self.sequence, quality: &self.quality }, ends)?;
        self.sequence.clear();
        Ok(())
    }
}
