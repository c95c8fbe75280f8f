//! Every stored block, and most sections of an archive, are one zstd frame.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CParameter, DCtx, ParamSwitch};

use crate::error::{Error, Result};

/// No block decodes to more than this, so no size field can cause a larger allocation.
const MOST_BYTES: u64 = 8 << 20;

/// How hard to compress, chosen by what the block holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effort {
    /// Packed, near-random data: only long repeats are looked for.
    Skim,
    /// Packed data that may be repetitive or skewed. A run tries now and then which of the efforts pays.
    Adaptive,
    /// Skewed bytes with few repeats: Huffman coding does the work.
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
    let (level, literals, hash_log) = match effort {
        Effort::Skim => (-200, ParamSwitch::Disable, 8),
        Effort::Entropy => (-200, ParamSwitch::Enable, 8),
        Effort::Full | Effort::Adaptive => (1, ParamSwitch::Enable, 0),
        Effort::Thorough => (9, ParamSwitch::Enable, 0),
        Effort::Level(level) => (level, ParamSwitch::Enable, 0),
    };
    COMPRESSOR.with_borrow_mut(|(context, frame)| {
        for parameter in [
            CParameter::CompressionLevel(level),
            CParameter::LiteralCompressionMode(literals),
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
