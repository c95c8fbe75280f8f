//! The edits that give the input files back, as zstd frames.

use std::io::{Read, Write};

use super::sections::{Kind, Section, SectionReader, SectionWriter};
use crate::error::Result;
use crate::integrity::audit::EditFigures;
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::Snapshot;
use crate::store::frame::{Effort, compress, decompress};
use crate::store::proto::Collection;

pub(crate) fn write(store: &Snapshot, sections: &mut SectionWriter<impl Write>, job: &Job) -> Result<EditFigures> {
    let mut first = 0;
    EditFigures::read(store, job, |edits| {
        let frame = compress(edits, Effort::Thorough, |frame| Ok(frame.to_vec()))?;
        sections.put(&Section::new(Kind::Edits, first, edits.len(), frame)).map(|()| first += edits.len() as u64)
    })
}

/// Lends `each` the edits in pieces, and then checks their digest.
pub(super) fn read(
    all: &Collection,
    sections: &mut SectionReader<impl Read>,
    job: &Job,
    mut each: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (mut first, mut figures, mut edits) = (0, EditFigures::new(all), Vec::new());
    while first < all.edit_bytes {
        job.check()?;
        let section = sections.next(Kind::Edits)?;
        let count = section.covered(first, all.edit_bytes)?;
        decompress(&section.payload, &mut edits)
            .filter(|()| edits.len() as u64 == count)
            .ok_or_else(|| section.garbled())?;
        figures.extend(&edits);
        each(&edits)?;
        first += count;
    }
    let mut findings = Findings::default();
    figures.compare(all, &mut findings);
    findings.into_result()
}
