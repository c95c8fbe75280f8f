//! Reads the inputs of a `build` or an `append` into a draft's collection.

mod early;
mod files;
mod import;
mod room;
mod spill;
#[cfg(test)]
mod tests;

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3Default;

use self::room::with_room;
use crate::error::{Error, Result};
use crate::input::{self, Given, InputFormat, Room, Rules, Summary};
use crate::runtime::{Event, Job};
use crate::store::proto::{Batch, Input, Options};
use crate::store::{Snapshot, StringWriter};

/// The name under which a store lists strings that came from an iterator.
const STRINGS: &str = "(strings)";

/// Takes a piece of a string, and whether the string ends with it.
type Push<'a> = &'a mut (dyn FnMut(&[u8], bool) -> Result<()> + Send);

/// Where the new strings come from.
pub(crate) enum Inputs<'a> {
    Files { paths: Vec<PathBuf>, format: Option<InputFormat>, terminator: Option<u8> },
    Strings(Box<dyn FnOnce(Push) -> Result<()> + Send + 'a>),
}

impl<'a> Inputs<'a> {
    /// Fails, before any long work, if a file cannot be read. `terminator` is that of an imported BWT.
    pub fn files(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        format: Option<InputFormat>,
        terminator: Option<u8>,
    ) -> Result<Self> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        if paths.is_empty() {
            return Err(Error::Invalid("no input was given".into()));
        }
        if paths.iter().filter(|path| input::is_stdin(path)).count() > 1 {
            return Err(Error::Invalid("standard input can be read only once".into()));
        }
        if let Some(store) = paths.iter().find(|path| Snapshot::is_at(path)) {
            return Err(Error::Invalid(format!(
                "{} is a store, not a file of sequences: to add to it, name it first (`bwtdb append STORE INPUT...`); \
                 to unite stores, use `bwtdb merge`",
                store.display()
            )));
        }
        check_terminator(format, terminator)?;
        paths.iter().try_for_each(|path| input::check(path))?;
        Ok(Inputs::Files { paths, format, terminator })
    }

    pub fn strings(strings: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: Send + 'a>) -> Self {
        let mut strings = strings.into_iter();
        Inputs::Strings(Box::new(move |push| strings.try_for_each(|string| push(string.as_ref(), true))))
    }

    /// Changes whenever an input may have; `None` if one is not a regular file.
    pub fn stamp(&self) -> Option<u64> {
        let Inputs::Files { paths, format, terminator } = self else { return None };
        let mut hash = Xxh3Default::new();
        for path in paths {
            let file = input::file_size(path).and(path.metadata().ok())?;
            let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
            hash.update(format!("{:?}", (path, format, terminator, file.ino(), file.len(), times)).as_bytes());
        }
        Some(hash.digest())
    }
}

/// Fails if a terminator is given for input that has none.
pub(crate) fn check_terminator(format: Option<InputFormat>, terminator: Option<u8>) -> Result<()> {
    if terminator.is_some() && format != Some(InputFormat::Bwt) {
        return Err(Error::Invalid("`terminator` belongs to `input_format=bwt`".into()));
    }
    Ok(())
}

/// Appends the strings of the inputs to `writer`. An empty file is a warning, and no string at all an error.
pub(crate) fn read_inputs(writer: &mut StringWriter, inputs: Inputs, options: &Options, job: &Job) -> Result<Batch> {
    let first_string = writer.strings();
    let Options { keep_case, dna, both_strands, qualities, .. } = *options;
    let rules = Rules { format: None, keep_case, dna, both_strands, qualities, originals: true };
    let read: Vec<(String, Summary)> = with_room(writer.folder(), job, |&room| match inputs {
        Inputs::Files { paths, format, terminator } => {
            let is_whole_index = first_string == 0 && paths.len() == 1;
            let layout = import::Layout { terminator, order: &options.order, is_whole_index };
            let summaries = files::read(writer, &paths, Rules { format, ..rules }, layout, room, job)?;
            Ok(paths.iter().map(|path| path.to_string_lossy().into_owned()).zip(summaries).collect())
        }
        Inputs::Strings(strings) => {
            job.phase("reading the strings", 0, 0.0);
            let given = store_given(writer, Path::new(STRINGS), rules, room, job, strings);
            given.map(|given| vec![(STRINGS.into(), given.summary(InputFormat::Lines))])
        }
    })?;

    let strings = writer.strings() - first_string;
    if strings == 0 {
        let file = read.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
        let mut causes: Vec<String> = read.iter().filter_map(|(_, summary)| summary.why_none()).collect();
        causes.dedup();
        let cause = if causes.is_empty() { "the input is empty".into() } else { causes.join("; ") };
        return Err(Error::Input { file, cause: format!("no sequences: {cause}") });
    }
    report(&read, rules, job);
    let inputs = read.into_iter().map(|(name, summary)| describe(name, summary, rules)).collect();
    Ok(Batch { first_string, strings, inputs })
}

/// Stores the strings that `produce` pushes.
fn store_given<'a>(
    writer: &mut StringWriter,
    name: &'a Path,
    rules: Rules,
    room: Room<'a>,
    job: &Job,
    produce: impl FnOnce(Push) -> Result<()>,
) -> Result<Given<'a>> {
    let mut given = Given::new(name, rules, room, StringWriter::round_bytes(job))?;
    produce(&mut |piece, ends| {
        given.push(piece, ends, &mut |records| job.check().and_then(|()| writer.write(records, job)))?;
        job.check()
    })?;
    // An iterator that fails can only say so by having the job stopped.
    job.check()?;
    writer.write(given.rest(), job)?;
    Ok(given)
}

/// Tells what came up in reading. Files with the same warning share one line.
fn report(read: &[(String, Summary)], rules: Rules, job: &Job) {
    let mut warnings: Vec<(String, String)> = Vec::new();
    for (name, summary) in read {
        let name = if name == "-" { "standard input" } else { name };
        summary.notes(rules).iter().for_each(|note| job.tell(Event::Note(&format!("{name}: {note}"))));
        if summary.strings == 0 {
            let cause = summary.why_none().map(|cause| format!(": {cause}")).unwrap_or_default();
            job.tell(Event::Warning(&format!("{name} holds no sequences{cause}")));
        }
        for warning in summary.warnings(rules) {
            match warnings.iter_mut().find(|(_, earlier)| *earlier == warning) {
                Some((names, _)) => *names += &format!(", {name}"),
                None => warnings.push((name.into(), warning)),
            }
        }
    }
    warnings.iter().for_each(|(names, warning)| job.tell(Event::Warning(&format!("{names}: {warning}"))));
}

/// An input as the manifest records it.
fn describe(name: String, summary: Summary, rules: Rules) -> Input {
    let strands = 1 + u64::from(rules.both_strands || summary.held_both_strands);
    let word = |format: Option<InputFormat>| format.map(|format| format.to_string()).unwrap_or_default();
    Input {
        name,
        format: word(summary.format.map(InputFormat::read_as)),
        converted_from: word(summary.format.filter(|&format| format != format.read_as())),
        strings: strands * summary.strings,
        symbols: strands * summary.symbols,
        digest: summary.digest,
        rna: summary.rna,
        content: summary.content.into(),
        naming: Some(summary.naming),
        held_both_strands: summary.held_both_strands,
        md5: summary.md5.map(Vec::from).unwrap_or_default(),
        original: summary.original,
        edit_bytes: summary.edit_bytes,
        lost_reads: false,
    }
}
