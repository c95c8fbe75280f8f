//! Memory for large arrays that are read at random, where huge pages spare most misses of the TLB.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::MmapRaw;

use crate::error::{Error, Result};

/// A zeroed array on pages of its own, huge ones where the system has them. It takes room only once it is written.
pub(crate) struct HugePages<T> {
    /// The arrays that [`HugePages::split_to`] makes share one mapping, and never overlap.
    map: Arc<MmapRaw>,
    start: usize,
    len: usize,
    item: PhantomData<T>,
}

impl<T: Pod> HugePages<T> {
    pub fn new(len: usize) -> Result<HugePages<T>> {
        let map = memmap2::MmapMut::map_anon(len * size_of::<T>());
        let map = map.map_err(|cause| Error::io("cannot get the memory that `memory` allows", cause))?;
        super::system().prefer_huge_pages(&map);
        Ok(HugePages { map: Arc::new(map.into()), start: 0, len, item: PhantomData })
    }

    /// Takes the first `len` items away as an array of their own. The pages are freed with the last of the arrays.
    pub fn split_to(&mut self, len: usize) -> HugePages<T> {
        assert!(len <= self.len);
        let front = HugePages { map: self.map.clone(), start: self.start, len, item: PhantomData };
        (self.start, self.len) = (self.start + len, self.len - len);
        front
    }
}

impl<T: Pod> Deref for HugePages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the range lies in the mapping, which is aligned to a page, and no other array covers any of it.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast::<T>().add(self.start), self.len) }
    }
}

impl<T: Pod> DerefMut for HugePages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.map.as_mut_ptr().cast::<T>().add(self.start), self.len) }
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
