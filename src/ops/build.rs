//! `build`: from input files to a finished store, carrying on where an earlier attempt stopped.

use std::path::Path;

use super::forecast::forecast_disk;
use super::read::{Inputs, check_terminator};
use super::resume::read_or_resume;
use super::{Summary, prepared, slips};
use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::store::proto::Options;
use crate::store::{Draft, Existing};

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
    /// The most symbols that a pass takes; by default, what fits a 64-bit key. The result does not depend on it.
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
        let (manifest, route) = match sort::sort(&draft, None, state, job) {
            // Damage would stop every later attempt at the same place.
            Err(error @ (Error::Damaged(_) | Error::Invalid(_))) => return draft.forget().and(Err(error)),
            sorted => sorted?,
        };
        Summary::commit(draft, &manifest, route, job)
    })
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
                "--prepare serves all parts: it takes neither --part nor --keep-intermediates".into()
            }
            _ => return Ok(()),
        }))
    }
}
