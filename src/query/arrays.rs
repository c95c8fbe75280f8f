//! The four arrays, at a position or over a range.

use std::ops::RangeBounds;

use super::cache::Cache;
use super::{Index, Scan, example};
use crate::error::{Error, Result};
use crate::store::encoding::{Int, decode_ints, int_at};
use crate::store::{Family, damaged};

impl Index {
    /// The symbol before the suffix at `position`, or `None`, the terminator, if that suffix is a whole string.
    #[doc = example!("assert_eq!(index.bwt(6)?, Some(b'G'));", "assert_eq!(index.bwt(9)?, None);")]
    pub fn bwt(&self, position: u64) -> Result<Option<u8>> {
        self.rows(position..=position)?;
        Ok(self.symbol(
            self.with_planes(position, |shape, planes, rows| shape.code(planes, (position - rows.start) as usize))?,
        ))
    }

    /// How many symbols the suffix at `position` shares with the one before it; 0 at position 0.
    #[doc = example!("assert_eq!(index.lcp(11)?, 4);")]
    pub fn lcp(&self, position: u64) -> Result<u32> {
        self.value(&self.lcp, Family::Lcp, position)
    }

    /// The number of the string whose suffix is at `position`. The store must have been built with DA.
    #[doc = example!("assert_eq!(index.da(11)?, 1);")]
    pub fn da(&self, position: u64) -> Result<u64> {
        self.value(&self.da, Family::Da, position)
    }

    /// The offset in its string of the suffix at `position`. The store must have been built with SA.
    #[doc = example!("assert_eq!(index.sa(10)?, 3);")]
    pub fn sa(&self, position: u64) -> Result<u32> {
        self.value(&self.sa, Family::Sa, position)
    }

    /// Streams [`Index::bwt`] over a range.
    #[doc = example!(
        "let bwt = index.scan_bwt(8..11)?.collect::<Result<Vec<_>, _>>()?;",
        "assert_eq!(bwt, [Some(b'A'), None, Some(b'T')]);",
    )]
    pub fn scan_bwt(&self, range: impl RangeBounds<u64>) -> Result<Scan<'_, Option<u8>>> {
        self.scan_bwt_as(range, |symbol| symbol)
    }

    /// Streams [`Index::lcp`] over a range.
    #[doc = example!("assert_eq!(index.scan_lcp(10..)?.collect::<Result<Vec<_>, _>>()?, [0, 4, 1]);")]
    pub fn scan_lcp(&self, range: impl RangeBounds<u64>) -> Result<Scan<'_, u32>> {
        self.scan(Family::Lcp, range)
    }

    /// Streams [`Index::da`] over a range.
    #[doc = example!("assert_eq!(index.scan_da(..3)?.collect::<Result<Vec<_>, _>>()?, [0, 1, 0]);")]
    pub fn scan_da(&self, range: impl RangeBounds<u64>) -> Result<Scan<'_, u64>> {
        self.scan(Family::Da, range)
    }

    /// Streams [`Index::sa`] over a range.
    #[doc = example!("assert_eq!(index.scan_sa(..3)?.collect::<Result<Vec<_>, _>>()?, [7, 4, 6]);")]
    pub fn scan_sa(&self, range: impl RangeBounds<u64>) -> Result<Scan<'_, u32>> {
        self.scan(Family::Sa, range)
    }

    /// Streams the BWT as one byte a position, if `terminator` can be told from every symbol.
    pub(crate) fn scan_bwt_bytes(&self, range: impl RangeBounds<u64>, terminator: u8) -> Result<Scan<'_, u8>> {
        if self.code[usize::from(terminator)] != 0 {
            let free = b"$#".iter().copied().chain(0..=b'\n').find(|&byte| self.code[usize::from(byte)] == 0);
            return Err(Error::Invalid(format!(
                "the terminator '{}' is also a symbol of the strings: choose another, such as byte {}",
                terminator.escape_ascii(),
                free.unwrap_or(b'\n')
            )));
        }
        self.scan_bwt_as(range, |symbol| symbol.unwrap_or(terminator))
    }

    /// Streams what `translate` makes of each symbol of the BWT.
    pub(crate) fn scan_bwt_as<'a, T: Copy + Send + 'a>(
        &'a self,
        range: impl RangeBounds<u64>,
        translate: impl Fn(Option<u8>) -> T,
    ) -> Result<Scan<'a, T>> {
        let by_code: [T; 256] = std::array::from_fn(|code| translate(self.symbol(code as u8)));
        let (mut reader, mut codes) = (self.store.rows(), Vec::new());
        Ok(Scan::new(&self.store.table, self.rows(range)?, move |block, values| {
            reader.bwt(block, &mut codes)?;
            values.clear();
            values.extend(codes.iter().map(|&code| by_code[usize::from(code)]));
            Ok(())
        }))
    }

    pub(super) fn symbol(&self, code: u8) -> Option<u8> {
        self.alphabet().get(usize::from(code).checked_sub(1)?).copied()
    }

    fn require(&self, array: Family) -> Result<()> {
        if self.store.table.families().any(|family| family == array) {
            Ok(())
        } else {
            Err(Error::NotBuilt(array.name()))
        }
    }

    /// The cache holds blocks decompressed but still encoded: they are smaller, and one value is quick to pick out.
    fn value<T: Int>(&self, cache: &Cache<Vec<u8>>, array: Family, position: u64) -> Result<T> {
        self.require(array)?;
        let (block, at) = self.split(self.rows(position..=position)?.start);
        let (table, rows) = (&self.store.table, self.store.table.rows_of(block));
        let load = |raw: &mut Vec<u8>| self.store.db.read(array, table.key(block), raw);
        let value = cache.with(block, load, |raw| int_at(raw, (rows.end - rows.start) as usize, at))?;
        value.ok_or_else(|| damaged(array, table.key(block), "is garbled"))
    }

    fn scan<T: Int>(&self, array: Family, range: impl RangeBounds<u64>) -> Result<Scan<'_, T>> {
        self.require(array)?;
        let mut reader = self.store.rows();
        Ok(Scan::new(&self.store.table, self.rows(range)?, move |block, values| {
            reader.decode(array, block, |raw, len| decode_ints(raw, len, values))
        }))
    }
}
