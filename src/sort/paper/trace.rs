//! Reads kept intermediate arrays back, in the form in which the paper defines them.

use super::arrays::Arrays;
use super::bitmaps::FlagReader;
use super::kernels::entries::Entries;
use super::kernels::pack::Packing;
use super::kernels::rare::wide_code;
use super::q_stream::QReader;
use super::splice::Splice;
use super::stream::Array;
use crate::error::{Error, Result};
use crate::store::Snapshot;
use crate::store::proto::Piece;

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
            "the store has no intermediate arrays that this version wrote: build it with --keep-intermediates".into(),
        ));
    };
    let entries = store.table.rows.saturating_mul(state.passes.into());
    if entries > MOST_ENTRIES {
        let message = format!("the passes have {entries} entries, and at most {MOST_ENTRIES} can be printed");
        return Err(Error::Invalid(message));
    }
    let arrays = Arrays::new(&store.db, &store.collection, store.table.clone(), state, true);
    let mut trace = Trace { step: arrays.words.step, b: Vec::new(), n: Vec::new(), passes: Vec::new() };
    for (level, &len) in arrays.level_lens.iter().enumerate() {
        let symbol = |code: u8| store.table.alphabet.get(usize::from(code).checked_sub(1)?).copied();
        trace.b.push(read(&arrays, arrays.b(level), len as usize)?.into_iter().map(symbol).collect());
        let entries = read(&arrays, arrays.n(level), len as usize)?;
        trace.n.push(entries.into_iter().map(|entry| entry >> arrays.number_shift()).collect());
    }
    // For each piece and level, which suffixes take part in the next pass.
    let all = |piece: &Piece| {
        piece.starts.iter().zip(&piece.ends).map(|(start, end)| vec![true; (end - start) as usize]).collect()
    };
    let mut open: Vec<Vec<Vec<bool>>> = state.pieces.iter().map(all).collect();
    for number in 1..=state.passes as usize {
        let p = number * trace.step;
        let mut pass = Pass { p, q: vec![Vec::new(); arrays.levels()], i: Vec::new(), e: Vec::new(), lcp: Vec::new() };
        for (piece, open) in state.pieces.iter().zip(&mut open) {
            for (level, open) in open.iter_mut().enumerate() {
                pass.q[level].extend(words(&arrays, number, piece.number as usize, level, open)?);
            }
            if let Some(&rows) = piece.entered.first() {
                let mut lcp = Vec::new();
                pass.i.extend(Splice::new(piece, number, &arrays).read(rows as usize, &mut lcp)?);
                pass.lcp.extend(lcp);
            }
        }
        pass.e = pass.lcp[1..].iter().map(|&lcp| (lcp as usize) < p).chain([true]).collect();
        trace.passes.push(pass);
    }
    Ok(trace)
}

/// One piece's share of Q_l^p. Moves `open` on to the next pass.
fn words(arrays: &Arrays, pass: usize, piece: usize, level: usize, open: &mut [bool]) -> Result<Vec<Option<Vec<u8>>>> {
    let len = open.iter().filter(|&&open| open).count();
    let (mut stored, mut tied) = (Entries::default(), FlagReader::new(arrays.tied(pass, piece, level), arrays.db, 0));
    QReader::new(pass, piece, &vec![len as u64; level + 1], arrays)?.read(level, len, &mut stored)?;
    let (format, mut stored_words, mut wide) = (&arrays.words, stored.items.into_iter(), stored.wide.into_iter());
    let symbols = level.saturating_sub(arrays.offset(pass)).min(format.step);
    let word = |open: &mut bool| {
        let Some(word) = open.then(|| stored_words.next()).flatten() else { return Ok(None) };
        *open = tied.take(1)? == 1;
        let wide = (word & format.rare_flag != 0).then(|| wide.next()).flatten();
        let code = |i| wide.map_or_else(|| format.code(word, i), |wide| wide_code(wide, i));
        Ok((0..symbols).map(|i| arrays.table.alphabet.get(usize::from(code(i)) - 1).copied()).collect())
    };
    open.iter_mut().map(word).collect()
}

fn read<P: Packing>(arrays: &Arrays, array: Array<P>, len: usize) -> Result<Vec<P::Item>> {
    let mut items = vec![P::Item::default(); len];
    array.reader(arrays.db, 0).read(&mut items)?;
    Ok(items)
}
