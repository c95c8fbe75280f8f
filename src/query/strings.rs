//! The strings, their names and their qualities, read from the stored text.

use std::ops::{Range, RangeBounds};

use super::{Index, example, within};
use crate::error::Result;

impl Index {
    /// The string with this number, as it was indexed.
    #[doc = example!("assert_eq!(index.string(1)?, b\"TACA\");")]
    pub fn string(&self, number: u64) -> Result<Vec<u8>> {
        let mut string = Vec::new();
        self.store.strings().sequence(self.numbers(number..=number)?.start, &mut string)?;
        Ok(string)
    }

    /// The header line of the string with this number, without its `>` or `@`. It is empty for a plain line.
    #[doc = example!("assert_eq!(index.name(1)?, b\"b\");")]
    pub fn name(&self, number: u64) -> Result<Vec<u8>> {
        let mut name = Vec::new();
        self.store.strings().name(self.numbers(number..=number)?.start, &mut name)?;
        Ok(name)
    }

    /// The number of symbols in the string with this number.
    #[doc = example!("assert_eq!(index.length(0)?, 7);")]
    pub fn length(&self, number: u64) -> Result<u64> {
        self.store.strings().span(self.numbers(number..=number)?.start).map(|span| span.end - span.start)
    }

    /// The symbols at a range of offsets in the string with this number. Only they are read.
    #[doc = example!("assert_eq!(index.substring(0, 1..4)?, b\"ATT\");", "assert!(index.substring(1, 2..5).is_err());")]
    pub fn substring(&self, number: u64, offsets: impl RangeBounds<u64>) -> Result<Vec<u8>> {
        let (mut reader, mut symbols) = (self.store.strings(), Vec::new());
        let span = reader.span(self.numbers(number..=number)?.start)?;
        let offsets = within(offsets, span.end - span.start, "offset")?;
        reader.text(span.start + offsets.start..span.start + offsets.end, &mut symbols).map(|()| symbols)
    }

    /// Whether the index was built with [`qualities`](crate::BuildOptions::qualities).
    #[doc = example!("assert!(!index.has_qualities());")]
    pub fn has_qualities(&self) -> bool {
        self.store.collection.qualities
    }

    /// The qualities of the string with this number, as the characters of a FASTQ file.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (reads, path) = (folder.path().join("reads.fq"), folder.path().join("idx"));
    /// std::fs::write(&reads, "@a\nTACA\n+\nII5#\n")?;
    /// let mut options = bwtdb::BuildOptions::default();
    /// options.qualities = true;
    /// bwtdb::build(&path, [&reads], &options, &bwtdb::Resources::default())?;
    /// assert_eq!(bwtdb::Index::open(&path)?.qualities(0)?, b"II5#");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn qualities(&self, number: u64) -> Result<Vec<u8>> {
        let mut qualities = Vec::new();
        self.store.strings().quality(self.numbers(number..=number)?.start, &mut qualities).map(|()| qualities)
    }

    /// Streams the strings with a range of numbers, which is much faster than asking for each.
    #[doc = example!("assert_eq!(index.scan_strings(..)?.collect::<Result<Vec<_>, _>>()?, [&b\"GATTACA\"[..], b\"TACA\"]);")]
    pub fn scan_strings<R: RangeBounds<u64>>(
        &self,
        range: R,
    ) -> Result<impl Iterator<Item = Result<Vec<u8>>> + Send + use<'_, R>> {
        let mut reader = self.store.strings();
        Ok(self.numbers(range)?.map(move |number| {
            let mut string = Vec::new();
            reader.sequence(number, &mut string).map(|()| string)
        }))
    }

    /// Checks a range of string numbers.
    pub(crate) fn numbers(&self, range: impl RangeBounds<u64>) -> Result<Range<u64>> {
        within(range, self.strings(), "string")
    }
}
