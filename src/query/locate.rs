//! From positions to places: by DA and SA, or else by walking to the string's end or to a sample. Very many
//! rows are located by walking along every string once.

use std::ops::{Range, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Index, example};
use crate::bwt::held::Pages;
use crate::error::{Error, Result};
use crate::store::SAMPLE_EVERY;

/// Places that are found, and sorted, together.
const BATCH: u64 = 1 << 16;
/// A step forward from a row takes about as long as so many steps backward along whole strings.
const FORWARD_STEP_COST: u64 = 2;
/// A step backward takes so many times as long if no other string is walked to hide its wait for memory.
const LONE_STEP_COST: u64 = 8;

/// Where a pattern occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Place {
    /// The string's number.
    pub string: u64,
    /// The offset in that string.
    pub offset: u32,
}

/// The places of a pattern, from [`Index::locate`]. It ends after an error.
#[derive(Debug)]
pub struct Places<'a> {
    index: &'a Index,
    /// The rows that are still to be located.
    rest: Vec<Range<u64>>,
    found: std::vec::IntoIter<Place>,
    /// The places of the rows before `rest` that are not in `found` yet, the last first: `string << 32 | suffix length`.
    swept: Vec<u64>,
    /// The right to fill `swept`.
    loan: Option<Arc<()>>,
    stop: Option<&'a AtomicBool>,
}

impl<'a> Places<'a> {
    fn new(index: &'a Index, rest: Vec<Range<u64>>) -> Places<'a> {
        Places { index, rest, found: Vec::new().into_iter(), swept: Vec::new(), loan: None, stop: None }
    }

    /// Makes the places end with [`Error::Interrupted`] soon after `flag` is set, also in the middle of a batch.
    pub(crate) fn until(self, flag: &'a AtomicBool) -> Places<'a> {
        Places { stop: Some(flag), ..self }
    }

    fn next_batch(&mut self) -> Result<Vec<Place>> {
        let stop = self.stop;
        let go_on = || if stop.is_some_and(|stop| stop.load(Relaxed)) { Err(Error::Interrupted) } else { Ok(()) };
        if self.swept.is_empty() {
            self.sweep(&go_on)?;
        }
        if self.swept.is_empty() {
            let mut places = self.index.places_in_order(&take_rows(&mut self.rest, BATCH), &go_on)?;
            places.sort_unstable();
            return Ok(places);
        }
        let mut batch = self.swept.split_off(self.swept.len().saturating_sub(BATCH as usize));
        // Within a string, the longest suffix has the least offset.
        batch.sort_unstable_by_key(|swept| swept ^ u64::from(u32::MAX));
        let mut strings = self.index.store.strings();
        let place = |swept: u64| {
            let span = strings.span(swept >> 32)?;
            before(swept >> 32, span.end - span.start, swept as u32)
        };
        batch.into_iter().map(place).collect()
    }

    /// Fills `swept` by walking along every string once, if that is quicker than a walk from each row that it has room
    /// for. The room is what the whole BWT leaves of its part of the cache.
    fn sweep(&mut self, go_on: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
        (self.swept, self.loan) = (Vec::new(), None);
        let (index, table) = (self.index, &self.index.store.table);
        let room = index.bwt_bytes.saturating_sub(Pages::bytes(table)) / size_of::<u64>() as u64 / BATCH * BATCH;
        let count = self.rest.iter().map(|rows| rows.end - rows.start).sum::<u64>().min(room);
        let mean_walk = (table.rows / index.strings().max(1)).min(SAMPLE_EVERY as u64) / 2;
        // The longest string is walked alone once the others have ended.
        let steps = table.rows.max(index.store.collection.longest.saturating_mul(LONE_STEP_COST));
        let pays = count.saturating_mul(mean_walk * FORWARD_STEP_COST) > steps;
        if !pays || table.da && table.sa || index.strings() > u32::MAX.into() {
            return Ok(());
        }
        let loan = Arc::clone(&index.lender);
        if Arc::strong_count(&loan) > 2 {
            return Ok(());
        }
        let Some(pages) = index.hold_pages(None, go_on)? else { return Ok(()) };
        let mut swept = Vec::with_capacity(count as usize);
        for rows in take_rows(&mut self.rest, count).into_iter().rev() {
            let (first, len) = (swept.len(), rows.end - rows.start);
            swept.resize(first + len as usize, u64::MAX);
            let part = &mut swept[first..];
            pages.walk_strings(
                0..index.strings(),
                &|_| go_on(),
                |_| {},
                |row, string, length| {
                    if let Some(slot) = part.get_mut((rows.end - 1).wrapping_sub(row) as usize) {
                        *slot = string << 32 | u64::from(length);
                    }
                },
            )?;
        }
        if swept.contains(&u64::MAX) {
            return Err(astray());
        }
        (self.swept, self.loan) = (swept, Some(loan));
        Ok(())
    }
}

impl Iterator for Places<'_> {
    type Item = Result<Place>;

    fn next(&mut self) -> Option<Result<Place>> {
        if self.found.len() == 0 {
            match self.next_batch() {
                Ok(places) => self.found = places.into_iter(),
                Err(error) => {
                    self.rest.clear();
                    self.swept.clear();
                    return Some(Err(error));
                }
            }
        }
        self.found.next().map(Ok)
    }
}

/// Takes at most `most` rows from the front of some ranges.
fn take_rows(ranges: &mut [Range<u64>], mut most: u64) -> Vec<Range<u64>> {
    let take = |rows: &mut Range<u64>| {
        let count = most.min(rows.end - rows.start);
        (most, rows.start) = (most - count, rows.start + count);
        (count > 0).then(|| rows.start - count..rows.start)
    };
    ranges.iter_mut().filter_map(take).collect()
}

/// The row that a walk has reached, and the number of the row that it began at.
type Walk = (u64, usize);

impl Index {
    /// Streams the places of `pattern`, which is folded as for [`Index::interval`].
    ///
    /// They come in batches of 65,536, each sorted by string and offset. It works on every store, and is fastest on
    /// one with both DA and SA.
    #[doc = example!(
        "let places = index.locate(\"ACA\")?.map(|place| place.map(|place| (place.string, place.offset)));",
        "assert_eq!(places.collect::<Result<Vec<_>, _>>()?, [(0, 4), (1, 1)]);",
    )]
    pub fn locate(&self, pattern: impl AsRef<[u8]>) -> Result<Places<'_>> {
        self.locate_at_most(pattern.as_ref(), u64::MAX)
    }

    /// Streams the places of the suffixes in a range of positions, in sorted batches as [`Index::locate`] does.
    #[doc = example!(
        "let places = index.locate_range(9..11)?.map(|place| place.map(|place| (place.string, place.offset)));",
        "assert_eq!(places.collect::<Result<Vec<_>, _>>()?, [(0, 0), (0, 3)]);",
    )]
    pub fn locate_range(&self, range: impl RangeBounds<u64>) -> Result<Places<'_>> {
        Ok(Places::new(self, vec![self.rows(range)?]))
    }

    /// [`Index::locate`] that does no work for the places beyond the first `most`.
    pub(crate) fn locate_at_most(&self, pattern: &[u8], most: u64) -> Result<Places<'_>> {
        let rest = take_rows(&mut self.intervals(pattern)?, most);
        Ok(Places::new(self, rest))
    }

    /// The place of each row of the ranges. `go_on` is asked before each step of the walks.
    pub(crate) fn places_in_order(&self, ranges: &[Range<u64>], go_on: &dyn Fn() -> Result<()>) -> Result<Vec<Place>> {
        let mut places = Vec::new();
        if self.store.table.da && self.store.table.sa {
            for rows in ranges {
                for (string, offset) in self.scan_da(rows.clone())?.zip(self.scan_sa(rows.clone())?) {
                    places.push(Place { string: string?, offset: offset? });
                }
            }
        } else {
            places = self.walk(ranges.iter().cloned().flatten().zip(0..).collect(), go_on)?;
        }
        if places.iter().any(|place| place.string >= self.strings()) {
            return Err(astray());
        }
        Ok(places)
    }

    /// Walks all the rows forward in step, in sorted order, so that a step decodes no block more than once a symbol.
    fn walk(&self, mut walks: Vec<Walk>, go_on: &dyn Fn() -> Result<()>) -> Result<Vec<Place>> {
        let (mut places, mut ended) = (vec![Place { string: 0, offset: 0 }; walks.len()], Vec::new());
        for steps in 0..SAMPLE_EVERY as u32 {
            if walks.is_empty() {
                break;
            }
            go_on()?;
            // After a step there is one sorted run for each symbol, which the stable sort only merges.
            walks.sort_by_key(|&(row, _)| row);
            // The empty suffixes come first, in the order of their strings.
            let at_the_end = walks.partition_point(|&(row, _)| row < self.strings());
            ended.extend(walks.drain(..at_the_end).map(|(string, number)| (string, number, steps)));
            if self.store.table.sampled {
                self.stop_at_samples(&mut walks, steps, &mut places)?;
            }
            self.step_forward(&mut walks)?;
        }
        if !walks.is_empty() {
            return Err(astray());
        }
        ended.sort_unstable();
        let mut strings = self.store.strings();
        for (string, number, steps) in ended {
            let span = strings.span(string)?;
            places[number] = before(string, span.end - span.start, steps)?;
        }
        Ok(places)
    }

    /// Turns the walks that have reached a sample into places.
    fn stop_at_samples(&self, walks: &mut Vec<Walk>, steps: u32, places: &mut [Place]) -> Result<()> {
        let (mut reader, mut samples) = (self.store.rows(), Vec::new());
        let mut kept = 0;
        let mut from = 0;
        while let Some(&(row, _)) = walks.get(from) {
            let (block, _) = self.split(row);
            let rows = self.store.table.rows_of(block);
            let to = from + walks[from..].partition_point(|&(row, _)| row < rows.end);
            let marked = |marks: &Vec<u64>, row: u64| {
                marks[(row - rows.start) as usize / 64] >> ((row - rows.start) % 64) & 1 == 1
            };
            let any_marked = |marks: &Vec<u64>| walks[from..to].iter().any(|&(row, _)| marked(marks, row));
            samples.clear();
            if self.marks.with(block, |marks| self.load_marks(block, marks), any_marked)? {
                reader.samples(block, &mut samples)?;
            }
            for at in from..to {
                let (row, number) = walks[at];
                if let Ok(found) = samples.binary_search_by_key(&row, |sample| sample.row) {
                    places[number] = before(samples[found].string, samples[found].offset.into(), steps)?;
                } else {
                    walks[kept] = (row, number);
                    kept += 1;
                }
            }
            from = to;
        }
        walks.truncate(kept);
        Ok(())
    }

    /// Marks have a fixed size, which suits the cache; a block may have any number of samples.
    fn load_marks(&self, block: u64, marks: &mut Vec<u64>) -> Result<()> {
        let (table, mut samples) = (&self.store.table, Vec::new());
        self.store.rows().samples(block, &mut samples)?;
        marks.clear();
        marks.resize((table.block_len as usize).div_ceil(64), 0);
        for sample in samples {
            let (_, at) = self.split(sample.row);
            marks[at / 64] |= 1 << (at % 64);
        }
        Ok(())
    }
}

/// The place `steps` before an offset.
fn before(string: u64, offset: u64, steps: u32) -> Result<Place> {
    let offset = offset.checked_sub(steps.into()).and_then(|offset| offset.try_into().ok());
    Ok(Place { string, offset: offset.ok_or_else(astray)? })
}

fn astray() -> Error {
    Error::Damaged("a position leads to no place in the strings".into())
}
