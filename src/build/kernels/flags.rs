//! Loops over flags, one byte each and 0 or 1. They have no branches, as the flags are close to random.

use crate::cpu::prefetch;

/// The number of set flags.
#[inline(always)]
pub(crate) fn count(flags: &[u8]) -> usize {
    flags.chunks(224).map(|flags| usize::from(flags.iter().fold(0u8, |sum, &flag| sum.wrapping_add(flag)))).sum()
}

/// Copies the flagged items to the front of `kept`, which is as long as `items`, and returns their number.
#[inline(never)]
pub(crate) fn compact<T: Copy>(items: &[T], flags: &[u8], kept: &mut [T]) -> usize {
    let mut len = 0;
    for (item, &flag) in items.iter().zip(flags) {
        if size_of::<T>() > 2 {
            prefetch(std::slice::from_ref(item), 96);
        }
        kept[len] = *item;
        len += usize::from(flag);
    }
    len
}

/// Replaces the set flags with `values`, in order. There is one more value than is needed.
#[inline(never)]
pub(crate) fn deposit(values: &[u8], flags: &mut [u8]) {
    let mut next = 0;
    for flag in flags {
        (*flag, next) = (*flag & values[next], next + usize::from(*flag));
    }
}

/// Marks the entries that share their segment, given where segments end. `ended` is the flag before the first, and
/// becomes the last.
#[inline(always)]
pub(crate) fn mark_tied(ends: &[u8], ended: &mut u8, tied: &mut [u8]) {
    let (Some(&first), Some(&last)) = (ends.first(), ends.last()) else { return };
    tied[0] = *ended & first ^ 1;
    for ((tied, before), end) in tied[1..].iter_mut().zip(ends).zip(&ends[1..]) {
        *tied = before & end ^ 1;
    }
    *ended = last;
}
