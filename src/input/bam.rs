//! BAM, once it is decompressed. Only a read's name, flags, bases and quality are held; its tags are only named.

use std::io::{self, BufRead, Read};

use noodles_bam::RecordRef;
use noodles_sam::alignment::record::cigar::op::Kind;

use super::ahead::Ahead;
use super::alignment;
use super::fault::Fault;
use super::record::Record;
use super::tags::Tags;

pub(super) const MAGIC: &[u8] = b"BAM\x01";
/// The fields of a record that have a fixed size, after the one that gives the record's length.
const FIXED_BYTES: usize = 32;
const CIGAR_OPERATION_BYTES: usize = 4;
/// FASTQ writes a score as the character so far above it, and `~` is the last.
const SCORE_OFFSET: u8 = b'!';
const HIGHEST_SCORE: u8 = b'~' - SCORE_OFFSET;

/// Passes the header, which can be larger than the memory budget and says nothing about the reads.
pub(super) fn skip_header(bytes: &mut Ahead) -> Result<(), Fault> {
    skip(bytes, MAGIC.len())?;
    let text = length(bytes)?;
    skip(bytes, text)?;
    for _ in 0..length(bytes)? {
        let name = length(bytes)?;
        skip(bytes, name + size_of::<u32>())?;
    }
    Ok(())
}

/// Reads one record, through `buffer`. False at the end of the file.
pub(super) fn next(bytes: &mut Ahead, buffer: &mut Vec<u8>, record: &mut Record) -> Result<bool, Fault> {
    if bytes.peek(1)?.is_empty() {
        return Ok(false);
    }
    let whole = length(bytes)?;
    let fixed: [u8; FIXED_BYTES] = array(bytes)?;
    // The crate trusts these three sizes, so they are checked against the record's length first.
    let [_, _, _, _, _, _, _, _, name, _, _, _, low, high, _, _, a, b, c, d, ..] = fixed;
    let (operations, bases) = (usize::from(u16::from_le_bytes([low, high])), u32::from_le_bytes([a, b, c, d]) as usize);
    let variable = usize::from(name) + operations * CIGAR_OPERATION_BYTES + bases.div_ceil(2) + bases;
    let damaged = || Fault::Bad("the record is shorter than its fields: the file is damaged".into());
    let tags = whole.checked_sub(FIXED_BYTES + variable).ok_or_else(damaged)?;
    let flags = RecordRef::new(&fixed).ok_or_else(damaged)?.flags();
    if alignment::skip(flags, record) {
        return skip(bytes, variable + tags).map(|()| true);
    }
    if bases > record.longest {
        // A damaged length must not be mistaken for a want of memory.
        skip(bytes, variable)?;
        return Err(Fault::NoRoom(bases));
    }

    buffer.clear();
    buffer.extend_from_slice(&fixed);
    take(bytes, variable, |piece| buffer.extend_from_slice(piece))?;
    note_tags(bytes, tags, &mut record.totals.tags)?;
    let fields = RecordRef::new(buffer).ok_or_else(damaged)?;
    alignment::name(fields.name().map_or(b"", |name| name), flags, record)?;
    record.out.text.extend(fields.sequence().iter());
    if record.rules.qualities {
        let scores = fields.quality_scores().as_bytes();
        if let Some(score) = scores.iter().max().filter(|&&score| score > HIGHEST_SCORE) {
            return Err(Fault::Bad(format!("a quality of {score} is above the {HIGHEST_SCORE} that FASTQ can hold")));
        }
        record.out.qualities.extend(scores.iter().map(|score| score + SCORE_OFFSET));
        if bases == 1 && scores.is_empty() {
            record.push_quality(alignment::LONE_QUALITY);
        }
    }
    let clipped = fields.cigar().iter().any(|operation| operation.is_ok_and(|it| it.kind() == Kind::HardClip));
    buffer.clear();
    buffer.shrink_to(alignment::KEPT_BYTES);
    alignment::finish(flags, clipped || bases == 0 && operations > 0, record).map(|()| true)
}

/// Passes the `left` bytes of a record's tags, and adds their names to `tags`. The reads do not depend on the tags, so
/// those after a malformed one are passed over without a word.
fn note_tags(bytes: &mut Ahead, mut left: usize, tags: &mut Tags) -> Result<(), Fault> {
    /// A tag's name and type; and with those, an array's type and length.
    const HEAD: usize = 3;
    const ARRAY_HEAD: usize = HEAD + 1 + size_of::<u32>();
    let width = |kind| match kind {
        b'A' | b'c' | b'C' => Some(1),
        b's' | b'S' => Some(2),
        b'i' | b'I' | b'f' => Some(4),
        _ => None,
    };
    while left > HEAD {
        let &[first, second, kind, ref rest @ ..] = bytes.head(ARRAY_HEAD.min(left))? else { break };
        let size = match (kind, rest) {
            (b'Z' | b'H', _) => Some(HEAD),
            (b'B', &[kind, a, b, c, d]) => {
                width(kind).map(|width| ARRAY_HEAD + width * u32::from_le_bytes([a, b, c, d]) as usize)
            }
            _ => width(kind).map(|width| HEAD + width),
        };
        let Some(size) = size.filter(|&size| size <= left) else { break };
        tags.add([first, second]);
        skip(bytes, size)?;
        left -= size;
        if matches!(kind, b'Z' | b'H') {
            left -= bytes.take(left as u64).skip_until(0)?;
        }
    }
    skip(bytes, left)
}

fn length(bytes: &mut Ahead) -> Result<usize, Fault> {
    array(bytes).map(|bytes| u32::from_le_bytes(bytes) as usize)
}

fn array<const N: usize>(bytes: &mut Ahead) -> Result<[u8; N], Fault> {
    let mut array = [0; N];
    match bytes.read_exact(&mut array) {
        Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(truncated()),
        result => Ok(result.map(|()| array)?),
    }
}

fn skip(bytes: &mut Ahead, count: usize) -> Result<(), Fault> {
    take(bytes, count, |_| {})
}

/// Hands over the next `count` bytes in pieces.
fn take(bytes: &mut Ahead, mut count: usize, mut each: impl FnMut(&[u8])) -> Result<(), Fault> {
    while count > 0 {
        let buffered = bytes.peek(1)?;
        let length = buffered.len().min(count);
        if length == 0 {
            return Err(truncated());
        }
        each(&buffered[..length]);
        bytes.consume(length);
        count -= length;
    }
    Ok(())
}

fn truncated() -> Fault {
    Fault::Bad("the BAM data ends early: the file is truncated".into())
}
