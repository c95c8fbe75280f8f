//! The codes that are too rare to have a label of their own, in the order of their rows.

/// A row's byte, the same again while the pieces are put together, and at most one byte of counts.
pub(super) const BYTES_A_ROW: u64 = 3;

#[derive(Default)]
pub(super) struct Rare {
    sequence: Vec<u8>,
    /// `counts[i * codes + code]` is the occurrences of `code` before entry `i * stride`.
    counts: Vec<u64>,
    codes: usize,
    stride: usize,
}

impl Rare {
    pub fn new(sequence: Vec<u8>, codes: usize) -> Rare {
        let (stride, mut seen) = (codes * size_of::<u64>(), vec![0; codes]);
        let mut counts = Vec::with_capacity((sequence.len() / stride + 2) * codes);
        counts.extend_from_slice(&seen);
        for piece in sequence.chunks(stride) {
            piece.iter().for_each(|&code| seen[usize::from(code)] += 1);
            counts.extend_from_slice(&seen);
        }
        Rare { sequence, counts, codes, stride }
    }

    pub fn get(&self, at: u64) -> u8 {
        self.sequence[at as usize]
    }

    /// The occurrences of `code` before entry `at`.
    pub fn rank(&self, code: u8, at: u64) -> u64 {
        let piece = at as usize / self.stride;
        let within = self.sequence[piece * self.stride..at as usize].iter().map(|&other| u32::from(other == code));
        self.counts[piece * self.codes + usize::from(code)] + u64::from(within.sum::<u32>())
    }
}
