//! Items that repeat the one before them, as duplicate reads make many do: a flag for each, and only the others.

use super::bits::{PADDING, pack_bytes, packed_len};

/// The repeats are left out if at least one item in so many is one.
const WORTHWHILE: usize = 4;

/// If enough items repeat the one before, appends to `raw` a flag for each that does not, and returns just those.
#[inline(always)]
pub(crate) fn strip<T: Copy + Eq>(items: &[T], raw: &mut Vec<u8>) -> Option<Vec<T>> {
    let pairs = || items.iter().zip(items.get(1..).unwrap_or_default());
    let repeats: u32 = pairs().map(|(before, item)| u32::from(before == item)).sum();
    if repeats as usize <= items.len() / WORTHWHILE {
        return None;
    }
    let mut differs = vec![1; items.len()];
    differs[1..].iter_mut().zip(pairs()).for_each(|(flag, (before, item))| *flag = u8::from(before != item));
    let start = raw.len();
    pack_bytes(&differs, 1, raw);
    let mut kept = Vec::with_capacity(items.len() - repeats as usize);
    for (flags, items) in raw[start..].chunks(8).zip(items.chunks(64)) {
        let mut flags = flags.iter().rev().fold(0u64, |word, &byte| word << 8 | u64::from(byte));
        kept.extend((0..flags.count_ones()).map(|_| {
            let item = items[flags.trailing_zeros() as usize];
            flags &= flags - 1;
            item
        }));
    }
    Some(kept)
}

/// Splits a padded block into the flags of `len` items, how many [`strip`] kept, and what follows.
#[inline(always)]
pub(crate) fn flags(raw: &[u8], len: usize) -> Option<(&[u8], usize, &[u8])> {
    let (flags, rest) = raw.split_at_checked(packed_len(len, 1))?;
    let kept = flags.iter().map(|byte| byte.count_ones() as usize).sum();
    (rest.len() >= PADDING && kept <= len && flags.first()? & 1 == 1).then_some((flags, kept, rest))
}

/// The inverse of [`strip`].
#[inline(always)]
pub(crate) fn restore<T: Copy>(kept: &[T], flags: &[u8], items: &mut [T]) {
    let mut next = 0;
    let (groups, rest) = items.as_chunks_mut::<8>();
    let last = flags.get(groups.len()).copied().unwrap_or(0);
    let mut fill = |items: &mut [T], byte: u8| {
        for (bit, item) in items.iter_mut().enumerate() {
            next += usize::from(byte >> bit & 1);
            *item = kept[next - 1];
        }
    };
    for (items, &byte) in groups.iter_mut().zip(flags) {
        fill(items, byte);
    }
    fill(rest, last);
}
