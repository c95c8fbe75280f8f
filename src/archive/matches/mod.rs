//! Strings as matches with a [`Reference`] that grows as they are read.
//!
//! A BWT pays for a read's place at every base, as each run has a length. This pays for it once, so deep reads of a
//! genome that fits the reference take about half as much. The [`encoder`] finds the matches; this file codes them.

mod encoder;
mod reference;

pub(crate) use self::encoder::MatchEncoder;
pub(crate) use self::reference::Reference;
use self::reference::{Cursor, complement};
use super::model::{Coder, Contexts, Decoder, Model};

/// No string of an archive in this form is longer.
pub(crate) const LONGEST: u64 = 1 << 16;
const BASES: &[u8; 4] = b"ACGT";

/// What came last in a string.
#[derive(Clone, Copy)]
enum Part {
    Start,
    Piece,
    Match,
}

/// What both directions know of one section's strings. A decoder ignores the values that it is given to code.
struct Matches<C> {
    model: Model<C>,
    /// The string before, and as much of the current one as has been coded.
    previous: Vec<u8>,
    string: Vec<u8>,
    len: usize,
    was_mirror: bool,
    part: Part,
    /// Where the reference has the last symbol of `string`.
    last: Option<Cursor>,
}

impl<C: Coder> Matches<C> {
    fn new(coder: C) -> Matches<C> {
        let (model, previous, string) = (Model::new(coder), Vec::new(), Vec::new());
        Matches { model, previous, string, len: 0, was_mirror: false, part: Part::Start, last: None }
    }

    /// Begins a string. One that is the reverse complement of the string before is complete at once.
    fn begin(&mut self, string: &[u8]) -> Option<()> {
        std::mem::swap(&mut self.previous, &mut self.string);
        self.string.clear();
        (self.part, self.last) = (Part::Start, None);
        let mirror = self.previous.iter().rev().map(|&symbol| complement(symbol));
        let contexts = Contexts::new(1, [&[self.was_mirror.into()]]);
        self.was_mirror = self.model.code(contexts, 0, mirror.clone().eq(string.iter().copied()));
        if self.was_mirror {
            self.string.extend(mirror);
        } else if !self.model.code(contexts, 1, string.len() == self.len) {
            self.len = self.model.number(2, 0, string.len() as u32) as usize;
        }
        (self.len as u64 <= LONGEST).then_some(())
    }

    fn left(&self) -> usize {
        self.len - self.string.len()
    }

    /// Codes whether a new piece comes next, or a match.
    fn is_piece(&mut self, is_piece: bool) -> bool {
        self.model.code(Contexts::new(3, [&[self.part as u8]]), 0, is_piece)
    }

    /// Codes a number of symbols, at most those that are left.
    fn count(&mut self, key: u8, count: usize) -> Option<usize> {
        let left = self.left();
        let is_all =
            self.model.code(Contexts::new(4, [&[key], &[key, super::model::size(left as u32)]]), 0, count == left);
        Some(if is_all { left } else { self.model.number(6, key, count as u32) as usize })
            .filter(|&count| count <= left)
    }

    /// Codes a symbol that is spelled out, in place of the reference's `expected` or of nothing (0).
    #[inline(always)]
    fn spell(&mut self, symbol: u8, expected: u8) {
        let back = |distance| self.string.len().checked_sub(distance).map_or(0, |at| self.string[at]);
        let contexts =
            Contexts::new(7, [&if expected == 0 { [0, back(1), back(2), back(3)] } else { [expected, 0, 0, 0] }]);
        let base = BASES.iter().position(|&base| base == symbol);
        let symbol = match self.model.code(contexts, 0, base.is_some()) {
            true => BASES[self.model.bits(contexts, 2, base.unwrap_or(0) as u32) as usize],
            false => self.model.bits(Contexts::new(8, [&[]]), 8, symbol.into()) as u8,
        };
        self.string.push(symbol);
    }

    /// Codes symbols that the reference lacks, and adds them to it. Returns the cursor at the first.
    fn piece(&mut self, reference: &mut Reference, piece: &[u8]) -> Option<Cursor> {
        let start = self.string.len();
        for at in 0..self.count(0, piece.len())? {
            self.spell(piece.get(at).copied().unwrap_or(0), 0);
        }
        let [first, last] = reference.add(&self.string[start..])?;
        self.last.replace(last).inspect(|&before| reference.link(before, first));
        self.part = Part::Piece;
        Some(first)
    }

    /// Codes where a match begins.
    fn jump(&mut self, reference: &mut Reference, cursor: Cursor) -> Option<Cursor> {
        let cursor = Some(Cursor(self.model.number(9, 0, cursor.0))).filter(|&cursor| reference.holds(cursor))?;
        self.last.inspect(|&before| reference.link(before, cursor));
        self.part = Part::Match;
        Some(cursor)
    }

    /// Codes the symbols of a match: stretches that agree with the reference, and a substitution between each two.
    /// `expected` is what the reference has for `symbols`.
    fn follow<'a>(
        &mut self,
        reference: &Reference,
        start: Cursor,
        mut symbols: &'a [u8],
        mut expected: &'a [u8],
    ) -> Option<()> {
        let (from, mut next, mut key) = (self.string.len(), Some(start), 1);
        loop {
            let agreeing = common_prefix(symbols, expected);
            let count = self.count(key, agreeing)?;
            if count > 0 {
                next = self.copy(reference, next?, count)?;
            }
            let differing = symbols.get(agreeing).copied();
            let goes_on = next.filter(|_| self.left() > 0);
            let Some(at) = goes_on.filter(|_| self.model.code(Contexts::new(10, [&[]]), 0, differing.is_some())) else {
                return (self.string.len() > from).then_some(());
            };
            (next, key) = (self.copy(reference, at, 1)?, 2);
            let replaced = self.string.pop()?;
            self.spell(differing.unwrap_or(0), replaced);
            [symbols, expected] = [symbols, expected].map(|rest| rest.get(agreeing + 1..).unwrap_or_default());
        }
    }

    /// Takes `count` symbols from the reference, if it has them, and returns the cursor after them.
    fn copy(&mut self, reference: &Reference, from: Cursor, count: usize) -> Option<Option<Cursor>> {
        let end = self.string.len() + count;
        let last = *self.last.insert(reference.read(from, count, &mut self.string));
        (self.string.len() == end).then(|| reference.after(last))
    }
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

/// Gives the strings of one section.
pub(crate) struct MatchDecoder<'a>(Matches<Decoder<'a>>);

impl<'a> MatchDecoder<'a> {
    pub fn new(payload: &'a [u8]) -> Option<MatchDecoder<'a>> {
        Some(MatchDecoder(Matches::new(Decoder::new(payload)?)))
    }

    /// The next string; `None` if the payload holds none. `reference` has been through all the sections before.
    pub fn next(&mut self, reference: &mut Reference) -> Option<&[u8]> {
        let matches = &mut self.0;
        matches.begin(&[])?;
        while matches.left() > 0 {
            if matches.is_piece(false) {
                matches.piece(reference, &[])?;
            } else {
                let start = matches.jump(reference, Cursor(0))?;
                matches.follow(reference, start, &[], &[])?;
            }
        }
        matches.model.coder.left()?;
        Some(&matches.string[..]).filter(|string| !string.contains(&b'\n'))
    }

    /// Whether the whole payload has been used.
    pub fn is_finished(&self) -> bool {
        self.0.model.coder.left() == Some(0)
    }
}
