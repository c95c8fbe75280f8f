//! The MD5 of a file. It takes longer than parsing, so another thread may work on it while the next bytes are read.

use std::sync::Mutex;

use md5::{Digest, Md5};

use crate::runtime::lock;

/// Once more bytes than this are waiting, the thread that brings them digests them itself.
const MOST_WAITING: usize = 3 << 19;

#[derive(Default)]
pub(in crate::input) struct Checksum {
    waiting: Mutex<Vec<u8>>,
    /// The digest, and a buffer for the bytes that it is taking. Whoever takes the waiting bytes holds this lock first,
    /// which keeps them in order.
    digest: Mutex<(Md5, Vec<u8>)>,
}

impl Checksum {
    pub(super) fn push(&self, bytes: &[u8]) {
        if lock(&self.waiting).len() + bytes.len() > MOST_WAITING {
            self.catch_up();
        }
        lock(&self.waiting).extend_from_slice(bytes);
    }

    /// Digests the bytes that are waiting.
    pub fn catch_up(&self) {
        let (md5, taken) = &mut *lock(&self.digest);
        std::mem::swap(taken, &mut lock(&self.waiting));
        md5.update(&taken[..]);
        taken.clear();
    }

    pub(super) fn finish(&self) -> [u8; 16] {
        self.catch_up();
        lock(&self.digest).0.clone().finalize().into()
    }
}
