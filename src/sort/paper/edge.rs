//! Where a piece begins: in each X_l, and the LCP with the suffix before it.

use super::kernels::rare::Wide;
use super::kernels::words::Words;
use super::level::Level;
use crate::error::Result;
use crate::store::proto::Piece;

/// The greatest key below a piece and the least in it, among the levels so far.
#[derive(Clone, Default)]
pub(super) struct Edge {
    before: Option<Wide>,
    first: Option<Wide>,
}

impl Edge {
    /// Finds the piece among the next level's first words, which are in order.
    pub fn find(&mut self, piece: &mut Piece, bounds: &[u64], words: &Level, format: &Words) -> Result<()> {
        let number = piece.number as usize;
        let (start, end) = (words.rank(bounds[number])?, words.rank(bounds[number + 1])?);
        let key = |position| {
            let (word, wide) = words.get(position)?;
            Result::Ok(wide.unwrap_or_else(|| format.widen(word)) | words.store.level as Wide)
        };
        if start > 0 {
            self.before = self.before.max(Some(key(start - 1)?));
        }
        if start < end {
            self.first = Some(key(start)?.min(self.first.unwrap_or(Wide::MAX)));
        }
        piece.starts.push(start);
        piece.ends.push(end);
        piece.open.push(end - start);
        Ok(())
    }

    /// The LCP of the piece's first suffix. Its first word differs from that of the suffix before.
    pub fn lcp(&self, format: &Words) -> u32 {
        self.before.zip(self.first).map_or(0, |(before, first)| format.shared(before, first, 0).into())
    }
}
