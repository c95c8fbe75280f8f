//! `pack`: from a store to an archive.

use std::cell::OnceCell;
use std::io::Write;
use std::ops::Range;
use std::path::Path;

use prost::Message;

use super::overwrite;
use crate::archive::contents::{Contents, Form};
use crate::archive::groups::{Groups, MOST_SAMPLES};
use crate::archive::lines::LineWriter;
use crate::archive::reader::check_room;
use crate::archive::reads::{self, Assembled};
use crate::archive::sections::{Section, SectionWriter};
use crate::archive::{edits, runs};
use crate::error::{Error, Result};
use crate::integrity::audit::{RowFigures, StringFigures};
use crate::integrity::findings::Findings;
use crate::runtime::output::{Output, is_stdout};
use crate::runtime::{Job, Resources};
use crate::store::proto::Rows;
use crate::store::{Snapshot, Temporary};

/// The reads are not assembled for a smaller index, which would save little and lose the readers of version 1.
const LEAST_BLOCKS: u64 = 128;
/// Nor are reads without qualities if the BWT's runs are shorter on average, as they then overlap too little.
const LEAST_MEAN_RUN: u64 = 4;
/// The stretches of the BWT from which its coded size is estimated, and their most rows.
const STRETCHES: u64 = 16;
const STRETCH_ROWS: u32 = 1 << 18;

/// What [`pack`] keeps. Start from `PackOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// Keep the strings and every array, so that unpacking has nothing to sort. The archive is as large as the store.
    pub all_arrays: bool,
    /// Keep the BWT even where the reads as matches with their own assembly would be smaller. The archive then has
    /// the store's version of the format.
    pub keep_bwt: bool,
    /// Replace the file even if it holds sequence data.
    pub force: bool,
}

/// What [`pack`] has made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packed {
    /// Symbols in the index, terminators included.
    pub symbols: u64,
    /// The size of the archive.
    pub archive_bytes: u64,
}

/// Writes the index in `store` as the one file `archive`, where `-` is standard output.
///
/// By default the archive keeps the BWT, the names and any qualities, from which [`unpack`](crate::unpack) derives the
/// rest. Reads of DNA are kept as matches with their own assembly instead, where that is smaller. A file at the path
/// is replaced once the archive is complete, unless it holds sequence data.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [reads, store, archive] = ["reads.fa", "idx", "idx.bwtdb"].map(|name| folder.path().join(name));
/// # std::fs::write(&reads, ">a\nGATTACA\n")?;
/// # bwtdb::build(&store, [&reads], &Default::default(), &Default::default())?;
/// let packed = bwtdb::pack(&store, &archive, &bwtdb::PackOptions::default(), &bwtdb::Resources::default())?;
/// assert_eq!(packed.archive_bytes, std::fs::metadata(&archive)?.len());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn pack(
    store: impl AsRef<Path>,
    archive: impl AsRef<Path>,
    options: &PackOptions,
    resources: &Resources,
) -> Result<Packed> {
    let (path, archive) = (store.as_ref(), archive.as_ref());
    Job::run(resources, |job| {
        let store = Snapshot::open(path)?;
        let contents = Contents::of(store.manifest())?;
        if Output::target(archive)?.zip(path.canonicalize().ok()).is_some_and(|(file, store)| file.starts_with(store)) {
            return Err(Error::Invalid(format!(
                "{} is inside the store: write the archive elsewhere",
                archive.display()
            )));
        }
        if !options.force {
            overwrite::check(archive, &store.batches, false)?;
        }
        let all = &store.collection;
        if all.qualities && store.options.both_strands {
            check_room(all.longest, all.longest, job)?;
        }
        let mut output = Output::create(archive)?;
        let temporary = OnceCell::new();
        let assembled = if options.all_arrays || options.keep_bwt { None } else { try_reads(&store, &temporary, job)? };
        let form = match assembled {
            Some(_) => Form::Reads,
            None if options.all_arrays => Form::All,
            None => Form::Bwt,
        };
        let mut layout = contents.layout(store.manifest().least_version().max(form.least_version()), form);
        layout.reference_bases = assembled.as_ref().map_or(0, |assembled| assembled.reference.len);

        let name = if is_stdout(archive) { "standard output".into() } else { archive.display().to_string() };
        let mut sections = SectionWriter::new(&mut output, layout.version, name)?;
        contents.write(layout, &mut sections)?;
        // An archive may outlive its store, so it is not ended unless what went into it was sound.
        let mut findings = Findings::default();
        edits::write(&store, &mut sections, job)?.compare(all, &mut findings);
        let figures = if let Some(assembled) = assembled {
            job.phase("packing the reads", all.strings, 1.0);
            reads::write(&store, assembled, &mut sections, job)?
        } else {
            write_rows(&store, form, &mut sections, job)?.compare(&store.table, form.scope(), &mut findings);
            job.phase("packing the records", all.strings, 1.0);
            let mut lines = LineWriter::new(&mut sections, layout, job);
            let figures =
                StringFigures::read(&store, form.scope(), job, |string, field, text| lines.put(string, field, text))?;
            lines.flush().map(|()| figures)?
        };
        figures.compare(&store.collection, form.scope(), &mut findings);
        findings.into_result()?;
        let archive_bytes = sections.finish()?;
        output.commit()?;
        Ok(Packed { symbols: store.table.rows, archive_bytes })
    })
}

/// What codes the reads against their own assembly, if that form is to be preferred to the BWT.
fn try_reads<'a>(store: &Snapshot, temporary: &'a OnceCell<Temporary>, job: &'a Job) -> Result<Option<Assembled<'a>>> {
    let (table, all) = (&store.table, &store.collection);
    let bases: u64 = b"ACGT".iter().map(|&base| all.composition[usize::from(base)]).sum();
    let may_win = bases >= all.length / 8 * 7 && (all.qualities || table.rows / table.runs.max(1) >= LEAST_MEAN_RUN);
    if !may_win || table.rows < LEAST_BLOCKS * u64::from(table.block_len) || all.longest > reads::LONGEST {
        return Ok(None);
    }
    // The strings alone must save an eighth. Qualities shrink beside their bases, which makes up for a quarter more.
    let most_bytes = estimate_bwt(store, job)? / 8 * if all.qualities { 10 } else { 7 };
    job.phase("assembling the reads", all.strings, if all.qualities { 0.2 } else { 0.5 });
    let mut assembled = reads::assemble(store, temporary, job)?;
    Ok((reads::estimate(store, &mut assembled, job)? <= most_bytes).then_some(assembled))
}

/// The size of the coded BWT, from some evenly spaced stretches.
fn estimate_bwt(store: &Snapshot, job: &Job) -> Result<u64> {
    let table = &store.table;
    let stretch = (table.blocks() / STRETCHES).min((STRETCH_ROWS / table.block_len).into());
    let sizes = job.each((0..STRETCHES).map(|number| table.blocks() / STRETCHES * number), |first| {
        let (mut reader, mut bwt, mut block) = (store.rows(), Vec::new(), Vec::new());
        for number in first..first + stretch {
            reader.bwt(number, &mut block)?;
            bwt.extend_from_slice(&block);
        }
        Ok(runs::encode(&bwt, table.codes()).len() as u64)
    })?;
    Ok(sizes.iter().sum::<u64>().saturating_mul(table.blocks()) / (STRETCHES * stretch))
}

fn write_rows(store: &Snapshot, form: Form, sections: &mut SectionWriter<impl Write>, job: &Job) -> Result<RowFigures> {
    let table = &store.table;
    job.phase("packing the arrays", table.rows, if store.collection.qualities { 0.3 } else { 0.8 });
    let (groups, mut figures) = (Groups { table, form }, RowFigures::new(table));
    let mut starts = (0..table.blocks()).step_by(groups.most_blocks()).peekable();
    while starts.peek().is_some() {
        let window = starts
            .by_ref()
            .take(job.threads)
            .map(|start| start..table.blocks().min(start + groups.most_blocks() as u64));
        for (coded, more) in job.each(window, |blocks| encode(store, groups, blocks, job))? {
            figures.extend(&more);
            coded.iter().try_for_each(|section| sections.put(section))?;
        }
    }
    Ok(figures)
}

/// The blocks as one group, or as several if they have too many samples.
fn encode(store: &Snapshot, groups: Groups, blocks: Range<u64>, job: &Job) -> Result<(Vec<Section>, RowFigures)> {
    let (table, mut reader) = (&store.table, store.rows());
    let (mut sections, mut figures) = (Vec::new(), RowFigures::new(table));
    let (mut group, mut rows) = (Rows::default(), Rows::default());
    for block in blocks.clone() {
        if groups.form == Form::All {
            reader.all(block, &mut rows)?;
        } else {
            reader.bwt(block, &mut rows.bwt)?;
            reader.samples(block, &mut rows.samples)?;
        }
        figures.push(table, block, &rows);
        let Range { start, end } = table.rows_of(block);
        group.extend(&rows, 0..rows.len(), start);
        if block + 1 == blocks.end || group.samples.len() >= MOST_SAMPLES / 2 {
            sections.extend(groups.encode(end - group.len() as u64, &group)?);
            job.advance(group.len() as u64)?;
            group.clear();
        }
    }
    Ok((sections, figures))
}
