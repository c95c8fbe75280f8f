//! Memory for large arrays that are read at random, where huge pages spare most misses of the TLB.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::MmapRaw;

use super::cpu::CACHE_LINE;
use crate::error::{Error, Result};

/// A shorter array can have no huge page, so it comes from the allocator, which can reuse freed pages.
const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A zeroed array that begins at a cache line. A long one has pages of its own, huge ones where the system has them, and
/// takes room only once it is written.
pub(crate) struct HugePages<T> {
    /// The arrays that [`HugePages::split_to`] makes share their memory, and never overlap.
    memory: Arc<dyn Send + Sync>,
    start: *mut T,
    len: usize,
}

// SAFETY: an array is the only way to its items, as a `Vec` is.
unsafe impl<T: Send> Send for HugePages<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for HugePages<T> {}

impl<T: Pod> HugePages<T> {
    pub fn new(len: usize) -> Result<HugePages<T>> {
        const { assert!(align_of::<T>() <= CACHE_LINE) };
        let bytes = len * size_of::<T>();
        if bytes < HUGE_PAGE_BYTES {
            let mut memory = vec![0u8; bytes + CACHE_LINE];
            let start = memory.as_mut_ptr().map_addr(|address| address.next_multiple_of(CACHE_LINE)).cast();
            return Ok(HugePages { memory: Arc::new(memory), start, len });
        }
        let map = memmap2::MmapMut::map_anon(bytes);
        let map = map.map_err(|cause| Error::io("cannot get the memory that `memory` allows", cause))?;
        super::system().prefer_huge_pages(&map);
        let map = MmapRaw::from(map);
        Ok(HugePages { start: map.as_mut_ptr().cast(), memory: Arc::new(map), len })
    }

    /// Takes the first `len` items away as an array of their own. The memory is freed with the last of the arrays.
    pub fn split_to(&mut self, len: usize) -> HugePages<T> {
        assert!(len <= self.len);
        let front = HugePages { memory: self.memory.clone(), start: self.start, len };
        (self.start, self.len) = (self.start.wrapping_add(len), self.len - len);
        front
    }
}

impl<T: Pod> Deref for HugePages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the range is aligned and lies in `memory`, and no other array covers any of it.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}

impl<T: Pod> DerefMut for HugePages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.len) }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn split_arrays_are_zeroed_and_apart() {
        let mut back = super::HugePages::<u32>::new(5).unwrap();
        let mut front = back.split_to(2);
        front.fill(1);
        back[0] = 2;
        assert_eq!((&front[..], &back[..]), (&[1, 1][..], &[2, 0, 0][..]));
    }
}
