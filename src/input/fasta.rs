//! FASTA: a `>` header, then the sequence on any number of lines.

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::text::Text;

pub(super) fn parse(text: &mut Text, record: &mut Record) -> Result<(), Fault> {
    if text.next_content()?.is_some_and(|first| first != b'>') {
        return Err(text.unexpected("a FASTA header, which starts with '>'"));
    }
    while text.next_content()?.is_some() {
        text.header(&mut record.name)?;
        while text.next_content()?.is_some_and(|first| first != b'>') {
            text.rest_of_line(|piece| record.push_sequence(piece))?;
        }
        record.finish(InputFormat::Fasta)?;
    }
    Ok(())
}
