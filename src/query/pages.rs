//! Memory for the cached BWT, on huge pages. A search jumps all over it, and on small pages each jump would also miss
//! the processor's address cache.

use prost::bytes::{Buf, BytesMut};

/// Memory is reserved this much at a time, and takes room only once it is written.
const CHUNK_BYTES: usize = 64 << 20;
pub(super) const CACHE_LINE: usize = 64;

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
            #[cfg(target_os = "linux")]
            ask_for_huge_pages(&mut self.chunk);
        }
        self.chunk.split_to(self.piece)
    }
}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    let unaligned = bytes.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    if let Some(aligned) = bytes.get_mut(unaligned..) {
        // SAFETY: the range is memory that we hold, and this advice changes none of its content. A refusal is harmless.
        unsafe {
            libc::madvise(aligned.as_mut_ptr().cast(), aligned.len() / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE)
        };
    }
}
