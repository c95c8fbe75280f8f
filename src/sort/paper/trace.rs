//! Reads kept intermediate arrays back, in the form in which the paper defines them.

use super::arrays::{Entries, Levels, PassReader};
use super::pieces::Extent;
use super::q_arrays::Coder;
use crate::error::{Error, Result};
use crate::sort::layout::{Layout, Strings};
use crate::store::{Columns, Family, Snapshot};

/// A trace is held in memory and meant to be read by a person.
const MOST_ENTRIES: u64 = 10_000_000;

/// Symbols are bytes, and `None` is the terminator.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Trace {
    pub step: usize,
    pub b: Vec<Vec<Option<u8>>>,
    pub n: Vec<Vec<u64>>,
    pub passes: Vec<Pass>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Pass {
    /// The symbols that have been compared.
    pub p: usize,
    /// For each level, the word of each suffix up to its end; `None` if the suffix was settled before.
    pub q: Vec<Vec<Option<Vec<u8>>>>,
    pub i: Vec<u16>,
    pub e: Vec<bool>,
    /// The first is 0.
    pub lcp: Vec<u32>,
}

pub(crate) fn trace(store: &Snapshot) -> Result<Trace> {
    let Some(state) = &store.intermediates else {
        return Err(Error::Invalid(
            "the store has no intermediate arrays that this version wrote: build it with `keep_intermediates`".into(),
        ));
    };
    let passes = crate::sort::stages::passes(state);
    let entries = store.table.rows.saturating_mul(passes.into());
    if entries > MOST_ENTRIES {
        let message = format!("the passes have {entries} entries, and at most {MOST_ENTRIES} can be printed");
        return Err(Error::Invalid(message));
    }
    let layout = &Layout::new(&store.collection, &store.options, Strings::all(&store.collection), 0, state, true)?;
    let (levels, mut columns) = (Levels { db: &store.db, layout, levels: &state.levels }, Columns::default());
    let mut trace = Trace { step: layout.words.step, b: Vec::new(), n: Vec::new(), passes: Vec::new() };
    for (level, blocks) in state.levels.iter().enumerate() {
        let (mut codes, mut places) = (Vec::new(), Vec::new());
        for block in &blocks.blocks {
            levels.read(Family::B, level, block, &mut columns, &mut codes)?;
            levels.read_n(level, block, &mut columns, &mut places)?;
        }
        trace.b.push(codes.into_iter().map(|code| symbol(layout, code)).collect());
        trace.n.push(places.into_iter().map(|place| layout.places.split(place, 0).0).collect());
    }

    // For each level, which suffixes take part in the next pass.
    let mut open: Vec<Vec<bool>> = trace.b.iter().map(|b| vec![true; b.len()]).collect();
    for number in 1..=passes as usize {
        let q =
            open.iter().enumerate().map(|(level, open)| words(&levels, level, number, open)).collect::<Result<_>>()?;
        let mut pass = Pass { p: number * trace.step, q, i: Vec::new(), e: Vec::new(), lcp: Vec::new() };
        for (piece, extent) in state.pieces.iter().zip(Extent::all(&state.edges)) {
            // A piece that is settled stays as its last pass left it.
            let mut reader =
                PassReader::new(&store.db, extent.number, number.min(piece.passes as usize), extent.distinct());
            let mut entries = Entries::default();
            while reader.next(&mut entries, true)? {
                pass.i.extend(&entries.levels);
                pass.e.extend(entries.ends.iter().map(|&end| end == 1));
                pass.lcp.extend(&entries.lcp);
            }
        }
        open.iter_mut().for_each(Vec::clear);
        for (row, &level) in pass.i.iter().enumerate() {
            let is_tied = !pass.e[row] || row > 0 && !pass.e[row - 1];
            open.get_mut(usize::from(level)).into_iter().for_each(|open| open.push(is_tied));
        }
        trace.passes.push(pass);
    }
    Ok(trace)
}

fn symbol(layout: &Layout, code: u8) -> Option<u8> {
    layout.table.alphabet.get(usize::from(code).checked_sub(1)?).copied()
}

/// Q_l^p, with the words of the suffixes that are `open`.
fn words(levels: &Levels, level: usize, pass: usize, open: &[bool]) -> Result<Vec<Option<Vec<u8>>>> {
    let (layout, mut coder, mut stored) = (levels.layout, Coder::default(), Vec::new());
    if open.contains(&true) {
        levels.levels[level].blocks.iter().try_for_each(|block| coder.read(levels, level, pass, block, &mut stored))?;
    }
    let symbols = |&word: &u64| {
        let codes =
            (0..layout.words.tail(word).0).map(|at| layout.words.digits.usual.get(layout.words.digit(word, at)));
        codes.map(|code| symbol(layout, *code?)).collect()
    };
    Ok(open.iter().enumerate().map(|(at, &open)| stored.get(at).filter(|_| open).and_then(symbols)).collect())
}
