//! Finds where the reference has the parts of a read, without gaps. None of this is part of the format.

use std::ops::Range;

use super::LOW_QUALITY;
use super::reference::{Cursor, Reference};
use super::seeds::{SEED, SeedTable, code};
use crate::error::Result;

/// A long read is matched a window at a time.
const WINDOW: usize = 512;
/// A window is compared with the reference in at most so many places.
const MOST_PLACES: usize = 12;
/// Scores are about the bits that a match saves. These are for a symbol that agrees, for one that does not, for one of
/// low quality that does not, and for reaching an end of what is left of the window.
const AGREEING: i32 = 2;
const DIFFERING: i32 = -7;
const DIFFERING_UNSURE: i32 = -3;
const AT_AN_END: i32 = 8;
const LEAST_SCORE: i32 = 48;

/// Some symbols of a read, and where the reference has them.
pub(super) type Match = (Range<usize>, Cursor);

pub(super) struct Mapper {
    /// The seeds of the reference.
    pub table: SeedTable,
}

/// The places that were tried for a window, and end to end what the reference has at each.
#[derive(Default)]
pub(super) struct Tried {
    places: Vec<Cursor>,
    symbols: Vec<u8>,
}

impl Mapper {
    /// Replaces `found` with the matches of a read, in order. `quality` may be empty.
    pub(super) fn find(
        &self,
        reference: &Reference,
        (sequence, quality): (&[u8], &[u8]),
        tried: &mut Tried,
        found: &mut Vec<Match>,
    ) -> Result<()> {
        found.clear();
        if reference.len == 0 {
            return Ok(());
        }
        for (window, start) in sequence.chunks(WINDOW).zip((0..).step_by(WINDOW)) {
            let before = found.len();
            match self.try_places(
                reference,
                window,
                found.last().map(|(part, at)| at.ahead((start - part.start) as i64)),
                tried,
            )? {
                Some(cursor) => found.push((0..window.len(), cursor)),
                None => tried.cover(window, quality.get(start..).unwrap_or_default(), 0..window.len(), found),
            }
            found[before..].iter_mut().for_each(|(part, _)| *part = start + part.start..start + part.end);
            // A match that goes on from the window before is one with it.
            if let Some([(first, at), (second, next), ..]) = found.get_mut(before.wrapping_sub(1)..)
                && (first.end, at.ahead(first.len() as i64)) == (second.start, *next)
            {
                first.end = second.end;
                found.remove(before);
            }
        }
        Ok(())
    }

    /// Reads the reference at a `guess` and wherever the window's seeds are. Returns a place that has all of it.
    fn try_places(
        &self,
        reference: &Reference,
        window: &[u8],
        guess: Option<Cursor>,
        tried: &mut Tried,
    ) -> Result<Option<Cursor>> {
        tried.places.clear();
        tried.symbols.clear();
        let seeded = self.table.seeds(window.iter().map(|&symbol| code(symbol))).flat_map(|seed| {
            self.table.find(seed).map(move |(found, is_reversed)| {
                let position = found as i64 + if is_reversed { SEED as i64 - 1 } else { 0 };
                Cursor { position, is_reversed }.ahead(-(seed.offset as i64))
            })
        });
        for place in guess.into_iter().chain(seeded) {
            if !tried.places.contains(&place) {
                tried.places.push(place);
                reference.read(place, window.len(), &mut tried.symbols)?;
                if tried.symbols.ends_with(window) && !window.contains(&0) {
                    return Ok(Some(place));
                } else if tried.places.len() == MOST_PLACES {
                    break;
                }
            }
        }
        Ok(None)
    }
}

impl Tried {
    /// Adds the best match within a part of the window, and then those on either side of it.
    fn cover(&self, window: &[u8], quality: &[u8], part: Range<usize>, found: &mut Vec<Match>) {
        let mut best = (LEAST_SCORE, None);
        for (&place, expected) in self.places.iter().zip(self.symbols.chunks(window.len())) {
            let (mut start, mut score) = (part.start, AT_AN_END);
            for at in part.clone() {
                score += match expected[at] {
                    // This is outside the reference, and no match may reach it.
                    0 => i32::MIN / 2,
                    base if base == window[at] => AGREEING,
                    _ if quality.get(at).is_some_and(|&quality| quality < LOW_QUALITY) => DIFFERING_UNSURE,
                    _ => DIFFERING,
                };
                let total = score + if at + 1 == part.end { AT_AN_END } else { 0 };
                if total > best.0 {
                    best = (total, Some((start, at + 1, place)));
                } else if score < 0 {
                    (start, score) = (at + 1, 0);
                }
            }
        }
        if let (_, Some((start, end, place))) = best {
            self.cover(window, quality, part.start..start, found);
            found.push((start..end, place.ahead(start as i64)));
            self.cover(window, quality, end..part.end, found);
        }
    }
}
