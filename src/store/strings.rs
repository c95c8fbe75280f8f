//! The strings, their names and their qualities: arrays of bytes, and arrays of where every entry ends.

use std::ops::Range;

use super::db::{Db, damaged};
use super::encoding::{Int, decode_ints};
use super::family::{Family, Key};
use super::proto::Collection;
use super::records::{Field, Records};
use crate::error::{Error, Result};

/// One of a collection's arrays.
#[derive(Clone, Copy)]
pub(crate) struct Array {
    pub family: Family,
    pub len: u64,
    pub block_len: usize,
    pub(super) digest: u64,
}

impl Collection {
    /// Deletes the strings, names, qualities and edits from a draft.
    pub fn discard(&self, db: &Db) -> Result<()> {
        self.families().try_for_each(|family| db.discard(family, Key::ALL))
    }

    /// The families that hold it.
    pub fn families(&self) -> impl Iterator<Item = Family> {
        self.arrays().into_iter().chain(self.quality_array()).chain([self.edit_array()]).map(|array| array.family)
    }

    /// The four arrays that every collection has.
    pub fn arrays(&self) -> [Array; 4] {
        let block_len = self.block_len as usize;
        [
            (Family::Text, self.length, 4 * block_len, self.text_digest),
            (Family::TextEnds, self.strings, block_len, self.text_ends_digest),
            (Family::Names, self.name_bytes, 4 * block_len, self.names_digest),
            (Family::NameEnds, self.strings, block_len, self.name_ends_digest),
        ]
        .map(|(family, len, block_len, digest)| Array { family, len, block_len, digest })
    }

    /// The qualities, if they are kept. They lie as the symbols of the text do.
    pub fn quality_array(&self) -> Option<Array> {
        let [text, ..] = self.arrays();
        self.qualities.then_some(Array { family: Family::Qualities, digest: self.qualities_digest, ..text })
    }

    /// The edits, which most collections have none of.
    pub fn edit_array(&self) -> Array {
        let [text, ..] = self.arrays();
        Array { family: Family::Edits, len: self.edit_bytes, digest: self.edits_digest, ..text }
    }
}

/// Reads records by number. It keeps the last block of each array, so reading in order is fast.
pub(crate) struct StringReader<'a> {
    text: ArrayReader<'a, u8>,
    text_ends: ArrayReader<'a, u64>,
    names: ArrayReader<'a, u8>,
    name_ends: ArrayReader<'a, u64>,
    qualities: Option<ArrayReader<'a, u8>>,
}

impl<'a> StringReader<'a> {
    pub fn new(db: &'a Db, collection: &Collection) -> StringReader<'a> {
        let [text, text_ends, names, name_ends] = collection.arrays();
        StringReader {
            text: ArrayReader::new(db, text),
            text_ends: ArrayReader::new(db, text_ends),
            names: ArrayReader::new(db, names),
            name_ends: ArrayReader::new(db, name_ends),
            qualities: collection.quality_array().map(|array| ArrayReader::new(db, array)),
        }
    }

    /// Where a string lies in the text, which has no terminators.
    pub fn span(&mut self, string: u64) -> Result<Range<u64>> {
        self.text_ends.span(string)
    }

    /// Lends `each` the number and length of some strings, in order. It is quicker than asking for each one's span.
    #[inline]
    pub fn lengths(&mut self, mut strings: Range<u64>, mut each: impl FnMut(u64, u64) -> Result<()>) -> Result<()> {
        let mut start = if strings.is_empty() { 0 } else { self.span(strings.start)?.start };
        while !strings.is_empty() {
            for (&end, string) in self.text_ends.from(strings.start)?.iter().zip(&mut strings) {
                let span = ordered(Family::TextEnds, string, std::mem::replace(&mut start, end)..end)?;
                each(string, span.end - span.start)?;
            }
        }
        Ok(())
    }

    /// Appends a range of the text to `out`.
    pub fn text(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        self.text.append(range, out)
    }

    /// Appends a string to `out`.
    pub fn sequence(&mut self, string: u64, out: &mut Vec<u8>) -> Result<()> {
        self.text.append(self.text_ends.span(string)?, out)
    }

    /// Appends a string's name to `out`.
    pub fn name(&mut self, string: u64, out: &mut Vec<u8>) -> Result<()> {
        self.names.append(self.name_ends.span(string)?, out)
    }

    /// Appends a string's qualities to `out`, as the characters of a FASTQ file.
    pub fn quality(&mut self, string: u64, out: &mut Vec<u8>) -> Result<()> {
        let span = self.span(string)?;
        self.part_of(Field::Quality, span, out)
    }

    /// Where one of a string's fields lies in the array of that field.
    pub fn span_of(&mut self, field: Field, string: u64) -> Result<Range<u64>> {
        if field == Field::Name { self.name_ends.span(string) } else { self.span(string) }
    }

    /// Appends a range of a field's array to `out`.
    pub fn part_of(&mut self, field: Field, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        match field {
            Field::Name => self.names.append(range, out),
            Field::Sequence => self.text.append(range, out),
            Field::Quality => self.qualities.as_mut().ok_or(Error::NotBuilt("qualities"))?.append(range, out),
        }
    }

    /// Appends up to `most` symbols of a string from `offset` on, with their qualities. If they are its last, it ends
    /// the record with its name. Otherwise it returns the offset of the rest.
    pub fn piece(&mut self, string: u64, offset: u64, most: u64, out: &mut Records) -> Result<Option<u64>> {
        let span = self.span(string)?;
        let piece = span.start + offset..span.end.min((span.start + offset).saturating_add(most));
        self.text.append(piece.clone(), &mut out.text)?;
        if let Some(qualities) = &mut self.qualities {
            qualities.append(piece.clone(), &mut out.qualities)?;
        }
        if piece.end < span.end {
            return Ok(Some(piece.end - span.start));
        }
        self.name(string, &mut out.names)?;
        out.end();
        Ok(None)
    }

    /// Appends a string with all that belongs to it.
    pub fn record(&mut self, string: u64, out: &mut Records) -> Result<()> {
        self.piece(string, 0, u64::MAX, out).map(drop)
    }
}

pub(crate) struct ArrayReader<'a, T> {
    db: &'a Db,
    array: Array,
    /// The position of the first of `values`.
    start: u64,
    values: Vec<T>,
    raw: Vec<u8>,
}

impl<'a, T: Int> ArrayReader<'a, T> {
    pub fn new(db: &'a Db, array: Array) -> Self {
        ArrayReader { db, array, start: 0, values: Vec::new(), raw: Vec::new() }
    }

    /// The entries from `at` to the end of their block.
    #[inline]
    fn from(&mut self, at: u64) -> Result<&[T]> {
        if at.wrapping_sub(self.start) >= self.values.len() as u64 {
            self.load(at)?;
        }
        Ok(&self.values[(at - self.start) as usize..])
    }

    fn load(&mut self, at: u64) -> Result<()> {
        let Array { family, len, block_len, .. } = self.array;
        if at >= len {
            return Err(Error::Damaged(format!("{} has no entry {at}", family.name())));
        }
        let block = at / block_len as u64;
        let key = Key::ALL.block(block);
        self.values.clear();
        self.start = block * block_len as u64;
        self.db.read(family, key, &mut self.raw)?;
        let count = (len - self.start).min(block_len as u64) as usize;
        decode_ints(&mut self.raw, count, &mut self.values).ok_or_else(|| damaged(family, key, "is garbled"))
    }

    pub fn append(&mut self, mut range: Range<u64>, out: &mut Vec<T>) -> Result<()> {
        while range.start < range.end {
            let values = self.from(range.start)?;
            let count = (range.end - range.start).min(values.len() as u64);
            out.extend_from_slice(&values[..count as usize]);
            range.start += count;
        }
        Ok(())
    }
}

impl ArrayReader<'_, u64> {
    fn span(&mut self, entry: u64) -> Result<Range<u64>> {
        let start = if entry == 0 { 0 } else { self.from(entry - 1)?[0] };
        ordered(self.array.family, entry, start..self.from(entry)?[0])
    }
}

/// The span of an entry in an array of ends, unless it ends before it begins.
#[inline]
fn ordered(family: Family, entry: u64, span: Range<u64>) -> Result<Range<u64>> {
    if span.end < span.start {
        return Err(Error::Damaged(format!("{} is out of order at entry {entry}", family.name())));
    }
    Ok(span)
}
