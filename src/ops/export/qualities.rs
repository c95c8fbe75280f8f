//! The qualities in the order of the BWT: each row gets the quality of its BWT symbol.
//!
//! Inverting the BWT tells the row of each symbol of the text. If the rows do not fit in memory, the qualities go to a
//! scratch file in buckets of consecutive rows, and each bucket is put in order when its turn comes.

use std::ops::Range;

use super::Encoder;
use crate::bwt::invert::{Inverter, Piece};
use crate::error::{Error, Result};
use crate::runtime::{Job, Scratch};
use crate::store::{Field, Snapshot};

/// An entry of a bucket is a row's place in the bucket, and in the low byte its quality.
type Entry = u32;
const MOST_BUCKET_ROWS: usize = 1 << (Entry::BITS - u8::BITS);
/// So many entries are written or read at a time, if there is room.
const CHUNK: Range<usize> = 64..1 << 15;

/// Does all the walking. A row whose BWT symbol is the terminator gets `terminator`.
pub(super) fn encoder<'a>(store: &Snapshot, rows: &Range<u64>, terminator: u8, job: &Job) -> Result<Encoder<'a>> {
    let (len, room) = (rows.end - rows.start, job.spare / 2);
    if len <= room as u64 {
        let mut all = vec![terminator; len as usize];
        each_row(store, rows, job.spare - all.len(), job, |place, quality| {
            all[place as usize] = quality;
            Ok(())
        })?;
        let mut starts = (0..all.len()).step_by(CHUNK.end);
        return Ok(Box::new(move |out| {
            let chunk = starts.next().map(|start| &all[start..all.len().min(start + CHUNK.end)]);
            Ok(chunk.inspect(|chunk| out.extend_from_slice(chunk)).map(<[u8]>::len))
        }));
    }
    let mut buckets = Buckets::new(len, room.clamp(job.block_len, MOST_BUCKET_ROWS), room / 4)?;
    each_row(store, rows, job.spare - room / 4, job, |place, quality| buckets.put(place, quality))?;
    let mut numbers = 0..buckets.open.len();
    Ok(Box::new(move |out| numbers.next().map(|number| buckets.take(number, terminator, out)).transpose()))
}

/// Calls `put` with the place in `rows` and the quality of each of them that has a symbol, in no order.
fn each_row(
    store: &Snapshot,
    rows: &Range<u64>,
    room: usize,
    job: &Job,
    mut put: impl FnMut(u64, u8) -> Result<()>,
) -> Result<()> {
    let scratch = std::env::temp_dir();
    job.phase("reading the BWT", store.table.rows, 0.05);
    let inverter = Inverter::load(store, room, &scratch, job)?;
    job.phase("ordering the qualities", store.table.rows, 0.8);
    let (mut reader, mut qualities) = (store.strings(), Vec::new());
    inverter.run(job, |piece: Piece<u64>| {
        let span = reader.span(piece.string)?;
        let range = span.start + piece.offset..span.start + piece.offset + piece.symbols.len() as u64;
        if range.end > span.end || piece.ends_string && range.end < span.end {
            return Err(Error::Damaged(format!(
                "the BWT and the text disagree on the length of string {}",
                piece.string
            )));
        }
        qualities.clear();
        reader.part_of(Field::Quality, range, &mut qualities)?;
        let pairs = piece.symbols.iter().map(|step| step >> u8::BITS).zip(&qualities);
        pairs.filter(|(row, _)| rows.contains(row)).try_for_each(|(row, &quality)| put(row - rows.start, quality))
    })
}

/// Each bucket has a stretch of the file with room for an entry for each of its rows.
struct Buckets {
    scratch: Scratch,
    rows: u64,
    /// A bucket has 2 to this power rows.
    row_bits: u32,
    /// For each bucket, the entries that are in the file, and those that wait for it.
    open: Vec<(u64, Vec<Entry>)>,
    chunk: usize,
}

impl Buckets {
    /// The waiting entries take about `room` bytes.
    fn new(rows: u64, most_rows: usize, room: usize) -> Result<Buckets> {
        let (scratch, row_bits) = (Scratch::new(&std::env::temp_dir())?, most_rows.ilog2());
        let count = rows.div_ceil(1 << row_bits) as usize;
        let chunk = (room / count / size_of::<Entry>()).clamp(CHUNK.start, CHUNK.end);
        let open = (0..count).map(|_| (0, Vec::with_capacity(chunk))).collect();
        Ok(Buckets { scratch, rows, row_bits, open, chunk })
    }

    fn offset(&self, number: usize, entry: u64) -> u64 {
        (((number as u64) << self.row_bits) + entry) * size_of::<Entry>() as u64
    }

    #[inline]
    fn put(&mut self, row: u64, quality: u8) -> Result<()> {
        let (number, place) = ((row >> self.row_bits) as usize, (row & ((1 << self.row_bits) - 1)) as Entry);
        let waiting = &mut self.open[number].1;
        waiting.push(place << u8::BITS | Entry::from(quality));
        if waiting.len() == self.chunk {
            let offset = self.offset(number, self.open[number].0);
            let (written, waiting) = &mut self.open[number];
            self.scratch.write(offset, bytemuck::cast_slice(waiting))?;
            *written += waiting.drain(..).len() as u64;
        }
        Ok(())
    }

    /// Appends a bucket's rows to `out`, and returns how many they are.
    fn take(&mut self, number: usize, terminator: u8, out: &mut Vec<u8>) -> Result<usize> {
        let (from, len) =
            (out.len(), (self.rows - ((number as u64) << self.row_bits)).min(1 << self.row_bits) as usize);
        out.resize(from + len, terminator);
        let mut fill = |entries: &[Entry]| {
            entries.iter().for_each(|&entry| out[from + (entry >> u8::BITS) as usize] = entry as u8)
        };
        let (written, mut entries) = std::mem::take(&mut self.open[number]);
        fill(&entries);
        for start in (0..written).step_by(CHUNK.end) {
            entries.resize((written - start).min(CHUNK.end as u64) as usize, 0);
            self.scratch.read(self.offset(number, start), bytemuck::cast_slice_mut(&mut entries))?;
            fill(&entries);
        }
        Ok(len)
    }
}
