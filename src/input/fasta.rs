//! FASTA: a `>` header, then the sequence on any number of lines.

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::text::Text;

#[derive(Default)]
pub(super) struct Parser {
    /// Whether the last piece ended before its line did.
    inside_line: bool,
}

impl Parser {
    /// Reads one record, or about `piece_bytes` of a longer one. False at the end of the file.
    pub fn next(&mut self, text: &mut Text, record: &mut Record, piece_bytes: usize) -> Result<bool, Fault> {
        if !record.is_cut() {
            match text.next_content()? {
                None => return Ok(false),
                Some(b'>') => text.header(&mut record.name)?,
                Some(_) => return Err(text.unexpected("a FASTA header, which starts with '>'")),
            }
        }
        while self.inside_line || text.next_content()?.is_some_and(|first| first != b'>') {
            self.inside_line = text.piece_of_line(|piece| record.push_sequence(piece))?;
            if record.cut(InputFormat::Fasta, piece_bytes)? {
                return Ok(true);
            }
        }
        record.finish(InputFormat::Fasta).map(|()| true)
    }
}
