//! The sections of an archive's [`matches`](super::matches), kept in a scratch file.
//!
//! A writer holds them back until it knows that they are smaller than the BWT. A reader holds them because the names
//! and qualities of their strings come only after them.

use std::io::Read;
use std::path::Path;

use super::matches::{MatchDecoder, MatchEncoder, Reference};
use super::sections::{Kind, Section, SectionReader};
use crate::bwt::invert::Tape;
use crate::error::Result;
use crate::integrity::audit::StringFigures;
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::{Field, Snapshot};

/// A section ends once it has so many symbols, terminators included. Its payload then fits whatever they are.
const SECTION_SYMBOLS: usize = if cfg!(test) { 1 << 13 } else { 1 << 21 };
/// A section's payload, its model and the store's blocks.
const CODER_BYTES: usize = 3 << 20;
/// In the file, a payload follows its section's count and its own length.
const HEAD_BYTES: u64 = size_of::<[u32; 2]>() as u64;

pub(crate) struct MatchSections(Tape<u8>);

impl MatchSections {
    pub fn new(scratch: &Path) -> Result<Self> {
        Tape::file(scratch).map(MatchSections)
    }

    /// Codes a store's strings, and also returns the memory that the reference took. `None` if that does not fit, or if
    /// the sections look set to have more than `most_bytes`.
    pub fn encode(mut self, store: &Snapshot, most_bytes: u64, job: &Job) -> Result<Option<(Self, usize)>> {
        let all = &store.collection;
        let mut encoder = MatchEncoder::new(job.spare.saturating_sub(MatchEncoder::BYTES + CODER_BYTES));
        let (mut reader, mut figures, mut string) = (store.strings(), StringFigures::new(all), Vec::new());
        let (mut first, mut symbols) = (0, 0);
        for number in 0..all.strings {
            string.clear();
            reader.sequence(number, &mut string)?;
            figures.extend(Field::Sequence, &string);
            figures.end();
            if encoder.push(&string).is_none() {
                return Ok(None);
            }
            symbols += string.len() + 1;
            if symbols >= SECTION_SYMBOLS || number + 1 == all.strings {
                let (count, payload) = (number + 1 - first, encoder.end_section());
                self.push(count as u32, &payload)?;
                job.advance(count)?;
                (first, symbols) = (number + 1, 0);
                // Sections shrink while the reference grows, so only a later one foretells the rest.
                let foretells = first > count && first >= all.strings / 4;
                let rest =
                    if foretells { (all.strings - first).saturating_mul(payload.len() as u64) / count } else { 0 };
                if self.0.len() + rest > most_bytes {
                    return Ok(None);
                }
            }
        }
        let mut findings = Findings::default();
        figures.compare_text(all, &mut findings);
        findings.into_result().map(|()| Some((self, encoder.reference_bytes())))
    }

    /// Takes the sections of so many strings from an archive.
    pub fn read(sections: &mut SectionReader<impl Read>, strings: u64, scratch: &Path, job: &Job) -> Result<Self> {
        let (mut kept, mut first) = (MatchSections::new(scratch)?, 0);
        while first < strings {
            job.check()?;
            let section = sections.next(Kind::Matches)?;
            first += section.covered(first, strings)?;
            kept.push(section.count, &section.payload)?;
        }
        Ok(kept)
    }

    fn push(&mut self, count: u32, payload: &[u8]) -> Result<()> {
        self.0.push([count, payload.len() as u32].map(u32::to_ne_bytes).as_flattened())?;
        self.0.push(payload)
    }

    pub fn each(&self, mut each: impl FnMut(Section) -> Result<()>) -> Result<()> {
        let (mut at, mut first, mut buffer) = (0, 0, Vec::new());
        while at < self.0.len() {
            let [count, len]: [u32; 2] = bytemuck::pod_read_unaligned(self.0.get(at..at + HEAD_BYTES, &mut buffer)?);
            let payload = at + HEAD_BYTES..at + HEAD_BYTES + u64::from(len);
            at = payload.end;
            each(Section { kind: Kind::Matches, first, count, payload: self.0.get(payload, &mut buffer)?.to_vec() })?;
            first += u64::from(count);
        }
        Ok(())
    }

    /// Hands `sink` each string with its number. The reference may take `room` bytes.
    pub fn decode(&self, room: usize, mut sink: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let mut reference = Reference::new(room);
        self.each(|section| {
            let mut decoder = MatchDecoder::new(&section.payload).ok_or_else(|| section.garbled())?;
            for number in section.first..section.first + u64::from(section.count) {
                sink(number, decoder.next(&mut reference).ok_or_else(|| section.garbled())?)?;
            }
            if decoder.is_finished() { Ok(()) } else { Err(section.garbled()) }
        })
    }
}
