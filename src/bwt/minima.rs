//! Range minima of LCPs in memory. The LCP of two suffixes is the least LCP of the rows between them.

use std::ops::Range;

use crate::store::encoding::Int;

/// Each entry of a layer is the least of so many of the layer below. No range of up to so many takes a branch.
pub(crate) const FAN: usize = 64;

/// A type in which LCPs are held. A vector compares more of a narrow one.
pub(crate) trait Width: Int + Into<u32> + From<u8> {
    /// The minimum of an empty range.
    const MAX: Self;
}

impl Width for u8 {
    const MAX: u8 = u8::MAX;
}

impl Width for u16 {
    const MAX: u16 = u16::MAX;
}

impl Width for u32 {
    const MAX: u32 = u32::MAX;
}

pub(crate) struct Minima<'a, W> {
    values: &'a [W],
    /// Ever shorter layers.
    above: Vec<Vec<W>>,
}

impl<'a, W: Width> Minima<'a, W> {
    #[inline(always)]
    pub fn new(values: &'a [W]) -> Self {
        let mut above: Vec<Vec<W>> = Vec::new();
        while let top = above.last().map_or(values, Vec::as_slice)
            && top.len() > FAN
        {
            let mut layer = Vec::with_capacity(top.len() / FAN);
            for group in top.as_chunks::<FAN>().0 {
                // The compiler would otherwise take several groups side by side, a value at a time.
                layer.push(least(std::hint::black_box(&group[..])));
            }
            above.push(layer);
        }
        Minima { values, above }
    }

    #[inline(always)]
    pub fn of(&self, Range { mut start, mut end }: Range<usize>) -> W {
        let (mut found, mut layer, mut above) = (W::MAX, self.values, self.above.iter());
        while end - start > FAN {
            // The two ends may overlap the groups between them.
            found = found.min(least(&layer[start..][..FAN])).min(least(&layer[end - FAN..][..FAN]));
            (start, end, layer) = (start.div_ceil(FAN), end / FAN, above.next().map_or(&[][..], Vec::as_slice));
        }
        let Some(group) = layer[start..].first_chunk::<FAN>() else { return found.min(least(&layer[start..end])) };
        let len = W::from((end - start) as u8);
        for (at, &value) in group.iter().enumerate() {
            found = found.min(value | if W::from(at as u8) < len { W::default() } else { W::MAX });
        }
        found
    }
}

#[inline(always)]
fn least<W: Width>(values: &[W]) -> W {
    values.iter().fold(W::MAX, |least, &value| least.min(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn minima_are_those_of_a_scan() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, FAN, FAN + 1, 2 * FAN + 1, FAN * FAN, 3 * FAN * FAN + 5] {
            let values: Vec<u32> = (0..len).map(|_| rng.u32(..)).collect();
            let minima = Minima::new(&values);
            for _ in 0..500 {
                let start = rng.usize(..=len);
                let range = start..start + (rng.usize(..=len - start) >> rng.u32(..8));
                assert_eq!(minima.of(range.clone()), values[range].iter().copied().min().unwrap_or(u32::MAX));
            }
        }
    }
}
