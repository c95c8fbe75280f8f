//! The sections of an archive's [`matches`](super::matches), which wait in a scratch file because the names and
//! qualities of their strings come only after them.

use std::io::Read;
use std::path::Path;

use super::matches::{MatchDecoder, Reference};
use super::sections::{Kind, Section, SectionReader};
use crate::bwt::invert::Tape;
use crate::error::Result;
use crate::runtime::Job;

/// In the file, a payload follows its section's count and its own length.
const HEAD_BYTES: u64 = size_of::<[u32; 2]>() as u64;

pub(crate) struct MatchSections(Tape<u8>);

impl MatchSections {
    /// Takes the sections of so many strings from an archive.
    pub fn read(sections: &mut SectionReader<impl Read>, strings: u64, scratch: &Path, job: &Job) -> Result<Self> {
        let (mut kept, mut first) = (MatchSections(Tape::file(scratch)?), 0);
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

    fn each(&self, mut each: impl FnMut(Section) -> Result<()>) -> Result<()> {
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
