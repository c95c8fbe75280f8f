//! Payloads that are one zstd frame.

use super::sections::MOST_BYTES;
use crate::error::{Error, Result};

/// For arrays, where higher levels find nothing more.
pub(super) const QUICK: i32 = 1;
/// For names. The next levels need more memory than a thread may have.
pub(super) const THOROUGH: i32 = 9;

pub(super) fn compress(raw: &[u8], level: i32) -> Result<Vec<u8>> {
    zstd::bulk::compress(raw, level).map_err(|cause| Error::io("cannot compress", cause))
}

pub(super) fn decompress(frame: &[u8]) -> Option<Vec<u8>> {
    let len = zstd::zstd_safe::get_frame_content_size(frame).ok()?.filter(|&len| len <= MOST_BYTES as u64)?;
    zstd::bulk::decompress(frame, len as usize).ok()
}
