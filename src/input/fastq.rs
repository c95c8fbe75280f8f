//! FASTQ: an `@` header, the sequence, a `+` line, and a quality as long as the sequence.
//!
//! Sequence and quality may be wrapped and a quality line may start with `@` or `+`, so only its
//! length says where a quality ends.

use memchr::{memchr, memchr3};

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::symbols::{all, is_blank, is_quality};
use super::text::Text;

/// Reads one record or more. False at the end of the file.
pub(super) fn next(text: &mut Text, record: &mut Record) -> Result<bool, Fault> {
    pass_ordinary_records(text, record)?;
    match text.next_content()? {
        None => return Ok(false),
        Some(b'@') => text.header(&mut record.name)?,
        Some(_) => return Err(text.unexpected("a FASTQ header, which starts with '@'")),
    }
    while text.next_visible()?.ok_or_else(|| truncated("before the '+' line"))? != b'+' {
        text.rest_of_line(|piece| record.push_sequence(piece))?;
    }
    let mut repeated_name = Vec::new();
    text.header(&mut repeated_name)?;
    record.totals.renamed |= is_renamed(&record.name, &repeated_name);
    read_quality(text, record)?;
    record.finish(InputFormat::Fastq).map(|()| true)
}

/// The fast path: takes records from the buffer for as long as they are whole, on four lines and
/// need no change. It finds no faults, and leaves anything else to the general path.
fn pass_ordinary_records(text: &mut Text, record: &mut Record) -> Result<(), Fault> {
    let buffered = text.buffered()?;
    let (mut rest, mut lines) = (buffered, 0);
    while let Some(([name, sequence, repeated_name, quality], after)) = split_ordinary(rest)
        && record.pass_through(name, sequence, quality)
    {
        record.totals.renamed = record.totals.renamed || is_renamed(name, repeated_name);
        (rest, lines) = (after, lines + 4);
    }
    let used = buffered.len() - rest.len();
    text.skip(used, lines);
    Ok(())
}

/// The lines of a four-line record, of which the sequence is unchecked, and the bytes after it.
#[inline]
fn split_ordinary(bytes: &[u8]) -> Option<([&[u8]; 4], &[u8])> {
    let (name, rest) = split_name(bytes.strip_prefix(b"@")?)?;
    let (sequence, rest) = rest.split_at(memchr(b'\n', rest)?);
    let (repeated_name, rest) = match rest.strip_prefix(b"\n+")? {
        [b'\n', rest @ ..] => (&[][..], rest),
        rest => split_name(rest)?,
    };
    let (quality, rest) = rest.split_at_checked(sequence.len())?;
    let rest = rest.strip_prefix(b"\n")?;
    all(quality, is_quality).then_some(([name, sequence, repeated_name, quality], rest))
}

/// The rest of a header or `+` line less trailing blanks, and the bytes after the line.
#[inline]
fn split_name(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (name, rest) = bytes.split_at(memchr3(b'\n', b'\r', 0, bytes)?);
    Some((name.trim_ascii_end(), rest.strip_prefix(b"\n")?))
}

#[inline]
fn is_renamed(name: &[u8], repeated_name: &[u8]) -> bool {
    !repeated_name.is_empty() && repeated_name != name && identifier(repeated_name) != identifier(name)
}

/// Trimmers add to a header's description and leave the `+` line as it was.
fn identifier(name: &[u8]) -> Option<&[u8]> {
    name.split(|&byte| is_blank(byte)).find(|word| !word.is_empty())
}

fn read_quality(text: &mut Text, record: &mut Record) -> Result<(), Fault> {
    let length = record.length();
    let mismatch = |found| Fault::Bad(format!("the quality has {found} characters, but the sequence has {length}"));
    let first_line = text.line() + 1;
    let (mut found, mut widest) = (0, 0);
    // What had been found before the first later line that may be the next record's header.
    let mut before_header = None;
    while found < length {
        let Some(first) = text.next_visible()? else {
            let found = before_header.unwrap_or(found);
            return Err(truncated(&format!("after {found} of {length} quality characters")));
        };
        let maybe_header = first == b'@' && text.line() > first_line;
        if maybe_header {
            before_header.get_or_insert(found);
        }
        let width = match (quality_line(text, record), before_header) {
            (Err(Fault::Bad(_)), Some(before)) if maybe_header => return Err(mismatch(before)),
            (width, _) => width?,
        };
        (found, widest) = (found + width, widest.max(width));
        // A short quality could swallow whole records that happen to make up the difference. Their
        // '+' gives them away: no wrapping leaves one character on a line and then goes on.
        if let Some(before) = before_header
            && (first, width) == (b'+', 1)
            && widest > 1
            && found < length
        {
            return Err(mismatch(before));
        }
    }
    if found > length {
        return Err(mismatch(before_header.unwrap_or(found)));
    }
    Ok(())
}

/// Takes one line of quality characters, which blanks may follow, and counts them.
fn quality_line(text: &mut Text, record: &mut Record) -> Result<usize, Fault> {
    let (mut width, mut ended) = (0, false);
    text.rest_of_line(|piece| {
        if !ended && all(piece, is_quality) {
            width += piece.len();
            record.push_quality(piece);
            return Ok(());
        }
        for &byte in piece {
            match byte {
                _ if is_blank(byte) => ended = true,
                _ if !is_quality(byte) => {
                    return Err(Fault::Bad(format!("byte {byte:#04x} is not a quality character")));
                }
                _ if ended => return Err(Fault::Bad("the quality has a blank inside it".into())),
                _ => {
                    width += 1;
                    record.push_quality(&[byte]);
                }
            }
        }
        Ok(())
    })?;
    Ok(width)
}

fn truncated(place: &str) -> Fault {
    Fault::Bad(format!("the file ends {place}: it is truncated"))
}
