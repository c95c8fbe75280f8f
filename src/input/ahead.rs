//! A read buffer that can look a given number of bytes ahead.

use std::io::{self, BufRead, Read};
use std::sync::{Arc, Mutex};

use super::original::Tap;
use super::source::Source;
use crate::runtime::lock;

/// Small enough to stay in a core's own cache between being filled and being parsed.
pub(super) const CAPACITY: usize = 128 << 10;

pub(super) struct Ahead {
    source: Source,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    /// All that the source has given.
    received: u64,
    finished: bool,
    /// Held back until the bytes before it are used, so that it is reported where it happened.
    failure: Option<io::Error>,
    tap: Option<Arc<Mutex<Tap>>>,
}

impl Ahead {
    pub fn new(source: Source) -> Self {
        let buffer = vec![0; CAPACITY].into();
        Self { source, buffer, start: 0, end: 0, received: 0, finished: false, failure: None, tap: None }
    }

    /// Gives `tap`, in place of any earlier one, a copy of all bytes that are still unread.
    pub fn set_tap(&mut self, tap: Option<Arc<Mutex<Tap>>>) {
        self.tap = tap;
        self.feed_tap(self.start);
    }

    fn feed_tap(&self, from: usize) {
        self.tap.iter().for_each(|tap| lock(tap).push(&self.buffer[from..self.end]));
    }

    /// At least `least` unread bytes, or all that are left. Empty only at a clean end.
    #[inline]
    pub fn peek(&mut self, least: usize) -> io::Result<&[u8]> {
        if self.end - self.start < least {
            self.refill(least);
            self.failure.take_if(|_| self.end == 0).map_or(Ok(()), Err)?;
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// [`Ahead::peek`] that leaves a failure for a later call to report.
    pub fn peek_quietly(&mut self, least: usize) -> &[u8] {
        if self.end - self.start < least {
            self.refill(least);
        }
        &self.buffer[self.start..self.end]
    }

    /// The bytes that have been consumed.
    #[inline]
    pub fn position(&self) -> u64 {
        self.received - (self.end - self.start) as u64
    }

    /// Exactly `length` unread bytes, or all that are left: the same however reads were split.
    pub fn head(&mut self, length: usize) -> io::Result<&[u8]> {
        self.peek(length).map(|bytes| &bytes[..length.min(bytes.len())])
    }

    #[cold]
    fn refill(&mut self, least: usize) {
        debug_assert!(least <= CAPACITY);
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        let known = self.end;
        while self.end < least && !self.finished {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.finished = true,
                Ok(count) => (self.end, self.received) = (self.end + count, self.received + count as u64),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => (self.finished, self.failure) = (true, Some(cause)),
            }
        }
        self.feed_tap(known);
    }
}

impl BufRead for Ahead {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.start += count;
        debug_assert!(self.start <= self.end);
    }
}

impl Read for Ahead {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.peek(1)?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
