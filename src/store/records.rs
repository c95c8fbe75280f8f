//! Some consecutive records in memory, laid out as the store keeps them.

use std::ops::Range;

/// Names, strings and qualities, each end to end. A record is open until [`Records::end`] is called.
///
/// A long string may be spread over consecutive batches. Each but the last leaves it open, and the last has its name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Records {
    pub names: Vec<u8>,
    /// Where each name ends in `names`.
    pub name_ends: Vec<u64>,
    pub text: Vec<u8>,
    /// Where each string ends in `text`.
    pub text_ends: Vec<u64>,
    /// One for each symbol of `text`, or none at all.
    pub qualities: Vec<u8>,
    /// The next edits of the input files. They need not keep step with the records.
    pub edits: Vec<u8>,
}

/// One of some [`Records`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub name: &'a [u8],
    pub sequence: &'a [u8],
    /// Empty where there are no qualities.
    pub quality: &'a [u8],
}

/// The parts of a [`Record`], in the order of a FASTQ file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Name,
    Sequence,
    Quality,
}

impl Field {
    pub const ALL: [Field; 3] = [Field::Name, Field::Sequence, Field::Quality];
}

impl Records {
    /// Buffer space that [`Records::clear`] keeps, so that one long string does not hold on to its memory.
    const KEPT_BYTES: usize = 4 << 20;

    pub fn len(&self) -> usize {
        self.text_ends.len()
    }

    /// Whether there is nothing, not even a piece of an open record.
    pub fn is_empty(&self) -> bool {
        self.bytes() == 0
    }

    /// The memory that the records fill.
    pub fn bytes(&self) -> usize {
        self.names.len() + self.text.len() + self.qualities.len() + self.edits.len() + 2 * size_of::<u64>() * self.len()
    }

    pub fn clear(&mut self) {
        self.name_ends.clear();
        self.text_ends.clear();
        for bytes in [&mut self.names, &mut self.text, &mut self.qualities, &mut self.edits] {
            bytes.clear();
            bytes.shrink_to(Records::KEPT_BYTES);
        }
    }

    #[cfg(test)]
    pub fn push(&mut self, record: Record) {
        self.push_piece(record, true);
    }

    /// Adds a piece of a record, which `ends` it or not. Only the last piece's name counts.
    #[inline]
    pub fn push_piece(&mut self, piece: Record, ends: bool) {
        self.text.extend_from_slice(piece.sequence);
        self.qualities.extend_from_slice(piece.quality);
        if ends {
            self.names.extend_from_slice(piece.name);
            self.end();
        }
    }

    /// Makes a record of what was added to the three arrays since the last one.
    #[inline]
    pub fn end(&mut self) {
        self.name_ends.push(self.names.len() as u64);
        self.text_ends.push(self.text.len() as u64);
    }

    /// Where the string of the open record begins in `text`.
    #[inline]
    pub fn open_start(&self) -> usize {
        self.text_ends.last().map_or(0, |&end| end as usize)
    }

    pub fn iter(&self) -> impl Iterator<Item = Record<'_>> {
        spans(&self.name_ends).zip(spans(&self.text_ends)).map(|(name, text)| Record {
            name: &self.names[name],
            sequence: &self.text[text.clone()],
            quality: self.qualities.get(text).unwrap_or_default(),
        })
    }
}

fn spans(ends: &[u64]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    ends.iter().map(move |&end| std::mem::replace(&mut start, end as usize)..end as usize)
}
