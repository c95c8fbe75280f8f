//! Memory for the cached BWT, which a search jumps all over.

use prost::bytes::{Buf, BytesMut};

use crate::cpu::{CACHE_LINE, ask_for_huge_pages};

/// Memory is reserved this much at a time, and takes room only once it is written.
const CHUNK_BYTES: usize = 64 << 20;

/// Hands out pieces of one size, each aligned to a cache line.
pub(super) struct Pages {
    piece: usize,
    /// Pieces that may still be asked for.
    left: usize,
    chunk: BytesMut,
}

impl Pages {
    /// For about `pieces` pieces of `piece` bytes, a multiple of [`CACHE_LINE`].
    pub fn new(piece: usize, pieces: usize) -> Pages {
        Pages { piece, left: pieces, chunk: BytesMut::new() }
    }

    pub fn take(&mut self) -> BytesMut {
        if self.chunk.len() < self.piece {
            let pieces = self.left.min(CHUNK_BYTES / self.piece).max(1);
            self.left = self.left.saturating_sub(pieces);
            self.chunk = BytesMut::zeroed(pieces * self.piece + CACHE_LINE - 1);
            self.chunk.advance(self.chunk.as_ptr().addr().wrapping_neg() % CACHE_LINE);
            ask_for_huge_pages(&mut self.chunk);
        }
        self.chunk.split_to(self.piece)
    }
}
