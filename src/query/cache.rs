//! A bounded cache of decoded blocks.

use std::sync::{Mutex, OnceLock};

use crate::error::Result;
use crate::runtime::lock;

/// What a slot and the allocator add to a value's own bytes.
const SLOT_BYTES: usize = 96;

/// Block `b` lives in slot `b % slots`. Block numbers are dense and searches visit them evenly, so this evicts nothing
/// while all blocks fit and does as well as any policy when they do not. A hit costs one lock and no hashing.
pub(super) struct Cache<T> {
    len: usize,
    /// Made on first use, which keeps opening an index cheap.
    slots: OnceLock<Box<[Mutex<Slot<T>>]>>,
}

#[derive(Default)]
struct Slot<T> {
    block: Option<u64>,
    value: T,
}

impl<T: Default> Cache<T> {
    /// Holds as many of `blocks` values of `value_bytes` as fit `budget`, and at least one.
    pub fn new(blocks: u64, value_bytes: usize, budget: u64) -> Cache<T> {
        let len = blocks.min(budget / (value_bytes + SLOT_BYTES) as u64).max(1);
        Cache { len: len as usize, slots: OnceLock::new() }
    }

    pub fn capacity(&self) -> usize {
        self.len
    }

    /// Lends a block to `read`, after `load` has put it in place of another if need be. Neither may use this cache.
    #[inline(always)]
    pub fn with<R>(
        &self,
        block: u64,
        load: impl FnOnce(&mut T) -> Result<()>,
        read: impl FnOnce(&T) -> R,
    ) -> Result<R> {
        let slots = self.slots.get_or_init(|| std::iter::repeat_with(Mutex::default).take(self.len).collect());
        let mut slot = lock(&slots[(block % self.len as u64) as usize]);
        if slot.block != Some(block) {
            slot.block = None;
            load(&mut slot.value)?;
            slot.block = Some(block);
        }
        Ok(read(&slot.value))
    }
}
