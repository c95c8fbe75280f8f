//! The records as lines of text, which are cut into sections anywhere.
//!
//! A plain section is one zstd frame, in which names, strings and qualities take turns. A coded section has no strings,
//! and its names and qualities are two texts with a model each.

use std::collections::VecDeque;
use std::io::{Read, Write};

use super::contents::{Form, Layout};
use super::sections::{Kind, MOST_BYTES, Section, SectionReader, SectionWriter};
use super::{names, qualities};
use crate::error::{Error, Result};
use crate::runtime::{BLOCK_LEN, Job};
use crate::store::Field;
use crate::store::frame::{Effort, compress, decompress};

const PLAIN_SECTION_BYTES: usize = 1 << 20;
/// A coded section has so many times [`Job::block_len`] bytes. The models start afresh in each, so longer ones are
/// smaller in sum.
const CODED_SECTION_UNITS: usize = 512;
/// The most that a thread holds of a section that `pack` wrote: its payload, its texts and a model.
pub(crate) const SECTION_THREAD_BYTES: usize = 2 * CODED_SECTION_UNITS * BLOCK_LEN;

/// The methods by which a coded section keeps a text.
const ZSTD: u8 = 0;
const MODEL: u8 = 1;
/// Names that their model does not shrink by this factor are prose rather than fields, and zstd is tried too.
const GOOD_NAME_RATIO: usize = 5;

/// A coded section's names and qualities. A plain section has only the first text.
type Texts = [Vec<u8>; 2];

impl Layout {
    fn kind(self) -> Kind {
        match self.form {
            _ if self.is_coded() => Kind::Records,
            Form::Bwt => Kind::Names,
            _ => Kind::Strings,
        }
    }

    fn is_coded(self) -> bool {
        self.version > 1 && self.form != Form::All
    }

    fn text_of(self, field: Field) -> usize {
        usize::from(self.is_coded() && field == Field::Quality)
    }

    /// Whether only the first strand of each read has lines. The second has the same name, and the qualities reversed.
    fn is_paired(self) -> bool {
        self.is_coded() && self.both_strands
    }
}

pub(crate) struct LineWriter<'a, W> {
    sections: &'a mut SectionWriter<W>,
    layout: Layout,
    job: &'a Job,
    /// Sections that have no payload yet. All but the last are full.
    pending: Vec<(Section, Texts)>,
    /// What the second strand must still repeat of each paired field, last byte first.
    expected: Texts,
}

impl<'a, W: Write> LineWriter<'a, W> {
    pub fn new(sections: &'a mut SectionWriter<W>, layout: Layout, job: &'a Job) -> Self {
        LineWriter { sections, layout, job, pending: Vec::new(), expected: Texts::default() }
    }

    /// Appends a piece of a string's field. A line feed by itself ends the field.
    pub fn put(&mut self, string: u64, field: Field, mut text: &[u8]) -> Result<()> {
        if self.layout.is_paired() && !self.pair(string, field, text)? {
            return Ok(());
        }
        let most = if self.layout.is_coded() { CODED_SECTION_UNITS * self.job.block_len } else { PLAIN_SECTION_BYTES };
        let room = |texts: &Texts| most - texts.iter().map(Vec::len).sum::<usize>();
        while !text.is_empty() {
            let Some((section, texts)) = self.pending.last_mut().filter(|(_, texts)| room(texts) > 0) else {
                if self.pending.len() == self.job.threads {
                    self.flush()?;
                }
                self.pending.push((Section::new(self.layout.kind(), string, 0, Vec::new()), Texts::default()));
                continue;
            };
            let (now, later) = text.split_at(text.len().min(room(texts)));
            texts[self.layout.text_of(field)].extend_from_slice(now);
            section.count = (string + 1 - section.first) as u32;
            text = later;
        }
        Ok(())
    }

    /// Returns whether a piece of a paired field is to be kept. One that is left out must follow from the first strand.
    fn pair(&mut self, string: u64, field: Field, piece: &[u8]) -> Result<bool> {
        let (expected, is_first) = (&mut self.expected[self.layout.text_of(field)], string.is_multiple_of(2));
        match (is_first, piece) {
            (true, b"\n") if field == Field::Name => expected.reverse(),
            (true, b"\n") => {}
            (true, _) => expected.extend_from_slice(piece),
            (false, b"\n") if expected.is_empty() => {}
            (false, _) if piece.iter().all(|&byte| expected.pop() == Some(byte)) => {}
            (false, _) => {
                return Err(Error::Damaged(format!("string {string} lacks the name or qualities of its other strand")));
            }
        }
        Ok(is_first)
    }

    pub fn flush(&mut self) -> Result<()> {
        let layout = self.layout;
        let encode = |(section, texts): (Section, Texts)| Ok(Section { payload: encode(layout, &texts)?, ..section });
        self.job.each(self.pending.drain(..), encode)?.iter().try_for_each(|section| self.sections.put(section))
    }
}

fn zstd(text: &[u8], effort: Effort) -> Result<Vec<u8>> {
    compress(text, effort, |frame| Ok(frame.to_vec()))
}

fn encode(layout: Layout, texts: &Texts) -> Result<Vec<u8>> {
    if !layout.is_coded() {
        return zstd(&texts[0], if layout.form == Form::All { Effort::Full } else { Effort::Thorough });
    }
    let mut payload = Vec::new();
    put_text(Field::Name, &texts[0], &mut payload)?;
    put_text(Field::Quality, &texts[1], &mut payload).map(|()| payload)
}

/// Appends lines of names or of qualities to a payload, by the method that suits them.
pub(super) fn put_text(field: Field, text: &[u8], payload: &mut Vec<u8>) -> Result<()> {
    let (modelled, good_ratio) = match field {
        Field::Name => (Some(names::encode(text)), GOOD_NAME_RATIO),
        _ => (qualities::encode(text), 1),
    };
    let (method, bytes) = match modelled {
        _ if text.is_empty() => (ZSTD, Vec::new()),
        Some(bytes) if bytes.len() * good_ratio <= text.len() => (MODEL, bytes),
        _ => match (zstd(text, Effort::Thorough)?, modelled) {
            (frame, Some(bytes)) if bytes.len() <= frame.len() => (MODEL, bytes),
            (frame, _) => (ZSTD, frame),
        },
    };
    payload.push(method);
    payload.extend([text.len(), bytes.len()].into_iter().flat_map(|len| (len as u32).to_le_bytes()));
    payload.extend(bytes);
    Ok(())
}

fn decode(layout: Layout, mut payload: &[u8]) -> Option<Texts> {
    if !layout.is_coded() {
        let mut texts = Texts::default();
        return decompress(payload, &mut texts[0]).map(|()| texts);
    }
    let names = take_text(Field::Name, &mut payload, MOST_BYTES)?;
    let qualities = take_text(Field::Quality, &mut payload, MOST_BYTES - names.len())?;
    payload.is_empty().then_some([names, qualities])
}

/// Takes what [`put_text`] wrote from the start of a payload. `None` if that is garbled, or over `most` bytes of text.
pub(super) fn take_text(field: Field, payload: &mut &[u8], most: usize) -> Option<Vec<u8>> {
    let &method = payload.split_off_first()?;
    let mut number = || Some(u32::from_le_bytes(*payload.split_off(..4)?.first_chunk()?) as usize);
    let (len, coded_len) = (number().filter(|&len| len <= most)?, number()?);
    let (bytes, mut text) = (payload.split_off(..coded_len)?, Vec::new());
    match (method, field) {
        (ZSTD, _) if len == 0 && bytes.is_empty() => Some(text),
        (ZSTD, _) => decompress(bytes, &mut text).and(Some(text)).filter(|text| text.len() == len),
        (MODEL, Field::Name) => names::decode(bytes, len),
        (MODEL, Field::Quality) => qualities::decode(bytes, len),
        _ => None,
    }
}

pub(crate) struct LineReader<'a, R> {
    sections: &'a mut SectionReader<R>,
    layout: Layout,
    job: &'a Job,
    /// The current section, and how much of each text has been read.
    texts: Texts,
    read: [usize; 2],
    /// The sections after it that are decoded already.
    ahead: VecDeque<Texts>,
    ended: bool,
    /// The paired fields of the last first strand.
    first_strand: Texts,
}

impl<'a, R: Read> LineReader<'a, R> {
    pub fn new(sections: &'a mut SectionReader<R>, layout: Layout, job: &'a Job) -> Self {
        let (texts, first_strand) = Default::default();
        LineReader { sections, layout, job, texts, read: [0; 2], ahead: VecDeque::new(), ended: false, first_strand }
    }

    /// Hands `piece` the next field, which is one of this string's, in pieces. More than `longest` bytes are an error.
    pub fn field(
        &mut self,
        string: u64,
        field: Field,
        longest: u64,
        mut piece: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if !self.layout.is_paired() {
            return self.line(field, longest, piece);
        }
        let mut whole = std::mem::take(&mut self.first_strand[self.layout.text_of(field)]);
        if string.is_multiple_of(2) {
            whole.clear();
            self.line(field, longest, |piece| append(&mut whole, piece))?;
        } else if field == Field::Quality {
            whole.reverse();
        }
        piece(&whole)?;
        self.first_strand[self.layout.text_of(field)] = whole;
        Ok(())
    }

    /// Replaces `out` with the whole of the next [`LineReader::field`].
    pub fn whole(&mut self, string: u64, field: Field, longest: u64, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        self.field(string, field, longest, |piece| append(out, piece))
    }

    fn line(&mut self, field: Field, mut longest: u64, mut piece: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let text = self.layout.text_of(field);
        loop {
            let rest = &self.texts[text][self.read[text]..];
            let end = memchr::memchr(b'\n', rest);
            let found = &rest[..end.unwrap_or(rest.len())];
            longest = longest.checked_sub(found.len() as u64).ok_or_else(|| self.damaged("one is too long"))?;
            piece(found)?;
            self.read[text] += found.len() + usize::from(end.is_some());
            if end.is_some() {
                return Ok(());
            }
            if !self.next_section()? {
                return Err(self.damaged("there are too few"));
            }
        }
    }

    /// Leaves a section, all of which must have been read. False if the archive ends instead.
    fn next_section(&mut self) -> Result<bool> {
        if self.read != std::mem::take(&mut self.texts).map(|text| text.len()) {
            return Err(self.damaged("there are too many"));
        }
        if self.ahead.is_empty() {
            let (layout, mut window) = (self.layout, Vec::new());
            while !self.ended && window.len() < self.job.threads {
                let section = self.sections.next_or_end(layout.kind())?;
                self.ended = section.is_none();
                window.extend(section);
            }
            let decode = |section: Section| decode(layout, &section.payload).ok_or_else(|| section.garbled());
            self.ahead = self.job.each(window, decode)?.into();
        }
        self.read = [0; 2];
        Ok(self.ahead.pop_front().map(|texts| self.texts = texts).is_some())
    }

    /// Fails unless the archive ends here.
    pub fn finish(mut self) -> Result<()> {
        if self.next_section()? { Err(self.damaged("there are too many")) } else { Ok(()) }
    }

    fn damaged(&self, cause: &str) -> Error {
        Error::Damaged(format!("the archive's {}: {cause}", self.layout.kind().name()))
    }
}

fn append(out: &mut Vec<u8>, piece: &[u8]) -> Result<()> {
    out.extend_from_slice(piece);
    Ok(())
}
