//! FASTA: a `>` header, then the sequence on any number of lines.

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::text::Text;

/// Reads one record. False at the end of the file.
pub(super) fn next(text: &mut Text, record: &mut Record) -> Result<bool, Fault> {
    match text.next_content()? {
        None => return Ok(false),
        Some(b'>') => text.header(&mut record.name)?,
        Some(_) => return Err(text.unexpected("a FASTA header, which starts with '>'")),
    }
    while text.next_content()?.is_some_and(|first| first != b'>') {
        text.rest_of_line(|piece| record.push_sequence(piece))?;
    }
    record.finish(InputFormat::Fasta).map(|()| true)
}
