//! Every stored block, and most sections of an archive, are one zstd frame.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CParameter, DCtx, ParamSwitch};

use crate::error::{Error, Result};

/// No block decodes to more than this, so no size field can cause a larger allocation.
const MOST_BYTES: u64 = 8 << 20;

/// How hard to compress, chosen by what the block holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effort {
    /// Packed, near-random data, which goes into its frame as it is.
    Stored,
    /// Skewed bytes with few repeats: Huffman coding does the work, mostly in [`Stripes`](super::stripes::Stripes).
    Entropy,
    /// Text with repeats.
    Full,
    /// Names in an archive. The next levels need more memory than a thread may have.
    Thorough,
    /// The zstd level that the user asked for.
    Level(i32),
}

thread_local! {
    static COMPRESSOR: RefCell<(CCtx<'static>, Vec<u8>)> = RefCell::new((CCtx::create(), Vec::new()));
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// Compresses `raw` and lends the frame to `store`.
pub(crate) fn compress<R>(raw: &[u8], effort: Effort, store: impl FnOnce(&[u8]) -> Result<R>) -> Result<R> {
    let failed = |code| Error::Storage(format!("zstd: {}", zstd_safe::get_error_name(code)));
    let (level, hash_log) = match effort {
        Effort::Stored => return COMPRESSOR.with_borrow_mut(|(_, frame)| store(stored(raw, frame))),
        Effort::Entropy => (-200, 8),
        Effort::Full => (1, 0),
        Effort::Thorough => (9, 0),
        Effort::Level(level) => (level, 0),
    };
    COMPRESSOR.with_borrow_mut(|(context, frame)| {
        for parameter in [
            CParameter::CompressionLevel(level),
            CParameter::LiteralCompressionMode(ParamSwitch::Enable),
            CParameter::HashLog(hash_log),
        ] {
            context.set_parameter(parameter).map_err(failed)?;
        }
        frame.clear();
        frame.reserve(zstd_safe::compress_bound(raw.len()));
        context.compress2(frame, raw).map_err(failed)?;
        store(frame)
    })
}

/// The kinds of block within a frame, by the numbers that RFC 8878 gives them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BlockKind {
    Raw,
    Repeated,
    Compressed,
}

pub(super) const FRAME_HEADER_BYTES: usize = 9;

pub(super) fn frame_header(content_len: usize) -> [u8; FRAME_HEADER_BYTES] {
    /// A single segment, whose size follows in four bytes.
    const DESCRIPTOR: u8 = 0xa0;
    let mut header = [DESCRIPTOR; FRAME_HEADER_BYTES];
    header[..4].copy_from_slice(&zstd_safe::MAGICNUMBER.to_le_bytes());
    header[5..].copy_from_slice(&(content_len as u32).to_le_bytes());
    header
}

pub(super) fn block_header(kind: BlockKind, size: usize, is_last: bool) -> [u8; 3] {
    let [header @ .., _] = ((size as u32) << 3 | (kind as u32) << 1 | u32::from(is_last)).to_le_bytes();
    header
}

/// Makes a frame of raw blocks. The library has no setting that does only this.
fn stored<'a>(raw: &[u8], frame: &'a mut Vec<u8>) -> &'a [u8] {
    frame.clear();
    frame.extend(frame_header(raw.len()));
    let mut rest = raw;
    loop {
        let block;
        (block, rest) = rest.split_at(rest.len().min(zstd_safe::BLOCKSIZE_MAX as usize));
        frame.extend(block_header(BlockKind::Raw, block.len(), rest.is_empty()));
        frame.extend_from_slice(block);
        if rest.is_empty() {
            return frame;
        }
    }
}

/// The length of a frame's content; `None` if that is no frame of ours.
pub(crate) fn content_len(frame: &[u8]) -> Option<usize> {
    Some(zstd_safe::get_frame_content_size(frame).ok()?.filter(|&len| len <= MOST_BYTES)? as usize)
}

/// Replaces `raw` with the content of `frame`; `None` if that is no frame of ours.
pub(crate) fn decompress(frame: &[u8], raw: &mut Vec<u8>) -> Option<()> {
    let len = content_len(frame)?;
    raw.clear();
    // The slack lets kernels pad the block for loads that run past its last entry.
    raw.reserve_exact(len + 32);
    let written = DECOMPRESSOR.with_borrow_mut(|context| context.decompress(raw, frame)).ok()?;
    (written == len).then_some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zstd_reads_stored_frames_of_any_length() {
        let mut rng = fastrand::Rng::with_seed(3);
        for len in [0, 1, 255, 1 << 17, (1 << 17) + 1, 300_000] {
            let raw: Vec<u8> = (0..len).map(|_| rng.u8(..)).collect();
            let frame = compress(&raw, Effort::Stored, |frame| Ok(frame.to_vec())).unwrap();
            assert_eq!((content_len(&frame), zstd::decode_all(&frame[..]).unwrap()), (Some(len), raw));
        }
    }
}
