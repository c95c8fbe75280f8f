//! Splits bytes into numbered lines without ever holding a whole line.

use std::io::BufRead;

use memchr::{memchr, memchr2};

use super::ahead::Ahead;
use super::fault::{Fault, excerpt};
use super::symbols::is_blank;
use super::{MAX_LINE, MAX_NAME};
use crate::runtime::Size;

pub(super) const HEAD: usize = 64 << 10;
/// A byte-order mark. Files joined with `cat` have one at the start of a later line.
pub(super) const BOM: &[u8] = b"\xef\xbb\xbf";
/// The Ctrl-Z that the `copy` command of Windows puts after the files that it joins.
const END_OF_FILE: &[u8] = b"\x1a";

pub(super) struct Text {
    bytes: Ahead,
    /// The line that was last begun, counting from 1.
    line: u64,
    /// Whether none of that line's end has been seen yet.
    inside_line: bool,
    /// The bytes of that line that have been handed over.
    length: u64,
    /// Whether a carriage return that no line feed follows is a line end or a symbol.
    pub lone_cr_ends_line: bool,
}

impl Text {
    pub fn new(bytes: Ahead) -> Self {
        Self { bytes, line: 0, inside_line: false, length: 0, lone_cr_ends_line: true }
    }

    /// The bytes themselves, for a format without lines.
    #[inline]
    pub fn bytes(&mut self) -> &mut Ahead {
        &mut self.bytes
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// The next [`HEAD`] bytes, from which the kind of file is judged.
    pub fn head(&mut self) -> Result<&[u8], Fault> {
        Ok(self.bytes.head(HEAD)?)
    }

    /// Whatever is in the buffer, for a caller that will [`Self::skip`] whole lines of it.
    pub fn buffered(&mut self) -> Result<&[u8], Fault> {
        Ok(self.bytes.peek(1)?)
    }

    pub fn skip(&mut self, bytes: usize, lines: u64) {
        if lines > 0 {
            self.bytes.consume(bytes);
            self.line += lines - u64::from(self.inside_line);
            self.inside_line = false;
        }
    }

    /// Moves to the next line unless one is already begun. False at the end of the file.
    #[inline]
    pub fn begin_line(&mut self) -> Result<bool, Fault> {
        while !self.inside_line {
            match self.bytes.peek(BOM.len())? {
                [] => return Ok(false),
                END_OF_FILE => self.bytes.consume(1),
                next if next.starts_with(BOM) => self.bytes.consume(BOM.len()),
                _ => (self.line, self.inside_line, self.length) = (self.line + 1, true, 0),
            }
        }
        Ok(true)
    }

    /// Moves to the first byte, left unread, that is neither a blank nor a line end.
    #[inline]
    pub fn next_visible(&mut self) -> Result<Option<u8>, Fault> {
        let mut skipped = 0;
        while self.begin_line()? {
            match self.bytes.peek(1)? {
                [] | [b'\n' | b'\r', ..] => self.rest_of_line(|_| Ok(()))?,
                [first, ..] if !is_blank(*first) => return Ok(Some(*first)),
                next => {
                    let blanks = next.iter().take_while(|&&byte| is_blank(byte)).count();
                    self.bytes.consume(blanks);
                    skipped += blanks as u64;
                    within_line_limit(skipped)?;
                }
            }
        }
        Ok(None)
    }

    /// Like [`Self::next_visible`], but passes over comment lines too.
    #[inline]
    pub fn next_content(&mut self) -> Result<Option<u8>, Fault> {
        loop {
            match self.next_visible()? {
                Some(first) if starts_comment(first) => self.header(&mut Vec::new())?,
                other => return Ok(other),
            }
        }
    }

    /// Hands over the rest of the line in pieces, and passes its end.
    #[inline]
    pub fn rest_of_line(&mut self, mut take: impl FnMut(&[u8]) -> Result<(), Fault>) -> Result<(), Fault> {
        while self.inside_line {
            self.piece_of_line(&mut take)?;
        }
        Ok(())
    }

    /// Hands over as much of a begun line as the buffer has, and says whether the line goes on.
    #[inline]
    pub fn piece_of_line(&mut self, take: impl FnOnce(&[u8]) -> Result<(), Fault>) -> Result<bool, Fault> {
        let next = self.bytes.peek(3)?;
        let (piece, end) = match memchr2(b'\n', b'\r', next) {
            None => (next.len(), 0),
            Some(at) => match next[at..] {
                [b'\n', ..] => (at, 1),
                [_, b'\n', ..] => (at, 2),
                // CRLF that was converted to CRLF once more.
                [_, b'\r', b'\n', ..] => (at, 3),
                // What follows the carriage return is not in the buffer yet.
                [_] | [_, b'\r'] if at > 0 => (at, 0),
                [_] => (0, 1),
                _ if self.lone_cr_ends_line => (at, 1),
                _ => (at + 1, 0),
            },
        };
        self.inside_line = end == 0 && !next.is_empty();
        take(&next[..piece])?;
        self.bytes.consume(piece + end);
        self.length += piece as u64;
        within_line_limit(self.length).map(|()| self.inside_line)
    }

    /// Reads the rest of the line into `name`, less the visible byte that marks it as a header
    /// and less trailing blanks.
    pub fn header(&mut self, name: &mut Vec<u8>) -> Result<(), Fault> {
        name.clear();
        self.bytes.consume(1);
        self.rest_of_line(|piece| {
            if name.len() + piece.len() > MAX_NAME {
                return Err(Fault::Bad(format!("a header or comment is over the limit of {}", Size(MAX_NAME as u64))));
            }
            // A run of zeros left by a crash would otherwise hide the records that it replaced.
            if memchr(0, piece).is_some() {
                return Err(Fault::Bad("a header or comment has a zero byte: the file is damaged".into()));
            }
            name.extend_from_slice(piece);
            Ok(())
        })
        .inspect_err(|_| name.clear())?;
        name.truncate(name.trim_ascii_end().len());
        Ok(())
    }

    /// The fault of finding the current line where `wanted` should be.
    pub fn unexpected(&mut self, wanted: &str) -> Fault {
        match self.head() {
            Ok(next) => {
                let line = &next[..memchr2(b'\n', b'\r', next).unwrap_or(next.len())];
                Fault::Bad(format!("found {} in place of {wanted}", excerpt(line)))
            }
            Err(fault) => fault,
        }
    }
}

pub(super) fn starts_comment(first: u8) -> bool {
    matches!(first, b'#' | b';')
}

fn within_line_limit(length: u64) -> Result<(), Fault> {
    if length > MAX_LINE {
        return Err(Fault::Bad(format!("the line is over the limit of {MAX_LINE} bytes")));
    }
    Ok(())
}
