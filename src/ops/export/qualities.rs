//! The qualities in the order of the BWT: each row gets the quality of its BWT symbol.

use super::Encoder;
use super::by_row::ByRow;
use crate::error::{Error, Result};
use crate::store::Field;

/// Does all the walking. A row whose BWT symbol is the terminator gets `terminator`.
pub(super) fn encoder<'a>(by_row: &'a ByRow, terminator: u8) -> Result<Encoder<'a>> {
    let (mut reader, mut qualities) = (by_row.store.strings(), Vec::new());
    by_row.encoder("qualities", 1, 1, |piece, values| {
        let span = reader.span(piece.string)?;
        let range = span.start + piece.offset..span.start + piece.offset + piece.symbols.len() as u64;
        if range.end > span.end || piece.ends_string && range.end < span.end {
            return Err(Error::Damaged(format!(
                "the BWT and the text disagree on the length of string {}",
                piece.string
            )));
        }
        qualities.clear();
        reader.part_of(Field::Quality, range, &mut qualities)?;
        piece.terminator.map_or(Ok(()), |step| values.put(step, terminator.into()))?;
        piece.symbols.iter().zip(&qualities).try_for_each(|(&step, &quality)| values.put(step, quality.into()))
    })
}
