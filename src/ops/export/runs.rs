//! The maximal runs of a whole BWT, for the formats that are run-length coded.

use crate::error::Result;
use crate::query::{Index, Scan};

pub(super) struct Runs<'a> {
    scan: Scan<'a, u8>,
    /// The run that the next rows may continue.
    code: u8,
    len: u64,
}

impl<'a> Runs<'a> {
    /// A symbol's code is its place in `symbols`, where the terminator is first.
    pub fn new(index: &'a Index, symbols: &[u8]) -> Result<Self> {
        let code = |symbol| symbols.iter().position(|&known| Some(known) == symbol).unwrap_or(0) as u8;
        Ok(Runs { scan: index.scan_bwt_as(.., code)?, code: 0, len: 0 })
    }

    /// Reads the next rows, and returns how many they are, or `None` at the end. `each` gets the code and length of the
    /// runs that have ended. A length may be 0.
    #[inline]
    pub fn next(&mut self, mut each: impl FnMut(u8, u64)) -> Result<Option<usize>> {
        let Some(codes) = self.scan.next_slice()? else {
            each(self.code, std::mem::take(&mut self.len));
            return Ok(None);
        };
        for &code in codes {
            if code != self.code {
                each(self.code, self.len);
                (self.code, self.len) = (code, 0);
            }
            self.len += 1;
        }
        Ok(Some(codes.len()))
    }
}
