//! A bounded cache of decoded blocks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use crate::error::Result;
use crate::runtime::lock;

/// What a slot and the allocator add to a value's own bytes.
const SLOT_BYTES: usize = 96;

/// Block `b` lives in slot `b % slots`. Block numbers are dense and searches visit them evenly, so this evicts nothing
/// while all blocks fit and does as well as any policy when they do not. A hit costs one lock and no hashing.
pub(super) struct Cache<T> {
    len: usize,
    /// The first so many slots are in use.
    used: AtomicUsize,
    slot_bytes: u64,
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
        let slot_bytes = (value_bytes + SLOT_BYTES) as u64;
        let len = blocks.min(budget / slot_bytes).max(1) as usize;
        Cache { len, used: AtomicUsize::new(len), slot_bytes, slots: OnceLock::new() }
    }

    pub fn capacity(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// Drops all values, and from now on holds no more than fit `budget`, but at least one.
    pub fn empty_and_limit(&self, budget: u64) {
        self.used.store((budget / self.slot_bytes).clamp(1, self.len as u64) as usize, Relaxed);
        self.slots.get().into_iter().flatten().for_each(|slot| *lock(slot) = Slot::default());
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
        let mut slot = lock(&slots[(block % self.capacity() as u64) as usize]);
        if slot.block != Some(block) {
            slot.block = None;
            load(&mut slot.value)?;
            slot.block = Some(block);
        }
        Ok(read(&slot.value))
    }
}
