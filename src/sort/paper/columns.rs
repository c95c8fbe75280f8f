//! The columns S_l: for each string, the symbol before its l-suffix. Strings are aligned at their ends.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::LONGEST;
use super::arrays::Arrays;
use super::stream::at_least;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::Collection;
use crate::store::{Alphabet, Db, Family, StringReader};

/// First words that are drawn to cut the suffixes into even ranges.
const SAMPLE: u64 = 1 << 16;
/// Strings that are transposed together: a cache line of each column.
const GROUP: usize = 64;

/// Consecutive strings whose columns are stored together, and only as far as their longest needs.
pub(super) struct Tile {
    /// Their numbers in the collection. Those that are too long are passed over.
    strings: Range<u64>,
    /// How many that leaves.
    len: usize,
    longest: usize,
    /// Suffixes in the tiles before.
    first_row: u64,
}

pub(super) struct Columns<'a> {
    collection: &'a Collection,
    tiles: Vec<Tile>,
    /// The length of each X_l.
    pub level_lens: Vec<u64>,
}

impl<'a> Columns<'a> {
    /// Finds the lengths of the strings, and cuts them into tiles that a thread can hold.
    pub fn survey(db: &Db, collection: &'a Collection, strings: Range<u64>, job: &Job) -> Result<Columns<'a>> {
        let tile_bytes = (job.spare / job.threads / 4).min(4 << 20);
        let tile_len = (tile_bytes / (collection.longest.min(LONGEST as u64) as usize + 1)).clamp(3, 4 * job.block_len);
        let (mut tiles, mut level_lens, mut rows) = (Vec::<Tile>::new(), vec![0; LONGEST + 1], 0);
        StringReader::new(db, collection).lengths(strings, |string, len| {
            let Some(len) = short(len) else { return Ok(()) };
            match tiles.last_mut() {
                Some(tile) if tile.len < tile_len => {
                    (tile.strings.end, tile.len, tile.longest) = (string + 1, tile.len + 1, tile.longest.max(len));
                }
                _ => {
                    job.check()?;
                    tiles.push(Tile { strings: string..string + 1, len: 1, longest: len, first_row: rows });
                }
            }
            level_lens[len] += 1;
            rows += len as u64 + 1;
            Ok(())
        })?;
        level_lens.truncate(tiles.iter().map(|tile| tile.longest + 1).max().unwrap_or(0));
        for level in (1..level_lens.len()).rev() {
            level_lens[level - 1] += level_lens[level];
        }
        Ok(Columns { collection, tiles, level_lens })
    }

    /// Writes the columns, and returns a sorted sample of the suffixes' first words that depends on the strings alone.
    pub fn write(&self, arrays: &Arrays, job: &Job) -> Result<Vec<u64>> {
        let samples = job.each(self.shares(arrays.lanes), |tiles| self.write_tiles(tiles, arrays, job))?;
        let mut sample = samples.concat();
        sample.sort_unstable();
        Ok(sample)
    }

    fn write_tiles(&self, tiles: Range<usize>, arrays: &Arrays, job: &Job) -> Result<Vec<u64>> {
        let code = Alphabet::new(&arrays.table.alphabet).code;
        let stride = arrays.table.rows.div_ceil(SAMPLE);
        let mut row = self.tiles[tiles.start].first_row;
        // One suffix from each stride, at a place that no period of the reads' lengths can match.
        let drawn = (row / stride..).map(|i| i * stride + xxh3_64(&i.to_le_bytes()) % stride);
        let mut drawn = drawn.skip_while(move |&drawn| drawn < row).peekable();
        let mut sample = Vec::new();

        let (mut reader, mut run) = (StringReader::new(arrays.db, self.collection), arrays.db.run(Family::S));
        let (mut columns, mut group, mut text) = (Vec::new(), Vec::new(), Vec::new());
        for (number, tile) in tiles.clone().zip(&self.tiles[tiles]) {
            let (width, levels) = (tile.len.next_multiple_of(GROUP), tile.longest + 1);
            let columns = at_least(&mut columns, width * levels);
            let group = at_least(&mut group, GROUP * levels).as_chunks_mut::<GROUP>().0;
            let mut index = 0;
            for string in tile.strings.clone() {
                let span = reader.span(string)?;
                let Some(len) = short(span.end - span.start) else { continue };
                text.clear();
                reader.text(span, &mut text)?;
                if index % GROUP == 0 {
                    group.as_flattened_mut().fill(0);
                }
                for (column, &symbol) in group.iter_mut().zip(text.iter().rev()) {
                    column[index % GROUP] = code[usize::from(symbol)];
                }
                if (index + 1) % GROUP == 0 || index + 1 == tile.len {
                    for (column, part) in columns.chunks_exact_mut(width).zip(&*group) {
                        column.as_chunks_mut().0[index / GROUP] = *part;
                    }
                }
                while let Some(at) = drawn.next_if(|&at| at <= row + len as u64) {
                    let suffix = &text[(at - row) as usize..];
                    sample.push(arrays.words.word(suffix.iter().map(|&symbol| code[usize::from(symbol)])));
                }
                index += 1;
                row += len as u64 + 1;
            }
            for (level, column) in columns.chunks_exact(width).enumerate() {
                arrays.s(number, level).put(0, 0, &column[..tile.len], &mut run)?;
            }
            job.advance(tile.len as u64)?;
        }
        run.finish()?;
        Ok(sample)
    }

    /// Cuts the tiles into at most so many even ranges.
    pub fn shares(&self, count: usize) -> impl Iterator<Item = Range<usize>> {
        self.ranges_of(self.tiles.len().div_ceil(count))
    }

    fn ranges_of(&self, len: usize) -> impl Iterator<Item = Range<usize>> {
        let all = self.tiles.len();
        (0..all).step_by(len).map(move |first| first..all.min(first + len))
    }

    /// Lends `each` the strings of some tiles in order: the number of each among those that are sorted, and its length.
    pub fn lengths(&self, tiles: Range<usize>, db: &Db, mut each: impl FnMut(u64, usize) -> Result<()>) -> Result<()> {
        let strings = self.tiles[tiles.start].strings.start..self.tiles[tiles.end - 1].strings.end;
        let mut numbers = tiles.start as u64 * self.tiles[0].len as u64..;
        StringReader::new(db, self.collection)
            .lengths(strings, |_, len| short(len).map_or(Ok(()), |len| each(numbers.next().unwrap_or_default(), len)))
    }

    /// The memory of the list of tiles, and of the tasks that load them.
    pub fn bytes(&self) -> usize {
        const TASK_BYTES: usize = 64;
        self.tiles.capacity() * size_of::<Tile>() + self.tiles.len() * TASK_BYTES
    }

    /// Cuts the tiles into windows of at most `bytes` strings, or one tile. Also returns a full window's strings.
    pub fn windows(&self, bytes: usize) -> (Vec<Range<usize>>, u64) {
        let each = (bytes / self.tiles[0].len).clamp(1, self.tiles.len());
        (self.ranges_of(each).collect(), each as u64 * self.tiles[0].len as u64)
    }

    /// Loads a window of S_l. The entries of strings shorter than `level` are undefined.
    pub fn load<'b>(
        &self,
        level: usize,
        window: Range<usize>,
        buffer: &'b mut Vec<u8>,
        arrays: &Arrays,
        job: &Job,
    ) -> Result<&'b [u8]> {
        let (tile_len, tiles) = (self.tiles[0].len, &self.tiles[window.clone()]);
        let column = at_least(buffer, tiles.iter().map(|tile| tile.len).sum());
        let parts =
            window.clone().zip(column.chunks_mut(tile_len)).filter(|(tile, _)| self.tiles[*tile].longest >= level);
        // A few tiles are read sooner than another thread wakes.
        let threads = (tiles.len() / 8).max(1);
        job.each_on(threads, parts, |(tile, part)| arrays.s(tile, level).reader(arrays.db, 0).read(part))?;
        Ok(column)
    }
}

/// The length of a string that the paper's algorithm takes.
fn short(len: u64) -> Option<usize> {
    (len <= LONGEST as u64).then_some(len as usize)
}
