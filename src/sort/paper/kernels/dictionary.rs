//! Words that recur within a block, as those of amplicons do: each once, and a number for every place.

/// The search ends after so many words unless one in [`PROMISING`] of them has recurred.
const TRIAL: usize = 512;
const PROMISING: usize = 8;
/// The table of the words that were seen has one slot for each value of a hash of so many bits.
const HASH_BITS: u32 = 13;

/// If at most two thirds of the words are new: those, and for every word its place among them. A word whose slot in the
/// table was taken counts as new again.
#[inline(always)]
pub(crate) fn find(words: &[u64]) -> Option<(Vec<u64>, Vec<u64>)> {
    let (mut table, mut len) = ([0u16; 1 << HASH_BITS], 1);
    let (mut new, mut places) = (vec![*words.first().filter(|_| words.len() <= u16::MAX.into())?], Vec::new());
    let (trial, rest) = words.split_at(TRIAL.min(words.len()));
    for words in [trial, rest] {
        new.resize(len + words.len(), 0);
        let new = &mut new[..];
        places.extend(words.iter().map(|&word| {
            let slot = &mut table[(word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - HASH_BITS)) as usize];
            let is_new = new[usize::from(*slot)] != word;
            *slot = std::hint::select_unpredictable(is_new, len as u16, *slot);
            new[len] = word;
            len += usize::from(is_new);
            u64::from(*slot)
        }));
        if len > places.len() - places.len() / PROMISING {
            return None;
        }
    }
    new.truncate(len);
    (3 * len <= 2 * words.len()).then_some((new, places))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_recurring_words_get_a_dictionary_and_it_spells_them() {
        let mut rng = fastrand::Rng::with_seed(8);
        for (len, kinds) in [(0, 1), (3, 1), (100, 7), (8192, 1000), (100, u64::MAX), (8192, u64::MAX)] {
            let words: Vec<u64> = (0..len).map(|_| rng.u64(..kinds) << 9).collect();
            let spelled = super::find(&words).map(|(new, places)| places.iter().map(|&at| new[at as usize]).collect());
            assert_eq!(spelled, (kinds < len).then_some(words));
        }
    }
}
