//! Large arrays that are read at random.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::cpu::ask_for_huge_pages;
use crate::error::{Error, Result};

/// A zeroed array on pages of its own, huge ones where the system has them.
pub(super) struct Pages<T>(MmapMut, PhantomData<T>);

impl<T: Pod> Pages<T> {
    pub fn new(len: usize) -> Result<Pages<T>> {
        let map = MmapMut::map_anon(len * size_of::<T>());
        let mut map = map.map_err(|cause| Error::io("cannot get the memory that --memory allows", cause))?;
        ask_for_huge_pages(&mut map);
        Ok(Pages(map, PhantomData))
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
