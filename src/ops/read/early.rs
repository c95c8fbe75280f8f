//! Reads compressed files before their turn, as one gzip stream can keep only two threads busy.
//!
//! A string's place in the store is known only once all before it are read, so the records wait in a [`Spill`]. Any
//! failure here only gives the file up: it is read again in its turn, with the whole budget, and errors come in order.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::room::RECORD_COPIES;
use super::spill::Spill;
use crate::error::Result;
use crate::input::{self, Reader, Room, Rules, Summary};
use crate::runtime::Job;
use crate::store::{Records, StringWriter, Task};

/// The file whose turn it is takes one thread to decompress, and one to parse and store.
const THREADS_FOR_THE_TURN: usize = 2;
/// Each other thread takes turns at so many, lest the last few files be left to a few threads.
const FILES_A_THREAD: usize = 2;
/// All files that are read early may take this part of the job's memory together.
const PART_OF_MEMORY: usize = 3;
/// A file's buffers, with a batch and the bytes that are decompressed ahead of it, take at most so much.
const BUFFER_BYTES: usize = 4 << 20;
/// A smaller batch would not repay the wait at the end of its round.
const LEAST_BATCH: usize = 256 << 10;

pub(super) struct Early<'a> {
    paths: &'a [PathBuf],
    rules: Rules,
    /// The share of one file.
    room: Room<'a>,
    scratch: &'a Path,
    job: &'a Job,
    /// The most files that are being read or wait in a spill.
    most: usize,
    /// The first file that has not been considered.
    next: usize,
    /// In the order of their numbers.
    files: VecDeque<EarlyFile<'a>>,
}

struct EarlyFile<'a> {
    number: usize,
    reader: Reader<'a>,
    records: Records,
    spill: Spill,
    failed: bool,
}

/// How far a file has come when its turn arrives.
pub(super) enum Turn {
    Unread,
    StillReading,
    Spilled(Spill, Box<Summary>),
}

impl<'a> Early<'a> {
    pub fn new(paths: &'a [PathBuf], rules: Rules, room: Room<'a>, scratch: &'a Path, job: &'a Job) -> Self {
        let memory = job.spare / PART_OF_MEMORY;
        let most = (FILES_A_THREAD * job.threads.saturating_sub(THREADS_FOR_THE_TURN))
            .min(paths.len() - 1)
            .min(memory / BUFFER_BYTES);
        // What the buffers leave is halved between a decoder's window and a long record.
        let half = (memory / most.max(1)).saturating_sub(BUFFER_BYTES) / 2;
        let longest = (half / RECORD_COPIES).max(LEAST_BATCH / RECORD_COPIES).min(room.longest);
        let room = Room { longest, decoder_bytes: room.decoder_bytes.min(half as u64), ..room };
        Early { paths, rules, room, scratch, job, most, next: 0, files: VecDeque::new() }
    }

    /// Hands over file `number`, unless it is still being read, and begins as many later ones as there is room for.
    pub fn turn(&mut self, number: usize) -> Turn {
        self.files.retain(|file| !file.failed);
        let turn = match self.files.front().filter(|file| file.number == number) {
            None => Turn::Unread,
            Some(file) if !file.reader.is_finished() => Turn::StillReading,
            Some(_) => {
                self.files.pop_front().map_or(Turn::Unread, |it| Turn::Spilled(it.spill, it.reader.summary().into()))
            }
        };
        self.next = self.next.max(number + 1);
        while self.files.len() < self.most && self.next < self.paths.len().min(number + 1 + self.most) {
            self.files.extend(self.begin(self.next));
            self.next += 1;
        }
        turn
    }

    /// Opens a file if it can be read again, and is slower to read than a spill.
    fn begin(&self, number: usize) -> Option<EarlyFile<'a>> {
        let path = &self.paths[number];
        input::file_size(path)?;
        let reader = Reader::open(path, self.rules, self.room, self.job.resources.stop.clone()).ok();
        let reader = reader.filter(|reader| reader.is_compressed() && !reader.is_finished())?;
        let spill = Spill::new(self.scratch).ok()?;
        Some(EarlyFile { number, reader, records: Records::default(), spill, failed: false })
    }

    /// The size of a batch: the files that are being read share a round's bytes.
    pub fn batch_bytes(&self) -> usize {
        let reading = 1 + self.files.iter().filter(|file| file.is_reading()).count();
        (StringWriter::round_bytes(self.job) / reading).max(LEAST_BATCH)
    }

    /// The tasks that take each file one batch further.
    pub fn tasks(&mut self) -> Vec<Task<'_>> {
        let (bytes, mut tasks) = (self.batch_bytes(), Vec::new());
        for EarlyFile { reader, records, spill, failed, .. } in self.files.iter_mut().filter(|file| file.is_reading()) {
            tasks.extend(batch_tasks(reader, bytes, move |reader| {
                *failed = reader.fill(records, bytes).and_then(|()| spill.write(records)).is_err();
                records.clear();
                if *failed || reader.is_finished() {
                    *records = Records::default();
                }
                Ok(())
            }));
        }
        tasks
    }
}

impl EarlyFile<'_> {
    fn is_reading(&self) -> bool {
        !self.failed && !self.reader.is_finished()
    }
}

/// The task that has `parse` take a batch of `bytes`, and those that help it meanwhile.
pub(super) fn batch_tasks<'a, 'room>(
    reader: &'a mut Reader<'room>,
    bytes: usize,
    parse: impl FnOnce(&mut Reader<'room>) -> Result<()> + Send + 'a,
) -> Vec<Task<'a>> {
    let helpers = reader.helpers(bytes).into_iter().map(|helper| -> Task {
        Box::new(move || {
            helper();
            Ok(())
        })
    });
    // The parser comes first, so that on one thread a fault is found before a helper waits on a pipe.
    [Box::new(move || parse(reader)) as Task].into_iter().chain(helpers).collect()
}
