//! A piece of the BWT as runs, each coded by what the runs before it make likely.

use super::model::{Coder, Contexts, Decoder, Encoder, Model, size};

/// A piece has at most 2 to this power rows.
pub(crate) const LENGTH_BITS: u32 = 22;
/// Up to this many codes, a run's code is found by asking about one after another, the most recent first.
const FEW_CODES: usize = 8;
/// With more, only so many are asked about before the code is spelled out.
const GUESSES: usize = 2;

/// `bwt` holds codes below `codes`.
pub(crate) fn encode(bwt: &[u8], codes: usize) -> Vec<u8> {
    let mut runs = Runs::new(Encoder::new(), codes);
    for run in bwt.chunk_by(|a, b| a == b) {
        runs.code(run[0], run.len() as u32);
    }
    runs.model.coder.finish()
}

/// `None` if the bytes do not hold just `len` codes below `codes`.
pub(crate) fn decode(bytes: &[u8], codes: usize, len: usize) -> Option<Vec<u8>> {
    const SHORT: usize = 16;
    let mut runs = Runs::new(Decoder::new(bytes)?, codes);
    let (mut bwt, mut at) = (vec![0; len + SHORT], 0);
    while at < len {
        let (code, run) = runs.code(0, 1)?;
        let end = at + run as usize;
        runs.model.coder.left().filter(|_| end <= len)?;
        // A fixed length is one instruction, and the next run overwrites the excess.
        bwt[at..at + SHORT].fill(code);
        if end > at + SHORT {
            bwt[at..end].fill(code);
        }
        at = end;
    }
    bwt.truncate(len);
    (runs.model.coder.left() == Some(0)).then_some(bwt)
}

/// What both directions know of the runs so far.
struct Runs<C> {
    model: Model<C>,
    codes: usize,
    /// The codes, the most recent first.
    recent: [u8; 256],
    /// Of the last three runs, the newest first.
    last_codes: [u8; 3],
    last_sizes: [u8; 3],
    /// For each code, where its last run ended, and its rows since it was last away for more than two. A terminator
    /// or a read error interrupts the rows of one place in a genome, and does not end them.
    streaks: [(u32, u32); 256],
    /// Averages of recent lengths, in 16ths and 256ths.
    quick: u32,
    slow: u32,
    row: u32,
}

impl<C: Coder> Runs<C> {
    fn new(coder: C, codes: usize) -> Runs<C> {
        Runs {
            model: Model::new(coder),
            codes,
            recent: std::array::from_fn(|code| code as u8),
            last_codes: [0; 3],
            last_sizes: [0; 3],
            streaks: [(0, 0); 256],
            quick: 0,
            slow: 0,
            row: 0,
        }
    }

    /// Codes one run. A decoder ignores the arguments, and gives `None` for a code that does not exist.
    #[inline(always)]
    fn code(&mut self, code: u8, len: u32) -> Option<(u8, u32)> {
        let place = self.place(code)?;
        let code = self.recent[place];
        let (end, streak) = self.streaks[usize::from(code)];
        let (gap, ends) = (self.row - end, u8::from(code == 0));
        let ([before, earlier, _], [before_size, earlier_size, _]) = (self.last_codes, self.last_sizes);
        let contexts = Contexts::new(
            7,
            [
                &[code, before, place.min(3) as u8, before_size],
                &[ends, u8::from(before == 0), size(streak), gap.min(3) as u8],
                &[ends, size(self.quick >> 4), size(self.slow >> 8)],
            ],
        );
        let len = self.length(contexts, len);

        let mut moved = code;
        self.recent[..=place].iter_mut().for_each(|slot| moved = std::mem::replace(slot, moved));
        (self.last_codes, self.last_sizes) = ([code, before, earlier], [size(len), before_size, earlier_size]);
        self.row += len;
        self.streaks[usize::from(code)] = (self.row, if gap <= 2 { streak + len } else { len });
        self.quick = self.quick - (self.quick >> 2) + (len.min(255) << 2);
        self.slow = self.slow - (self.slow >> 5) + (len.min(255) << 3);
        Some((code, len))
    }

    /// Codes a run's code, and returns its place in `recent`.
    #[inline(always)]
    fn place(&mut self, code: u8) -> Option<usize> {
        let ([first, second, third], [first_size, second_size, _]) = (self.last_codes, self.last_sizes);
        let few = self.codes <= FEW_CODES;
        // Runs are maximal, so only the first of them can have the code at place 0.
        if self.row > 0 {
            for place in 1..if few { self.codes } else { 1 + GUESSES } {
                let guess = self.recent[place];
                let (end, streak) = self.streaks[usize::from(guess)];
                let contexts = Contexts::new(
                    1,
                    [
                        &[place as u8, guess, first, second, third],
                        &[place as u8, u8::from(guess == 0), u8::from(first == 0), first_size, second_size],
                        &[place as u8, guess, size(streak), size(self.row - end)],
                    ],
                );
                if place + 1 == self.codes || self.model.code(contexts, 0, guess == code) {
                    return Some(place);
                }
            }
        }
        let contexts = Contexts::new(4, [&[0], &[first], &[second]]);
        let bits = self.codes.next_power_of_two().ilog2();
        let code = self.model.bits(contexts, bits, code.into()) as u8;
        self.recent[..self.codes].iter().position(|&known| known == code)
    }

    /// The number of bits after the leading one, in unary, and then those bits.
    #[inline(always)]
    fn length(&mut self, contexts: Contexts<3>, len: u32) -> u32 {
        let mut bits = 0;
        while bits < LENGTH_BITS && self.model.code(contexts, bits, len >> bits > 1) {
            bits += 1;
        }
        (0..bits).rev().fold(1, |top, bit| {
            let node = LENGTH_BITS + if top < 4 { 3 * bits + top - 3 } else { 0 };
            2 * top + u32::from(self.model.code(contexts, node, len >> bit & 1 == 1))
        })
    }
}
