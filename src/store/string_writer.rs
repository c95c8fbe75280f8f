//! Appending records to a draft's collection, on all threads.
//!
//! The work goes in rounds of tasks that run at once. While the next records are being read, the current ones are
//! compressed in pieces, and the blocks that the round before compressed are put into their files.

use super::db::{Db, RUN_BYTES, Run};
use super::encoding::{Int, digest, encode_ints, with_planes};
use super::family::Key;
use super::frame::Effort;
use super::huffman;
use super::proto::Collection;
use super::records::Records;
use super::strings::{Array, ArrayReader, StringReader};
use super::stripes::Stripes;
use crate::error::{Error, Result};
use crate::runtime::Job;

/// One task compresses about this much.
const TASK_BYTES: usize = 256 << 10;
/// The records of a round are held so many times: as they are read, as they are compressed, and as two rounds' frames.
const COPIES: usize = 4;
/// Those copies may take this part of the job's memory. The rest is for open files, decoders and long strings.
const PART_OF_MEMORY: usize = 4;

/// Work that any thread may do.
pub(crate) type Task<'a> = Box<dyn FnOnce() -> Result<()> + Send + 'a>;
/// Occurrences of each byte value.
type Composition = [u64; 256];

pub(crate) struct StringWriter<'a> {
    db: &'a Db,
    text: ArrayWriter<'a, u8>,
    text_ends: ArrayWriter<'a, u64>,
    names: ArrayWriter<'a, u8>,
    name_ends: ArrayWriter<'a, u64>,
    qualities: Option<ArrayWriter<'a, u8>>,
    edits: ArrayWriter<'a, u8>,
    collection: Collection,
    /// Where the last finished string ends in the text. Any symbols after that are pieces of the next.
    last_end: u64,
}

impl<'a> StringWriter<'a> {
    pub fn new(db: &'a Db, block_len: usize, qualities: bool) -> StringWriter<'a> {
        let (block_len, composition) = (block_len as u32, vec![0; 256]);
        let collection = Collection { block_len, composition, qualities, ..Collection::default() };
        let [text, text_ends, names, name_ends] = collection.arrays();
        StringWriter {
            db,
            text: ArrayWriter::new(db, text, Effort::Entropy),
            text_ends: ArrayWriter::new(db, text_ends, Effort::Full),
            names: ArrayWriter::new(db, names, Effort::Full),
            name_ends: ArrayWriter::new(db, name_ends, Effort::Full),
            qualities: collection.quality_array().map(|array| ArrayWriter::new(db, array, Effort::Entropy)),
            edits: ArrayWriter::new(db, collection.edit_array(), Effort::Full),
            collection,
            last_end: 0,
        }
    }

    /// An empty collection with the blocks of `old`, and with qualities if that has them.
    pub fn like(db: &'a Db, old: &Collection) -> StringWriter<'a> {
        StringWriter::new(db, old.block_len as usize, old.qualities)
    }

    /// Begins with a copy of another database's collection. `go_on` is asked before each block.
    pub fn after(db: &'a Db, from: &Db, old: &Collection, go_on: &dyn Fn() -> Result<()>) -> Result<StringWriter<'a>> {
        let mut writer = StringWriter::like(db, old);
        let [text, text_ends, names, name_ends] = old.arrays();
        writer.text.copy(from, text, go_on)?;
        writer.text_ends.copy(from, text_ends, go_on)?;
        writer.names.copy(from, names, go_on)?;
        writer.name_ends.copy(from, name_ends, go_on)?;
        if let Some((qualities, array)) = writer.qualities.as_mut().zip(old.quality_array()) {
            qualities.copy(from, array, go_on)?;
        }
        writer.edits.copy(from, old.edit_array(), go_on)?;
        (writer.collection, writer.last_end) = (old.clone(), old.length);
        Ok(writer)
    }

    /// The strings so far.
    pub fn strings(&self) -> u64 {
        self.collection.strings
    }

    /// The draft's folder, where scratch files can go.
    pub fn folder(&self) -> &'a std::path::Path {
        self.db.folder()
    }

    /// How many bytes of records make a round that keeps the job's threads busy.
    pub fn round_bytes(job: &Job) -> usize {
        (2 * TASK_BYTES * job.threads).min(job.spare / PART_OF_MEMORY / COPIES).max(TASK_BYTES)
    }

    /// The memory that a writer of records like those of `all` may take, with the records that it is given. Only
    /// records with qualities are given whole.
    pub fn most_bytes(all: &Collection, job: &Job) -> usize {
        let longest = if all.qualities { 2 * all.longest as usize } else { 0 };
        (all.arrays().len() + usize::from(all.qualities) + usize::from(all.edit_bytes > 0)) * RUN_BYTES
            + COPIES * StringWriter::round_bytes(job)
            + 2 * longest
    }

    /// Appends what `fill` adds to the empty records that it is given, until it adds nothing.
    fn write_all(&mut self, job: &Job, mut fill: impl FnMut(&mut Records) -> Result<()> + Send) -> Result<()> {
        let (mut current, mut next) = (Records::default(), Records::default());
        loop {
            self.write_beside(&current, vec![Box::new(|| fill(&mut next))], job)?;
            if next.is_empty() {
                return Ok(());
            }
            current.clear();
            std::mem::swap(&mut current, &mut next);
        }
    }

    pub fn write(&mut self, records: &Records, job: &Job) -> Result<()> {
        self.write_beside(records, Vec::new(), job)
    }

    /// Appends edits by themselves.
    pub fn write_edits(&mut self, edits: &[u8], job: &Job) -> Result<()> {
        job.check()?;
        self.write(&Records { edits: edits.into(), ..Records::default() }, job)
    }

    /// Appends the records and empties them, if they are enough for a round.
    #[inline]
    pub fn write_if_full(&mut self, records: &mut Records, job: &Job) -> Result<()> {
        if records.bytes() >= StringWriter::round_bytes(job) {
            self.write(records, job)?;
            records.clear();
        }
        Ok(())
    }

    /// Appends records of another collection, by their numbers, and counts them as the job's progress.
    pub fn copy(
        &mut self,
        mut from: StringReader,
        strings: impl IntoIterator<Item = u64, IntoIter: Send>,
        job: &Job,
    ) -> Result<()> {
        let (mut strings, bytes) = (strings.into_iter(), StringWriter::round_bytes(job));
        // The string that the last round left open, and the offset of its rest.
        let mut open = None;
        self.write_all(job, |records| {
            while records.bytes() < bytes
                && let Some((string, offset)) = open.or_else(|| Some((strings.next()?, 0)))
            {
                open = from.piece(string, offset, bytes as u64, records)?.map(|rest| (string, rest));
            }
            job.advance(records.len() as u64)
        })
    }

    /// Compresses `records` and stores the round before, while the tasks of `beside` run.
    pub fn write_beside(&mut self, records: &Records, beside: Vec<Task>, job: &Job) -> Result<()> {
        let all = &mut self.collection;
        if records.qualities.len() != if all.qualities { records.text.len() } else { 0 } {
            return Err(Error::Invalid("strings with and without qualities cannot share a store".into()));
        }
        let text_ends: Vec<u64> = records.text_ends.iter().map(|end| all.length + end).collect();
        let name_ends: Vec<u64> = records.name_ends.iter().map(|end| all.name_bytes + end).collect();
        for &end in &text_ends {
            all.longest = all.longest.max(end - std::mem::replace(&mut self.last_end, end));
        }
        all.strings += records.len() as u64;
        all.length += records.text.len() as u64;
        all.name_bytes += records.names.len() as u64;
        all.edit_bytes += records.edits.len() as u64;

        let pieces = records.text.chunks(TASK_BYTES);
        let mut counts = vec![[0; 256]; pieces.len()];
        // The reading is the longest task, so it starts first.
        let mut tasks: Vec<Task> = beside;
        self.names.plan(&records.names, &mut tasks);
        if let Some(qualities) = &mut self.qualities {
            qualities.plan(&records.qualities, &mut tasks);
        }
        self.text.plan(&records.text, &mut tasks);
        self.edits.plan(&records.edits, &mut tasks);
        self.text_ends.plan(&text_ends, &mut tasks);
        self.name_ends.plan(&name_ends, &mut tasks);
        for (piece, counts) in pieces.zip(&mut counts) {
            tasks.push(Box::new(move || {
                *counts = composition(piece);
                Ok(())
            }));
        }
        job.each(tasks, |task| task())?;
        for counts in counts {
            all.composition.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Collection> {
        debug_assert_eq!(self.last_end, self.collection.length, "a string was left open");
        if self.collection.composition[usize::from(b'\n')] > 0 {
            return Err(Error::Invalid("a string cannot hold a line feed".into()));
        }
        Ok(Collection {
            text_digest: self.text.finish()?,
            text_ends_digest: self.text_ends.finish()?,
            names_digest: self.names.finish()?,
            name_ends_digest: self.name_ends.finish()?,
            qualities_digest: self.qualities.map_or(Ok(0), ArrayWriter::finish)?,
            edits_digest: self.edits.finish()?,
            ..self.collection
        })
    }
}

/// Counts the byte values in under 4 GiB.
pub(crate) fn composition(bytes: &[u8]) -> Composition {
    huffman::count(bytes).map(u64::from)
}

/// A compressed block that waits to be stored.
struct Frame {
    block: u64,
    digest: u64,
    bytes: Vec<u8>,
}

/// Compresses the blocks of one array.
#[derive(Clone, Copy)]
struct Compressor<'a> {
    db: &'a Db,
    block_len: usize,
    effort: Effort,
}

impl Compressor<'_> {
    /// The blocks from `first` on, which hold `values`.
    fn frames<T: Int>(self, first: u64, values: &[T]) -> Result<Vec<Frame>> {
        let (mut raw, mut stripes) = (Vec::new(), Stripes::default());
        let frame = |(block, values): (u64, &[T])| {
            encode_ints(values, size_of::<T>() > 1, &mut raw);
            let bytes = self.db.compress(with_planes(&raw), self.effort, &mut stripes, |frame| Ok(frame.to_vec()))?;
            Ok(Frame { block, digest: digest(block, values), bytes })
        };
        (first..).zip(values.chunks(self.block_len)).map(frame).collect()
    }
}

struct ArrayWriter<'a, T> {
    run: Run<'a>,
    compressor: Compressor<'a>,
    /// The block that is being filled, and its entries so far.
    block: u64,
    open: Vec<T>,
    /// What each task of the last round compressed.
    waiting: Vec<Vec<Frame>>,
    /// Of the blocks in the run.
    digest: u64,
}

impl<'a, T: Int + Send + Sync> ArrayWriter<'a, T> {
    fn new(db: &'a Db, array: Array, effort: Effort) -> Self {
        let (run, compressor) = (db.run(array.family), Compressor { db, block_len: array.block_len, effort });
        ArrayWriter { run, compressor, block: 0, open: Vec::new(), waiting: Vec::new(), digest: 0 }
    }

    fn copy(&mut self, from: &Db, array: Array, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        self.block = array.len / array.block_len as u64;
        self.digest = array.digest;
        for key in (0..self.block).map(|block| Key::ALL.block(block)) {
            go_on()?;
            self.run.copy(key, from, key)?;
        }
        let whole = self.block * array.block_len as u64;
        if whole < array.len {
            ArrayReader::new(from, array).append(whole..array.len, &mut self.open)?;
            self.digest = self.digest.wrapping_sub(digest(self.block, &self.open));
        }
        Ok(())
    }

    /// Adds the tasks that store the waiting frames, and that compress the blocks which `values` complete.
    fn plan<'b>(&'b mut self, values: &'b [T], tasks: &mut Vec<Task<'b>>) {
        let ArrayWriter { run, compressor, block, open, waiting, digest } = self;
        let (compressor, block_len, ready) = (*compressor, compressor.block_len, std::mem::take(waiting));
        if !ready.is_empty() {
            tasks.push(Box::new(move || store(ready, run, digest)));
        }
        let Some((rest_of_block, values)) = values.split_at_checked(block_len - open.len()) else {
            return open.extend_from_slice(values);
        };
        let (whole, rest) = values.split_at(values.len() / block_len * block_len);
        let mut completed = std::mem::replace(open, rest.to_vec());
        completed.extend_from_slice(rest_of_block);
        let shares = whole.chunks((TASK_BYTES / size_of::<T>()).next_multiple_of(block_len)).map(Into::into);
        let shares: Vec<std::borrow::Cow<[T]>> = [completed.into()].into_iter().chain(shares).collect();
        waiting.resize_with(shares.len(), Vec::new);
        for (share, frames) in shares.into_iter().zip(waiting) {
            let first = *block;
            *block += (share.len() / block_len) as u64;
            tasks.push(Box::new(move || compressor.frames(first, &share).map(|done| *frames = done)));
        }
    }

    fn finish(mut self) -> Result<u64> {
        self.waiting.push(self.compressor.frames(self.block, &self.open)?);
        store(self.waiting, &mut self.run, &mut self.digest)?;
        self.run.finish()?;
        Ok(self.digest)
    }
}

fn store(frames: Vec<Vec<Frame>>, run: &mut Run, digest: &mut u64) -> Result<()> {
    for frame in frames.into_iter().flatten() {
        run.put_frame(Key::ALL.block(frame.block), &frame.bytes)?;
        *digest = digest.wrapping_add(frame.digest);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::encoding::digest;
    use crate::store::{Draft, Existing, Record};
    use crate::testing;

    #[test]
    fn records_read_back_however_they_were_cut_into_rounds() {
        for seed in 0..12 {
            let (folder, mut rng) = (testing::folder(), fastrand::Rng::with_seed(seed));
            let (qualities, resources) = (seed % 3 > 0, testing::resources(&mut rng));
            let mut all = Records::default();
            let mut rounds = vec![Records::default(); 5];
            for round in &mut rounds {
                for _ in 0..rng.usize(..20) {
                    let len = rng.usize(..40);
                    let [name, sequence, quality] = [len / 3, len, len * usize::from(qualities)]
                        .map(|len| (0..len).map(|_| rng.u8(b'!'..=b'~')).collect::<Vec<u8>>());
                    let record = Record { name: &name, sequence: &sequence, quality: &quality };
                    round.push(record);
                    all.push(record);
                }
            }
            let written = Job::run(&resources, |job| {
                let draft = Draft::begin(folder.path(), Existing::Replace, job)?;
                let mut writer = StringWriter::new(draft.db(), job.block_len, qualities);
                rounds.iter().try_for_each(|round| writer.write(round, job))?;
                let collection = writer.finish()?;
                let (mut reader, mut found) = (StringReader::new(draft.db(), &collection), Records::default());
                (0..collection.strings).try_for_each(|string| reader.record(string, &mut found))?;
                assert_eq!(found, all);
                let blocks = (0..).zip(all.qualities.chunks(4 * job.block_len));
                let expected = blocks.map(|(block, values)| digest(block, values)).fold(0, u64::wrapping_add);
                assert_eq!(collection.qualities_digest, expected);
                Ok(())
            });
            written.unwrap();
        }
    }
}
