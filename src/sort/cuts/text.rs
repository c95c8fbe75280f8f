//! The strings as one text, in which a line feed stands for each terminator, read a range at a time.
//!
//! Positions are those of the short text, which lacks the layout's skips, unless they are called *real*.

use std::ops::Range;

use crate::error::Result;
use crate::sort::layout::Layout;
use crate::sort::skips::Skips;
use crate::store::proto::Collection;
use crate::store::{Db, StringReader};

/// No string holds a line feed.
pub(super) const TERMINATOR_BYTE: u8 = b'\n';

pub(super) struct Text<'a> {
    reader: StringReader<'a>,
    strings: Range<u64>,
    skips: &'a Skips,
    /// A string's real position is its start in the store, plus its number for the terminators before it, less this.
    origin: u64,
    /// The position of the first of `bytes`.
    pub start: u64,
    pub bytes: Vec<u8>,
    /// The first string that has any of `bytes`.
    first_string: u64,
    /// The real positions at which the strings in `bytes` begin, and then the one at which the next string begins.
    starts: Vec<u64>,
}

impl<'a> Text<'a> {
    pub fn new(db: &'a Db, collection: &Collection, layout: &'a Layout) -> Result<Text<'a>> {
        let (mut reader, strings, skips) =
            (StringReader::new(db, collection), layout.strings.numbers.clone(), &layout.skips);
        let (origin, first_string) = (reader.span(strings.start)?.start + strings.start, strings.start);
        Ok(Text { reader, strings, skips, origin, start: 0, bytes: Vec::new(), first_string, starts: vec![0] })
    }

    /// Makes `bytes` those of a range, or more. No range may begin before the one before it.
    pub fn load(&mut self, range: Range<u64>) -> Result<()> {
        let real = self.skips.real(range.start);
        if range.start < self.start + self.bytes.len() as u64 {
            self.bytes.drain(..(range.start - self.start) as usize);
            let passed = self.starts.partition_point(|&start| start <= real) - 1;
            self.starts.drain(..passed);
            self.first_string += passed as u64;
        } else {
            self.bytes.clear();
            self.first_string = self.string_at(real)?;
            self.starts = vec![self.reader.span(self.first_string)?.start + self.first_string - self.origin];
        }
        self.start = range.start;
        while let at = self.start + self.bytes.len() as u64
            && at < range.end
        {
            let real = self.skips.real(at);
            self.append(real..real + self.skips.unbroken(at).min(range.end - at))?;
        }
        Ok(())
    }

    /// Appends a range of real positions to `bytes`.
    fn append(&mut self, range: Range<u64>) -> Result<()> {
        let mut at = range.start;
        while at < range.end {
            let mut string = self.first_string + self.starts.len() as u64 - 1;
            if at < self.starts[self.starts.len() - 1] {
                string -= 1;
            } else {
                self.starts.push(self.reader.span(string)?.end + string + 1 - self.origin);
            }
            let terminator = self.starts[self.starts.len() - 1] - 1;
            let end = terminator.min(range.end);
            self.reader.text(at + self.origin - string..end + self.origin - string, &mut self.bytes)?;
            at = end;
            if at < range.end {
                self.bytes.push(TERMINATOR_BYTE);
                at += 1;
            }
        }
        Ok(())
    }

    /// Finds the string at a real position. The steps grow, so most stay within one block of the strings' ends.
    fn string_at(&mut self, position: u64) -> Result<u64> {
        let (mut string, mut step, mut grows) = (self.first_string, 1, true);
        while step > 0 {
            let next = string + step;
            let is_reached = next < self.strings.end && self.reader.span(next)?.start + next - self.origin <= position;
            string = if is_reached { next } else { string };
            grows &= is_reached;
            step = if grows { step * 2 } else { step / 2 };
        }
        Ok(string)
    }

    /// The number within the text of the string at a loaded real position, and that string's real positions, terminator
    /// included. `hint` remembers the last answer, and positions must ascend while it is kept.
    #[inline(always)]
    pub fn string_of(&self, position: u64, hint: &mut usize) -> (u64, Range<u64>) {
        while self.starts[*hint + 1] <= position {
            *hint += 1;
        }
        (self.first_string - self.strings.start + *hint as u64, self.starts[*hint]..self.starts[*hint + 1])
    }
}
