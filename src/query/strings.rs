//! The strings and their names, read from the stored text.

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
