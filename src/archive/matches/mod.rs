//! Decodes the strings of version 2's matches, with a [`Reference`] that grows as they are read.

mod reference;

use self::reference::Cursor;
pub(crate) use self::reference::Reference;
pub(super) use self::reference::complement;
use super::model::{Contexts, Decoder, Model, size};

/// No string of an archive in this form is longer.
const LONGEST: usize = 1 << 16;

/// What came last in a string.
#[derive(Clone, Copy)]
enum Part {
    Start,
    Piece,
    Match,
}

/// Gives the strings of one section.
pub(crate) struct MatchDecoder<'a> {
    model: Model<Decoder<'a>>,
    /// As much of the current string as has been decoded.
    string: Vec<u8>,
    len: usize,
    was_mirror: bool,
    /// Where the reference has the last symbol of `string`.
    last: Option<Cursor>,
}

impl<'a> MatchDecoder<'a> {
    pub fn new(payload: &'a [u8]) -> Option<MatchDecoder<'a>> {
        let model = Model::new(Decoder::new(payload)?);
        Some(MatchDecoder { model, string: Vec::new(), len: 0, was_mirror: false, last: None })
    }

    /// The next string; `None` if the payload holds none. `reference` has been through all the sections before.
    pub fn next(&mut self, reference: &mut Reference) -> Option<&[u8]> {
        let contexts = Contexts::new(1, [&[self.was_mirror.into()]]);
        self.was_mirror = self.model.code(contexts, 0, false);
        if self.was_mirror {
            self.string = self.string.iter().rev().map(|&symbol| complement(symbol)).collect();
        } else {
            self.string.clear();
            if !self.model.code(contexts, 1, false) {
                self.len = Some(self.model.number(2, 0, 0) as usize).filter(|&len| len <= LONGEST)?;
            }
        }
        let mut part = Part::Start;
        self.last = None;
        while self.left() > 0 {
            part = match self.model.code(Contexts::new(3, [&[part as u8]]), 0, false) {
                true => self.piece(reference).map(|()| Part::Piece)?,
                false => self.follow(reference).map(|()| Part::Match)?,
            };
        }
        self.model.coder.left()?;
        Some(&self.string[..]).filter(|string| !string.contains(&b'\n'))
    }

    /// Whether the whole payload has been used.
    pub fn is_finished(&self) -> bool {
        self.model.coder.left() == Some(0)
    }

    fn left(&self) -> usize {
        self.len - self.string.len()
    }

    /// Decodes a number of symbols, at most those that are left.
    fn count(&mut self, key: u8) -> Option<usize> {
        let left = self.left();
        let is_all = self.model.code(Contexts::new(4, [&[key], &[key, size(left as u32)]]), 0, false);
        Some(if is_all { left } else { self.model.number(6, key, 0) as usize }).filter(|&count| count <= left)
    }

    /// Decodes a symbol that is spelled out, in place of the reference's `expected` or of nothing (0).
    fn spell(&mut self, expected: u8) {
        let back = |distance| self.string.len().checked_sub(distance).map_or(0, |at| self.string[at]);
        let contexts =
            Contexts::new(7, [&if expected == 0 { [0, back(1), back(2), back(3)] } else { [expected, 0, 0, 0] }]);
        let symbol = match self.model.code(contexts, 0, false) {
            true => b"ACGT"[self.model.bits(contexts, 2, 0) as usize],
            false => self.model.bits(Contexts::new(8, [&[]]), 8, 0) as u8,
        };
        self.string.push(symbol);
    }

    /// Decodes symbols that the reference lacks, and adds them to it.
    fn piece(&mut self, reference: &mut Reference) -> Option<()> {
        let start = self.string.len();
        (0..self.count(0)?).for_each(|_| self.spell(0));
        let [first, last] = reference.add(&self.string[start..])?;
        self.last.replace(last).inspect(|&before| reference.link(before, first));
        Some(())
    }

    /// Decodes a match: stretches that agree with the reference, and a substitution between each two.
    fn follow(&mut self, reference: &mut Reference) -> Option<()> {
        let start = Some(Cursor(self.model.number(9, 0, 0))).filter(|&cursor| reference.holds(cursor))?;
        self.last.inspect(|&before| reference.link(before, start));
        let (from, mut next, mut key) = (self.string.len(), Some(start), 1);
        loop {
            let count = self.count(key)?;
            if count > 0 {
                next = self.copy(reference, next?, count)?;
            }
            let goes_on = next.filter(|_| self.left() > 0);
            let Some(at) = goes_on.filter(|_| self.model.code(Contexts::new(10, [&[]]), 0, false)) else {
                return (self.string.len() > from).then_some(());
            };
            (next, key) = (self.copy(reference, at, 1)?, 2);
            let replaced = self.string.pop()?;
            self.spell(replaced);
        }
    }

    /// Takes `count` symbols from the reference, if it has them, and returns the cursor after them.
    fn copy(&mut self, reference: &Reference, from: Cursor, count: usize) -> Option<Option<Cursor>> {
        let end = self.string.len() + count;
        let last = *self.last.insert(reference.read(from, count, &mut self.string));
        (self.string.len() == end).then(|| reference.after(last))
    }
}
