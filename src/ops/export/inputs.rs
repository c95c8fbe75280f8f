//! The number of the input that each row's string came from, which other tools call its colour.

use std::ops::Range;

use super::by_row::ByRow;
use super::{Encoder, InputsFormat};
use crate::error::{Error, Result};
use crate::query::Index;
use crate::store;

impl InputsFormat {
    /// The bytes that a row takes.
    pub(super) fn width(self) -> usize {
        if self == InputsFormat::Digits { 1 } else { 4 }
    }

    /// Fails if the format cannot tell the index's inputs apart.
    pub(super) fn check(self, index: &Index) -> Result<()> {
        let count = store::inputs(&index.store.batches).count();
        if self == InputsFormat::Digits && count > 10 {
            return Err(Error::Invalid(format!(
                "one digit can number 10 inputs, and this index has {count}: use `inputs_format=raw`"
            )));
        }
        Ok(())
    }
}

/// Streams the DA if the index has one, and otherwise does all the walking.
pub(super) fn encoder<'a>(
    index: &'a Index,
    rows: &Range<u64>,
    format: InputsFormat,
    by_row: &'a ByRow,
) -> Result<Encoder<'a>> {
    let mut end = 0;
    let add = |input: &store::proto::Input| {
        end += input.strings;
        end
    };
    let ends: Vec<u64> = store::inputs(&index.store.batches).map(add).collect();
    let first = if format == InputsFormat::Digits { u32::from(b'0') } else { 0 };
    let least_width = if ends.len() <= 1 << u8::BITS { 1 } else { format.width() };
    let value = move |string: u64| first + ends.partition_point(|&end| end <= string) as u32;
    if !index.store.options.da {
        return by_row.encoder("inputs", least_width, format.width(), |piece, values| {
            let value = value(piece.string);
            piece.terminator.iter().chain(piece.symbols).try_for_each(|&step| values.put(step, value))
        });
    }
    let mut scan = index.scan_da(rows.clone())?;
    Ok(Box::new(move |out| {
        let Some(strings) = scan.next_slice()? else { return Ok(None) };
        let values = strings.iter().map(|&string| value(string));
        match format {
            InputsFormat::Digits => out.extend(values.map(|digit| digit as u8)),
            InputsFormat::Raw => out.extend(values.flat_map(u32::to_le_bytes)),
        }
        Ok(Some(strings.len()))
    }))
}
