//! The strings and their names: each an array of bytes, and an array of where every entry ends.

use std::ops::Range;

use super::db::{Db, Run, damaged};
use super::encoding::{Int, decode_ints, digest, encode_ints};
use super::family::{Family, Key};
use super::frame::Effort;
use super::proto::Collection;
use crate::error::{Error, Result};

/// One of the four arrays.
#[derive(Clone, Copy)]
pub(crate) struct Array {
    pub family: Family,
    pub len: u64,
    pub block_len: usize,
    digest: u64,
}

impl Collection {
    /// Deletes the strings and names from a draft.
    pub fn discard(&self, db: &Db) -> Result<()> {
        self.arrays().iter().try_for_each(|array| db.discard(array.family, Key::ALL))
    }

    /// The four families, each with its entries, entries a block and digest.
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
}

/// Appends strings to the collection of a draft.
pub(crate) struct StringWriter<'a> {
    text: ArrayWriter<'a, u8>,
    text_ends: ArrayWriter<'a, u64>,
    names: ArrayWriter<'a, u8>,
    name_ends: ArrayWriter<'a, u64>,
    collection: Collection,
    /// Four tables, so that a run of one symbol does not wait on one counter.
    counts: Box<[[u64; 256]; 4]>,
}

impl<'a> StringWriter<'a> {
    pub fn new(db: &'a Db, block_len: usize) -> StringWriter<'a> {
        let collection = Collection { block_len: block_len as u32, composition: vec![0; 256], ..Collection::default() };
        let [text, text_ends, names, name_ends] = collection.arrays();
        StringWriter {
            text: ArrayWriter::new(db, text, Effort::Entropy),
            text_ends: ArrayWriter::new(db, text_ends, Effort::Full),
            names: ArrayWriter::new(db, names, Effort::Full),
            name_ends: ArrayWriter::new(db, name_ends, Effort::Full),
            collection,
            counts: Box::new([[0; 256]; 4]),
        }
    }

    /// Begins with a copy of another database's collection. `go_on` is asked before each block.
    pub fn after(db: &'a Db, from: &Db, old: &Collection, go_on: &dyn Fn() -> Result<()>) -> Result<StringWriter<'a>> {
        let mut writer = StringWriter::new(db, old.block_len as usize);
        let [text, text_ends, names, name_ends] = old.arrays();
        writer.text.copy(from, text, go_on)?;
        writer.text_ends.copy(from, text_ends, go_on)?;
        writer.names.copy(from, names, go_on)?;
        writer.name_ends.copy(from, name_ends, go_on)?;
        writer.collection = old.clone();
        Ok(writer)
    }

    /// The strings so far.
    pub fn strings(&self) -> u64 {
        self.collection.strings
    }

    pub fn push(&mut self, name: &[u8], sequence: &[u8]) -> Result<()> {
        let (fours, rest) = sequence.as_chunks::<4>();
        for four in fours {
            for (counts, &symbol) in self.counts.iter_mut().zip(four) {
                counts[usize::from(symbol)] += 1;
            }
        }
        rest.iter().for_each(|&symbol| self.counts[0][usize::from(symbol)] += 1);

        let collection = &mut self.collection;
        collection.strings += 1;
        collection.length += sequence.len() as u64;
        collection.name_bytes += name.len() as u64;
        collection.longest = collection.longest.max(sequence.len() as u64);
        self.text.extend(sequence)?;
        self.text_ends.extend(&[collection.length])?;
        self.names.extend(name)?;
        self.name_ends.extend(&[collection.name_bytes])
    }

    pub fn finish(self) -> Result<Collection> {
        let mut collection = self.collection;
        for (byte, total) in collection.composition.iter_mut().enumerate() {
            *total += self.counts.iter().map(|counts| counts[byte]).sum::<u64>();
        }
        if collection.composition[usize::from(b'\n')] > 0 {
            return Err(Error::Invalid("a string cannot hold a line feed".into()));
        }
        collection.text_digest = self.text.finish()?;
        collection.text_ends_digest = self.text_ends.finish()?;
        collection.names_digest = self.names.finish()?;
        collection.name_ends_digest = self.name_ends.finish()?;
        Ok(collection)
    }
}

struct ArrayWriter<'a, T> {
    run: Run<'a>,
    block_len: usize,
    effort: Effort,
    block: u64,
    digest: u64,
    values: Vec<T>,
    raw: Vec<u8>,
}

impl<'a, T: Int> ArrayWriter<'a, T> {
    fn new(db: &'a Db, array: Array, effort: Effort) -> Self {
        let (run, block_len) = (db.run(array.family), array.block_len);
        ArrayWriter { run, block_len, effort, block: 0, digest: 0, values: Vec::new(), raw: Vec::new() }
    }

    fn copy(&mut self, from: &Db, array: Array, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        self.block = array.len / array.block_len as u64;
        self.digest = array.digest;
        for key in (0..self.block).map(|block| Key::ALL.block(block)) {
            go_on()?;
            self.run.copy(key, from, key)?;
        }
        let whole = self.block * array.block_len as u64;
        if whole < array.len {
            ArrayReader::new(from, array).append(whole..array.len, &mut self.values)?;
            self.digest = self.digest.wrapping_sub(digest(self.block, &self.values));
        }
        Ok(())
    }

    fn extend(&mut self, mut values: &[T]) -> Result<()> {
        while !values.is_empty() {
            let (now, later) = values.split_at(values.len().min(self.block_len - self.values.len()));
            self.values.extend_from_slice(now);
            values = later;
            if self.values.len() == self.block_len {
                self.write_block()?;
            }
        }
        Ok(())
    }

    fn write_block(&mut self) -> Result<()> {
        encode_ints(&self.values, size_of::<T>() > 1, &mut self.raw);
        self.run.put(Key::ALL.block(self.block), &self.raw, self.effort)?;
        self.digest = self.digest.wrapping_add(digest(self.block, &self.values));
        self.block += 1;
        self.values.clear();
        Ok(())
    }

    fn finish(mut self) -> Result<u64> {
        if !self.values.is_empty() {
            self.write_block()?;
        }
        self.run.finish()?;
        Ok(self.digest)
    }
}

/// Reads strings and names by number. It keeps the last block of each array, so reading in order is fast.
pub(crate) struct StringReader<'a> {
    text: ArrayReader<'a, u8>,
    text_ends: ArrayReader<'a, u64>,
    names: ArrayReader<'a, u8>,
    name_ends: ArrayReader<'a, u64>,
}

impl<'a> StringReader<'a> {
    pub fn new(db: &'a Db, collection: &Collection) -> StringReader<'a> {
        let [text, text_ends, names, name_ends] = collection.arrays();
        StringReader {
            text: ArrayReader::new(db, text),
            text_ends: ArrayReader::new(db, text_ends),
            names: ArrayReader::new(db, names),
            name_ends: ArrayReader::new(db, name_ends),
        }
    }

    /// Where a string lies in the text, which has no terminators.
    pub fn span(&mut self, string: u64) -> Result<Range<u64>> {
        self.text_ends.span(string)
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
        let end = self.from(entry)?[0];
        if end < start {
            return Err(Error::Damaged(format!("{} is out of order at entry {entry}", self.array.family.name())));
        }
        Ok(start..end)
    }
}
