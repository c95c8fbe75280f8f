//! The memory in which short-lived blocks wait, for as long as there is room. The others go through the store.
//!
//! The pool is one mapping, cut into equal pages. Any thread can therefore reuse what another has freed, and the pool
//! never takes more than it was given, which the allocator's arenas would not promise.

use std::sync::Mutex;

use crate::error::Result;
use crate::runtime::{HugePages, lock};

pub(crate) struct Pool {
    page_bytes: usize,
    pages: Mutex<Pages>,
}

struct Pages {
    /// The rest of the mapping, which takes no memory until it is used.
    untouched: HugePages<u8>,
    freed: Vec<HugePages<u8>>,
}

/// A block in the pool.
pub(crate) struct Held {
    pages: Vec<HugePages<u8>>,
    len: usize,
}

impl Pool {
    pub fn new(bytes: usize, page_bytes: usize) -> Result<Pool> {
        Ok(Pool { page_bytes, pages: Mutex::new(Pages { untouched: HugePages::new(bytes)?, freed: Vec::new() }) })
    }

    /// Copies a block into the pool, unless that is full.
    pub fn hold(&self, block: &[u8]) -> Option<Held> {
        let count = block.len().div_ceil(self.page_bytes);
        let mut pages: Vec<_> = {
            let Pages { untouched, freed } = &mut *lock(&self.pages);
            if freed.len() + untouched.len() / self.page_bytes < count {
                return None;
            }
            (0..count).map(|_| freed.pop().unwrap_or_else(|| untouched.split_to(self.page_bytes))).collect()
        };
        for (page, bytes) in pages.iter_mut().zip(block.chunks(self.page_bytes)) {
            page[..bytes.len()].copy_from_slice(bytes);
        }
        Some(Held { pages, len: block.len() })
    }

    /// Replaces `block` with a held one, whose pages are then free.
    pub fn take(&self, mut held: Held, block: &mut Vec<u8>) {
        block.clear();
        for page in &held.pages {
            block.extend_from_slice(&page[..self.page_bytes.min(held.len - block.len())]);
        }
        lock(&self.pages).freed.append(&mut held.pages);
    }
}
