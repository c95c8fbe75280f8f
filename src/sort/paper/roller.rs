//! One step of the Q recurrence, for one lane.

use super::arrays::Arrays;
use super::kernels::pack::Codes;
use super::kernels::rare::{Wide, for_each_flagged};
use super::kernels::scatter::PORTION;
use super::kernels::words::Words;
use super::lists::{ChunkStore, Lists};
use super::stream::{Reader, Writer};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::Run;

/// Rolls one lane's words of a level into its lists for the next, and keeps the symbols that drop off the words' ends:
/// they are the ones that the next pass rolls in.
pub(super) struct Roller<'a, 'b, 'r> {
    format: &'r Words,
    pub lists: Lists<'b>,
    /// The first pass rolls in the symbols of B_l instead.
    carried: Option<Reader<'a, Codes>>,
    /// The next pass has no words for the lowest levels.
    to_carry: Option<(Writer<Codes>, &'r mut Run<'a>)>,
    rolled: [u64; PORTION],
    codes: [[u8; PORTION]; 3],
}

impl<'a, 'b, 'r> Roller<'a, 'b, 'r> {
    pub fn new(
        pass: usize,
        lane: usize,
        to: ChunkStore<'b>,
        carry_run: Option<&'r mut Run<'a>>,
        arrays: &'r Arrays<'a>,
    ) -> Self {
        let level = to.level - 1;
        Roller {
            format: &arrays.words,
            lists: to.lists(lane, arrays.table.codes()),
            carried: (pass > 1).then(|| arrays.carry(pass, lane, level).reader(arrays.db, 0)),
            to_carry: (level >= arrays.offset(pass + 1))
                .then(|| arrays.carry(pass + 1, lane, level).writer(0))
                .zip(carry_run),
            rolled: [0; _],
            codes: [[0; _]; _],
        }
    }

    /// `wide` begins with the wide forms of the flagged words. Returns how many those are.
    pub fn roll(&mut self, words: &[u64], wide: &[Wide], b_reader: &mut Reader<Codes>) -> Result<usize> {
        let (format, rolled, lists) = (self.format, &mut self.rolled[..words.len()], &mut self.lists);
        let [b, carried, dropped] = self.codes.each_mut().map(|codes| &mut codes[..words.len()]);
        b_reader.read(b)?;
        let before = match &mut self.carried {
            Some(reader) => reader.read(carried).map(|()| &*carried)?,
            None => &*b,
        };
        let mut flagged = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                format.roll(words, before, rolled, dropped);
                for_each_flagged(rolled, format.rare_flag, |at| flagged.push(at));
            },
        );
        let (all, mut wide) = (wide.len(), wide.iter().copied());
        for at in flagged {
            let old = (words[at] & format.rare_flag != 0).then(|| wide.next()).flatten();
            // A whole string has no longer suffix, so its word and what it carries are never used.
            if b[at] != 0 {
                let new;
                (rolled[at], new, dropped[at]) = format.roll_rare(words[at], old, before[at]);
                new.into_iter().for_each(|new| lists.push_wide(b[at], new));
            }
        }
        lists.extend(b, rolled)?;
        self.to_carry.as_mut().map_or(Ok(()), |(writer, run)| writer.write(dropped, run))?;
        Ok(all - wide.len())
    }

    pub fn close(self) -> Result<Run<'b>> {
        self.to_carry.map_or(Ok(()), |(mut writer, run)| writer.flush(run))?;
        self.lists.close()
    }
}
