//! `build`: from input files to a finished store, carrying on where an earlier attempt stopped.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;
use xxhash_rust::xxh3::Xxh3Default;

use crate::build::ingest;
use crate::combine::route;
use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::job::{Event, Job, Resources};
use crate::store::proto::{Checkpoint, Manifest, Options, Part};
use crate::store::{Draft, Existing, StringWriter, WRITTEN_BY};
use crate::summary::Summary;

/// What [`build`] makes of its input. Start from `BuildOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Store the document array: the number of each suffix's string.
    pub da: bool,
    /// Store the suffix array: the offset of each suffix in its string.
    pub sa: bool,
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
    /// Leave lower-case letters in FASTA and FASTQ as they are.
    pub keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N.
    pub dna: bool,
    /// Symbols that sort first, in this order. The others follow by byte value.
    pub order: Vec<u8>,
    /// Follow each string with its reverse complement.
    pub both_strands: bool,
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
    /// The most symbols that a pass takes; by default, what fits 128 bits. The result does not depend on it.
    pub step: Option<u32>,
    /// Leave the paper's intermediate arrays in the store.
    pub keep_intermediates: bool,
    /// Build only part `.0`, from 1, of `.1`, to be joined with the others.
    pub part: Option<(u32, u32)>,
}

/// Builds the index of the strings in `inputs`, where `-` is standard input, into the folder `store`.
///
/// If an earlier call with the same inputs and options was stopped, this one carries on from its last checkpoint.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (reads, store) = (folder.path().join("reads.fa"), folder.path().join("idx"));
/// std::fs::write(&reads, ">a\nGATTACA\n>b\nTACA\n")?;
/// let mut options = bwtdb::BuildOptions::default();
/// options.da = true;
/// let summary = bwtdb::build(&store, [&reads], &options, &bwtdb::Resources::default())?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn build(
    store: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    let store = store.as_ref();
    let inputs: Vec<PathBuf> = inputs.into_iter().map(|path| path.as_ref().to_owned()).collect();
    options.check()?;
    ingest::check(&inputs)?;
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        let (draft, state) = read_or_resume(draft, &inputs, options, job)?;
        forecast_disk(store, &state, job);
        let (manifest, route) = match route::sort(&draft, state, job) {
            // Damage would stop every later attempt at the same place.
            Err(error @ (Error::Damaged(_) | Error::Invalid(_))) => return draft.forget().and(Err(error)),
            sorted => sorted?,
        };
        Summary::commit(draft, &manifest, route, job)
    })
}

impl BuildOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let repeated = self.order.iter().enumerate().find(|&(at, symbol)| self.order[..at].contains(symbol));
        Err(Error::Invalid(match (repeated, self.step, self.part) {
            (Some((_, symbol)), ..) => format!("the order names '{}' twice", symbol.escape_ascii()),
            (_, Some(0), _) => "the step must be at least 1".into(),
            (.., Some((number, count))) if number == 0 || number > count => {
                format!("there is no part {number} of {count}: parts are numbered from 1 to their count")
            }
            (.., Some(_)) if self.keep_intermediates => "a part cannot keep its intermediate arrays".into(),
            _ => return Ok(()),
        }))
    }
}

/// Gets the strings into the draft, from a checkpoint of the same job if there is one.
fn read_or_resume(draft: Draft, inputs: &[PathBuf], asked: &BuildOptions, job: &Job) -> Result<(Draft, Checkpoint)> {
    let BuildOptions { keep_case, dna, both_strands, da, sa, keep_intermediates, .. } = *asked;
    let options = Options { keep_case, dna, order: asked.order.clone(), both_strands, da, sa };
    let part = asked.part.map(|(number, count)| Part { number, count, ..Part::default() });
    let (step, input_stamp) = (asked.step.unwrap_or(0), stamp(inputs, asked.input_format).unwrap_or(0));

    let earlier = draft.saved();
    let found = earlier.is_some();
    let earlier = earlier.filter(|saved| {
        let same = |manifest: &Manifest| manifest.options.as_ref() == Some(&options) && manifest.part == part;
        (saved.step, saved.keep_intermediates) == (step, keep_intermediates)
            && saved.manifest.as_ref().is_some_and(same)
    });
    let resume = |draft: Draft, state: Checkpoint| {
        job.tell(Event::Note(&format!("resuming from the checkpoint after {}", stage(&state))));
        Ok((draft.restore(job)?, state))
    };
    let earlier = match earlier {
        Some(saved) if input_stamp != 0 && saved.input_stamp == input_stamp => return resume(draft, saved),
        other => other,
    };

    let mut writer = StringWriter::new(draft.db(), job.block_len);
    let batch =
        route::with_room(job, |room| ingest::ingest(&mut writer, inputs, &options, asked.input_format, room, job))?;
    let (options, collection) = (Some(options), Some(writer.finish()?));
    let manifest = Manifest {
        written_by: WRITTEN_BY.into(),
        options,
        collection,
        batches: vec![batch],
        part,
        ..Manifest::default()
    };
    // A pipe, or a file that was copied or touched, is known by its content.
    if let Some(saved) =
        earlier.filter(|saved| saved.manifest.as_ref().is_some_and(|m| m.collection == manifest.collection))
    {
        return resume(draft, Checkpoint { input_stamp, manifest: Some(manifest), ..saved });
    }
    if found {
        job.tell(Event::Note("the inputs or options differ from those of the unfinished build: starting afresh"));
    }
    let state = Checkpoint { input_stamp, manifest: Some(manifest), step, keep_intermediates, ..Checkpoint::default() };
    draft.forget()?;
    draft.checkpoint(&state)?;
    Ok((draft, state))
}

fn stage(state: &Checkpoint) -> String {
    let Some(engine) = &state.engine else {
        let sorted = state.shards.iter().filter(|shard| shard.table.is_some()).map(|shard| shard.strings);
        return match sorted.sum::<u64>() {
            0 => "reading the input".into(),
            strings => format!("sorting {strings} strings"),
        };
    };
    match (engine.round, engine.pieces.iter().map(|piece| piece.entered.len()).max()) {
        (0, None) => "Partition-suffixes".into(),
        (round, None) => format!("round {round}"),
        (round, Some(pass)) => format!("pass {pass} of round {}", round + 1),
    }
}

/// Changes whenever an input may have; `None` if one is not a regular file.
fn stamp(inputs: &[PathBuf], format: Option<InputFormat>) -> Option<u64> {
    let mut hash = Xxh3Default::new();
    for path in inputs {
        let file = path.metadata().ok().filter(|file| file.is_file() && path.as_os_str() != "-")?;
        let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
        hash.update(format!("{:?}", (path, format, file.ino(), file.len(), times)).as_bytes());
    }
    Some(hash.digest())
}

/// Says how much disk the build will take, and warns if there is less.
fn forecast_disk(store: &Path, state: &Checkpoint, job: &Job) {
    let Some(Manifest { options: Some(options), collection: Some(all), part, .. }) = &state.manifest else { return };
    let (symbols, parts) = ((all.strings + all.length) as f64, part.as_ref().map_or(1.0, |part| part.count.into()));
    let number_bytes = (all.strings as f64).log2() / 8.0 + 1.0;
    // Bytes a symbol, measured on 150 bp reads: what every part holds, and what the parts divide.
    let (mut shared, mut divided) = (2.0, 5.5);
    for (stored, bytes) in [(options.da, number_bytes), (options.sa, 1.5)] {
        if stored {
            (shared, divided) = (shared + bytes, divided + bytes);
        }
    }
    if options.sa && !options.da {
        shared += number_bytes;
    }
    let peak = (symbols * (shared + divided / parts)) as u64 + all.name_bytes / 2 + (1 << 20);
    job.tell(Event::Note(&format!(
        "{} strings, {symbols} symbols; expect a peak of {} on disk",
        all.strings,
        HumanBytes(peak)
    )));
    if let Ok(disk) = rustix::fs::statvfs(store)
        && let free = disk.f_bavail.saturating_mul(disk.f_frsize)
        && free < peak
    {
        job.tell(Event::Warning(&format!(
            "only {} are free at {}: the build may not fit",
            HumanBytes(free),
            store.display()
        )));
    }
}
