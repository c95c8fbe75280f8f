//! Reads files in rounds of tasks that run at once.
//!
//! In one round, the file whose turn it is gets a batch parsed and more of its bytes decompressed, the batch before is
//! compressed into the store, and spare threads read later files [`Early`].

use std::path::{Path, PathBuf};

use super::early::{Early, Turn, batch_tasks};
use super::import::{self, Layout};
use super::spill::Spill;
use crate::error::Result;
use crate::input::{self, InputFormat, Reader, Room, Rules, Summary};
use crate::runtime::Job;
use crate::store::{Records, StringWriter, Task};

/// Reading is about this share of a build.
const SHARE: f64 = 0.06;

/// Appends the records of the files to `writer`, in order, and says what each file held.
pub(super) fn read(
    writer: &mut StringWriter,
    paths: &[PathBuf],
    rules: Rules,
    layout: Layout,
    room: Room,
    job: &Job,
) -> Result<Vec<Summary>> {
    let sizes: Vec<Option<u64>> = paths.iter().map(|path| input::file_size(path)).collect();
    if rules.qualities {
        // A file without qualities should not come to light only after hours of reading the others.
        for (path, _) in paths.iter().zip(&sizes).skip(1).filter(|(_, size)| size.is_some()) {
            Reader::open(path, rules, room, job.resources.stop.clone())?;
        }
    }
    let total = sizes.iter().flatten().sum::<u64>().max(1) as f64;
    let early = Early::new(paths, rules, room, writer.folder(), job);
    let mut rounds = Rounds { writer, early, job, parsed: Records::default(), spare: Records::default() };
    let mut summaries = Vec::new();
    for (number, (path, size)) in paths.iter().zip(sizes).enumerate() {
        let size = size.unwrap_or(0);
        job.phase(&format!("reading {}", path.display()), size, SHARE * size as f64 / total);
        summaries.push(loop {
            match rounds.early.turn(number) {
                Turn::StillReading => rounds.run(Next::Nothing)?,
                Turn::Spilled(spill, summary) => break rounds.replay(spill, size).map(|()| *summary)?,
                Turn::Unread => break rounds.read(path, rules, layout, room)?,
            }
        });
    }
    rounds.store()?;
    Ok(summaries)
}

struct Rounds<'a, 'db> {
    writer: &'a mut StringWriter<'db>,
    early: Early<'a>,
    job: &'a Job,
    /// The batch that the last round parsed and the next one stores.
    parsed: Records,
    /// Empty, and kept for its buffers.
    spare: Records,
}

/// Where a round gets the batch that the one after it stores.
enum Next<'a, 'room> {
    Parsed(&'a mut Reader<'room>),
    Replayed(&'a mut Spill),
    Nothing,
}

impl Rounds<'_, '_> {
    fn read(&mut self, path: &Path, rules: Rules, layout: Layout, room: Room) -> Result<Summary> {
        let job = self.job;
        let mut reader = Reader::open(path, rules, room, job.resources.stop.clone())?;
        if reader.format().is_some_and(InputFormat::is_bwt) {
            self.store()?;
            return import::read(self.writer, &mut reader, path, rules, layout, room, job);
        }
        let mut counted = 0;
        while !reader.is_finished() {
            self.run(Next::Parsed(&mut reader))?;
            let taken = reader.taken();
            job.advance(taken - std::mem::replace(&mut counted, taken))?;
        }
        Ok(reader.summary())
    }

    /// Stores the records of a file that was read early, whose size is `units`.
    fn replay(&mut self, mut spill: Spill, units: u64) -> Result<()> {
        while !spill.is_empty() {
            self.run(Next::Replayed(&mut spill))?;
        }
        // Closing the file frees its pages, which takes about as long as reading them did. Nothing need wait for that.
        rayon::spawn(move || drop(spill));
        self.job.advance(units)
    }

    /// Runs one round.
    fn run(&mut self, next: Next) -> Result<()> {
        let (round_bytes, batch_bytes) = (StringWriter::round_bytes(self.job), self.early.batch_bytes());
        // A very long record is stored before the next is read, as the budget has room for only so many copies.
        if self.parsed.bytes() > 2 * round_bytes {
            self.store()?;
        }
        let records = &mut self.spare;
        let mut tasks: Vec<Task> = match next {
            Next::Parsed(reader) => batch_tasks(reader, batch_bytes, move |reader| reader.fill(records, batch_bytes)),
            Next::Replayed(spill) => vec![Box::new(move || spill.read(records, round_bytes))],
            Next::Nothing => Vec::new(),
        };
        tasks.extend(self.early.tasks());
        self.writer.write_beside(&self.parsed, tasks, self.job)?;
        self.parsed.clear();
        std::mem::swap(&mut self.parsed, &mut self.spare);
        Ok(())
    }

    fn store(&mut self) -> Result<()> {
        self.writer.write(&self.parsed, self.job)?;
        self.parsed.clear();
        Ok(())
    }
}
