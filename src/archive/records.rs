//! The names, or the names and strings in turn, as one text of lines that is cut into sections anywhere.

use std::io::{Read, Write};

use super::contents::Form;
use super::sections::{Kind, Section, SectionReader, SectionWriter};
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::frame::{Effort, compress, decompress};

const SECTION_BYTES: usize = 1 << 20;

fn kind(form: Form) -> Kind {
    if form == Form::All { Kind::Strings } else { Kind::Names }
}

pub(crate) struct LineWriter<'a, W> {
    sections: &'a mut SectionWriter<W>,
    form: Form,
    job: &'a Job,
    /// Not compressed yet. All but the last are full.
    pending: Vec<Section>,
}

impl<'a, W: Write> LineWriter<'a, W> {
    pub fn new(sections: &'a mut SectionWriter<W>, form: Form, job: &'a Job) -> Self {
        LineWriter { sections, form, job, pending: Vec::new() }
    }

    /// Appends text that belongs to the string with this number.
    pub fn put(&mut self, string: u64, mut text: &[u8]) -> Result<()> {
        while !text.is_empty() {
            let Some(open) = self.pending.last_mut().filter(|last| last.payload.len() < SECTION_BYTES) else {
                if self.pending.len() == self.job.threads {
                    self.flush()?;
                }
                self.pending.push(Section::new(kind(self.form), string, 0, Vec::new()));
                continue;
            };
            let (now, later) = text.split_at(text.len().min(SECTION_BYTES - open.payload.len()));
            open.payload.extend_from_slice(now);
            open.count = (string + 1 - open.first) as u32;
            text = later;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        let effort = if self.form == Form::All { Effort::Full } else { Effort::Thorough };
        let squash = |section: Section| {
            compress(&section.payload, effort, |frame| Ok(Section { payload: frame.into(), ..section }))
        };
        self.job.each(self.pending.drain(..), squash)?.iter().try_for_each(|section| self.sections.put(section))
    }
}

pub(crate) struct LineReader<'a, R> {
    sections: &'a mut SectionReader<R>,
    form: Form,
    /// The last section, decompressed, and how much of it has been read.
    text: Vec<u8>,
    at: usize,
}

impl<'a, R: Read> LineReader<'a, R> {
    pub(crate) fn new(sections: &'a mut SectionReader<R>, form: Form) -> Self {
        LineReader { sections, form, text: Vec::new(), at: 0 }
    }

    /// Hands `piece` the next line, without its end, in pieces. More than `longest` bytes are an error.
    pub fn pieces(&mut self, mut longest: u64, mut piece: impl FnMut(&[u8])) -> Result<()> {
        loop {
            let rest = &self.text[self.at..];
            let end = memchr::memchr(b'\n', rest);
            let found = &rest[..end.unwrap_or(rest.len())];
            longest = longest.checked_sub(found.len() as u64).ok_or_else(|| self.damaged("one is too long"))?;
            piece(found);
            if let Some(end) = end {
                self.at += end + 1;
                return Ok(());
            }
            let section = self.sections.next(kind(self.form))?;
            self.at = 0;
            decompress(&section.payload, &mut self.text).ok_or_else(|| section.garbled())?;
        }
    }

    /// Replaces `line` with the next line.
    pub fn line(&mut self, longest: u64, line: &mut Vec<u8>) -> Result<()> {
        line.clear();
        self.pieces(longest, |piece| line.extend_from_slice(piece))
    }

    /// Fails unless the archive ends here.
    pub fn finish(self) -> Result<()> {
        if self.at < self.text.len() {
            return Err(self.damaged("there are too many"));
        }
        self.sections.next(Kind::End).map(drop)
    }

    fn damaged(&self, cause: &str) -> Error {
        Error::Damaged(format!("the archive's {}: {cause}", kind(self.form).name()))
    }
}
