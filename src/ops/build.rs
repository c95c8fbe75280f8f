//! `build`: from input files to a finished store, carrying on where an earlier attempt stopped.

use std::path::Path;

use super::forecast::forecast_disk;
use super::read::{Inputs, check_terminator, read_inputs};
use super::{Summary, prepared, resume, slips};
use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::store::proto::{Checkpoint, Manifest, Options, Part};
use crate::store::{Draft, Existing, StringWriter};

/// What [`build`] makes of its input. Start from `BuildOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Store the document array: the number of each suffix's string.
    pub da: bool,
    /// Store the suffix array: the offset of each suffix in its string.
    pub sa: bool,
    /// Keep each read's qualities. Every input, now and in an append, must then be FASTQ, BAM or SAM that has them.
    pub qualities: bool,
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
    /// Leave lower-case letters in FASTA, FASTQ and SAM as they are.
    pub keep_case: bool,
    /// Map U to T, and anything else outside ACGT to N.
    pub dna: bool,
    /// Symbols that sort first, in this order. The others follow by byte value.
    pub order: Vec<u8>,
    /// Follow each string with its reverse complement. That of RNA is RNA.
    pub both_strands: bool,
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
    /// The terminator of an [`InputFormat::Bwt`], where its content does not tell.
    pub terminator: Option<u8>,
    /// Sort as the paper does, with no cuts and at most so many symbols a pass. The result does not depend on it.
    pub step: Option<u32>,
    /// Leave the paper's intermediate arrays in the store.
    pub keep_intermediates: bool,
    /// Build only part `.0`, from 1, of `.1`, to be joined with the others.
    pub part: Option<(u32, u32)>,
    /// Do only the work that all parts share. The store that this leaves is then their one input.
    pub prepare: bool,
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
    options.check()?;
    let inputs: Vec<_> = inputs.into_iter().collect();
    if let Some(from) = prepared::open(&inputs)? {
        return prepared::build(store.as_ref(), &from, options, resources);
    }
    build_inputs(store.as_ref(), Inputs::files(inputs, options.input_format, options.terminator)?, options, resources)
}

/// [`build`] for strings that are not in a file.
///
/// They are taken as plain lines are: they have no names, keep their case, and may hold any byte but a line feed. The
/// iterator is run on another thread. If it fails, it can set [`Resources::stop_flag`] and end; nothing is then built.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = folder.path().join("idx");
/// let summary = bwtdb::build_from_strings(&store, ["GATTACA", "TACA"], &Default::default(), &Default::default())?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn build_from_strings(
    store: impl AsRef<Path>,
    strings: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: Send>,
    options: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    options.check()?;
    build_inputs(store.as_ref(), Inputs::strings(strings), options, resources)
}

fn build_inputs(store: &Path, inputs: Inputs, options: &BuildOptions, resources: &Resources) -> Result<Summary> {
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        let (draft, state) = read_or_resume(draft, inputs, options, job)?;
        state.manifest.iter().for_each(|manifest| slips::warn(&manifest.batches, 0, job));
        forecast_disk(store, &state, job);
        let sorted = sort::sort(&draft, None, state, job);
        resume::conclude(draft, sorted, job)
    })
}

fn read_or_resume(draft: Draft, inputs: Inputs, asked: &BuildOptions, job: &Job) -> Result<(Draft, Checkpoint)> {
    let (options, keep_intermediates) = (asked.stored(), asked.keep_intermediates);
    let part = asked.part.map(|(number, count)| Part { number, count, ..Part::default() });
    let part = part.or(asked.prepare.then(Part::default));
    let (step, input_stamp) = (asked.step.unwrap_or(0), inputs.stamp().unwrap_or(0));
    let same = |manifest: &Manifest| {
        manifest.options == Some(options.after_reading(&manifest.batches)) && manifest.part == part
    };
    let fill = |draft: &Draft| {
        let mut writer = StringWriter::new(draft.db(), job.block_len, options.qualities);
        let batches = vec![read_inputs(&mut writer, inputs, &options, job)?];
        let (options, collection) = (Some(options.after_reading(&batches)), Some(writer.finish()?));
        Ok(Manifest { options, collection, batches, part: part.clone(), ..Manifest::default() })
    };
    let fresh = Checkpoint { input_stamp, step, keep_intermediates, ..Checkpoint::default() };
    resume::fill_or_resume(draft, fresh, |_, saved| saved.manifest.as_ref().is_some_and(same), fill, job)
}

impl BuildOptions {
    /// The options that belong to the store.
    pub(super) fn stored(&self) -> Options {
        let BuildOptions { keep_case, dna, both_strands, da, sa, qualities, .. } = *self;
        Options { keep_case, dna, order: self.order.clone(), both_strands, da, sa, qualities }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_terminator(self.input_format, self.terminator)?;
        let repeated = self.order.iter().enumerate().find(|&(at, symbol)| self.order[..at].contains(symbol));
        Err(Error::Invalid(match (repeated, self.step, self.part) {
            (Some((_, symbol)), ..) => format!("the order names '{}' twice", symbol.escape_ascii()),
            (_, Some(0), _) => "the step must be at least 1".into(),
            (.., Some((number, count))) if number == 0 || number > count => {
                format!("there is no part {number} of {count}: parts are numbered from 1 to their count")
            }
            (.., Some(_)) if self.keep_intermediates => "a part cannot keep its intermediate arrays".into(),
            (.., part) if self.prepare && (part.is_some() || self.keep_intermediates) => {
                "`prepare` serves all parts: it takes neither `part` nor `keep_intermediates`".into()
            }
            _ => return Ok(()),
        }))
    }
}
