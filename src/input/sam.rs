//! SAM, with or without its header. Only the first eleven fields of a line are held; its tags are only named.

use memchr::{memchr, memchr_iter};

use super::fault::Fault;
use super::record::Record;
use super::symbols::{all, is_quality};
use super::text::Text;
use super::{MAX_NAME, alignment};
use crate::runtime::Size;

/// The fields that every record has. The last two are the sequence and the quality.
const FIELDS: usize = 11;

#[derive(Default)]
pub(super) struct Parser {
    line: Vec<u8>,
    fields: noodles_sam::Record,
    /// The names of the line's tags.
    tags: Vec<[u8; 2]>,
}

impl Parser {
    /// Reads one record or header line. False at the end of the file.
    pub fn next(&mut self, text: &mut Text, record: &mut Record) -> Result<bool, Fault> {
        match text.next_visible()? {
            None => return Ok(false),
            // No read's name starts with '@', and files that were joined have headers in the middle.
            Some(b'@') => return text.rest_of_line(|_| Ok(())).map(|()| true),
            Some(_) => self.read_line(text, record.longest)?,
        }
        let fields = &mut self.fields;
        noodles_sam::io::Reader::new(&self.line[..]).read_record(fields)?;
        let (is_long, is_cut) = (self.line.len() > alignment::KEPT_BYTES, self.line.ends_with(b"\t"));
        if is_long {
            self.line = Vec::new();
        }
        let flags = fields.flags().map_err(|_| Fault::Bad("the second field is not a SAM flag".into()))?;
        if alignment::skip(flags, record) {
            return Ok(true);
        }
        self.tags.iter().for_each(|&tag| record.totals.tags.add(tag));
        alignment::name(fields.name().map_or(b"", |name| name), flags, record)?;
        let (sequence, quality, cigar) = (fields.sequence(), fields.quality_scores(), fields.cigar());
        let (sequence, cigar): (&[u8], &[u8]) = (sequence.as_ref(), cigar.as_ref());
        record.push_sequence(sequence)?;
        let quality: &[u8] = if quality.as_ref().is_empty() && record.length() == 1 {
            alignment::LONE_QUALITY
        } else {
            quality.as_ref()
        };
        let (found, length) = (quality.len(), record.length());
        if found != length && found > 0 || is_cut && length > 0 {
            return Err(Fault::Bad(format!("the quality has {found} characters, but the sequence has {length}")));
        }
        if !all(quality, is_quality) {
            return Err(Fault::Bad("the quality has a character outside '!' to '~'".into()));
        }
        record.push_quality(quality);
        let lacks_bases = memchr(b'H', cigar).is_some() || sequence.is_empty() && !cigar.is_empty();
        if is_long {
            self.fields = noodles_sam::Record::default();
        }
        alignment::finish(flags, lacks_bases, record).map(|()| true)
    }

    fn read_line(&mut self, text: &mut Text, longest: usize) -> Result<(), Fault> {
        // The sequence, the quality and the alignment may each be as long as the longest string.
        let most = 3 * longest + MAX_NAME;
        let (line, mut tabs, mut length) = (&mut self.line, 0, 0);
        line.clear();
        self.tags.clear();
        // The start of the current tag, until it is known to be one.
        let mut tag = Vec::new();
        text.rest_of_line(|piece| {
            let mut after_fields = piece;
            if tabs < FIELDS {
                let end = memchr_iter(b'\t', piece).take(FIELDS - tabs).inspect(|_| tabs += 1).last();
                let piece = &piece[..end.filter(|_| tabs == FIELDS).unwrap_or(piece.len())];
                after_fields = &after_fields[piece.len()..];
                length += piece.len();
                line.extend_from_slice(if length <= most { piece } else { b"" });
            }
            note_tags(after_fields, &mut tag, &mut self.tags);
            Ok(())
        })?;
        while line.pop_if(|last| *last == b' ').is_some() {}
        match tabs + 1 {
            found @ ..FIELDS => Err(Fault::Bad(format!("the line has {found} of the {FIELDS} fields of SAM"))),
            _ if length > most => Err(Fault::NoRoom(length / 2)),
            _ if memchr(b'\t', line).is_some_and(|name| name > MAX_NAME - "/1".len()) => {
                Err(Fault::Bad(format!("the name is over the limit of {}", Size(MAX_NAME as u64))))
            }
            _ => Ok(()),
        }
    }
}

/// Adds the names of the tags in a piece of a line to `tags`. `start` has the first bytes of the current field, with
/// the tab before it.
fn note_tags(piece: &[u8], start: &mut Vec<u8>, tags: &mut Vec<[u8; 2]>) {
    const START_BYTES: usize = "\tNM:".len();
    let ends = memchr_iter(b'\t', piece).chain([piece.len()]);
    let mut from = 0;
    for end in ends {
        let (part, known) = (&piece[std::mem::replace(&mut from, end)..end], start.len());
        start.extend(part.iter().take(START_BYTES - known));
        if let [b'\t', first, second, b':'] = start[..]
            && !tags.contains(&[first, second])
        {
            tags.push([first, second]);
        }
        if end < piece.len() {
            start.clear();
        }
    }
}

/// Whether a file that starts with `head` is SAM. The first line of a long read may reach beyond `head`.
pub(super) fn recognises(head: &[u8]) -> bool {
    let mut lines = head.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.trim_ascii().is_empty());
    let Some(first) = lines.next() else { return false };
    let [b'@', one, two, rest @ ..] = first else { return is_record(first, first.len() == head.len()) };
    let is_standard = [b"HD", b"SQ", b"RG", b"PG", b"CO"].contains(&&[*one, *two]);
    let is_header = one.is_ascii_alphabetic() && two.is_ascii_alphanumeric() && matches!(rest, [] | [b'\t' | b' ', ..]);
    // In FASTQ, a sequence would come next, which does not start with '@' and has no tab between its symbols.
    match lines.next() {
        _ if !is_header => false,
        None => is_standard,
        Some(second) if second.starts_with(b"@") => is_standard || rest.starts_with(b"\t"),
        Some(second) => {
            is_standard && second.trim_ascii().contains(&b'\t') || is_record(second, head.ends_with(second))
        }
    }
}

/// Whether a line is a record, or the start of one if it `may_be_cut`.
fn is_record(line: &[u8], may_be_cut: bool) -> bool {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b'\t').take(FIELDS).collect();
    let [name, flags, _, position, mapping_quality, cigar, rest @ ..] = &fields[..] else { return false };
    let number = |field: &&[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_digit);
    let operations = cigar.first().is_some_and(u8::is_ascii_digit)
        && cigar.iter().any(|byte| !byte.is_ascii_digit())
        && cigar.iter().all(|byte| b"0123456789MIDNSHP=X".contains(byte));
    !matches!(name.first(), Some(b'@' | b'>'))
        && [flags, position, mapping_quality].into_iter().all(number)
        && (*cigar == b"*" || operations)
        && rest.get(1).is_none_or(number)
        && (fields.len() == FIELDS || may_be_cut)
}
