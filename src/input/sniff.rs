//! Tells whether a file holds sequence data, for a command that is about to replace it.

use std::fs::File;
use std::path::Path;

use super::detect::{ARCHIVE, CRAM, SRA, binary_kind};
use super::symbols::are_bases;
use super::text::HEAD;
use super::{InputFormat, Reader, Room, Rules, chunks};
use crate::store::Records;

/// What kind of sequence data the regular file at `path` starts with, if any. A fault further on does not matter.
pub(crate) fn sequence_data(path: &Path) -> Option<SequenceData> {
    // Enough for `xz -9` and `zstd --long`. Only the part of a window that is filled takes memory.
    const WINDOW_BYTES: u64 = 1 << 31;
    let open = || File::open(path).ok().map(Box::new);
    let mut bytes = chunks::open(open()?, WINDOW_BYTES, &mut Vec::new()).ok()?;
    let head = bytes.head(HEAD).ok()?;
    match binary_kind(head) {
        Some((CRAM | SRA, _)) => return Some(SequenceData::Records),
        Some((ARCHIVE, _)) => return None,
        _ => {}
    }
    // A title above the first header makes a file unreadable for bwtdb, and no less precious.
    let lines: Vec<&[u8]> = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
    let is_header = |line: &[u8]| matches!(line.first(), Some(b'>' | b'@')) && !line.contains(&0);
    if lines.windows(2).any(|pair| is_header(pair[0]) && pair[1].len() >= 20 && are_bases(pair[1])) {
        return Some(SequenceData::Records);
    }
    if lines.len() > 1 && !head.trim_ascii().is_empty() && lines.iter().all(|line| line.is_empty() || are_bases(line)) {
        return Some(SequenceData::LinesOfBases);
    }
    let room = Room { longest: HEAD, memory_for: &|_| 0, decoder_bytes: WINDOW_BYTES, scratch: None };
    let mut reader = Reader::of(open()?, Path::new(""), Rules::default(), room).ok()?;
    let format = reader.format().filter(|format| format.read_as() != InputFormat::Lines)?;
    let mut records = Records::default();
    let too_long = matches!(reader.fill(&mut records, HEAD), Err(crate::Error::Memory { .. }));
    let has_sequence = records.iter().any(|record| !record.sequence.is_empty());
    (too_long || has_sequence || matches!(format, InputFormat::Bam | InputFormat::Sam)).then_some(SequenceData::Records)
}

/// What [`sequence_data`] finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SequenceData {
    /// FASTA, FASTQ, BAM, SAM, CRAM or SRA.
    Records,
    LinesOfBases,
}
