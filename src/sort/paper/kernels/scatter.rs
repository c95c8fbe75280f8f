//! Appending items to lists by their codes: the inner loop of Partition-suffixes and of the Q recurrence.

/// Appends each item to the list of its code. Every list must have room for all of them without growing.
#[inline(always)]
pub(crate) fn scatter<T: Copy>(codes: &[u8], items: impl Iterator<Item = T>, lists: &mut [Vec<T>]) {
    let top = codes.iter().fold(0, |top, &code| top.max(code));
    assert!(usize::from(top) < lists.len() && lists.iter().all(|list| list.capacity() - list.len() >= codes.len()));
    let mut cursors = [std::ptr::null_mut::<T>(); 256];
    for (cursor, list) in cursors.iter_mut().zip(&mut *lists) {
        *cursor = list.as_mut_ptr().wrapping_add(list.len());
    }
    for (&code, item) in codes.iter().zip(items) {
        let cursor = &mut cursors[usize::from(code)];
        let place = *cursor;
        *cursor = place.wrapping_add(1);
        // SAFETY: the code has a list, whose cursor has moved fewer than `codes.len()` places into its spare room.
        unsafe { place.write(item) };
    }
    for (cursor, list) in cursors.iter().zip(lists) {
        // SAFETY: the cursor is within the list's buffer, and everything before it has been written.
        unsafe { list.set_len(cursor.offset_from_unsigned(list.as_ptr())) };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_pushing() {
        let mut rng = fastrand::Rng::with_seed(4);
        for count in [1, 2, 6, 256] {
            let (mut lists, mut expected) = (vec![Vec::new(); count], vec![Vec::new(); count]);
            for len in 0..40 {
                let codes: Vec<u8> = (0..len).map(|_| rng.usize(..count) as u8).collect();
                let items: Vec<u128> = (0..len).map(|_| rng.u128(..)).collect();
                lists.iter_mut().for_each(|list| list.reserve_exact(len));
                super::scatter(&codes, items.iter().copied(), &mut lists);
                codes.iter().zip(items).for_each(|(&code, item)| expected[usize::from(code)].push(item));
                assert_eq!(lists, expected);
            }
        }
    }
}
