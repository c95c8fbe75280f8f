//! Writing arrays as the flat files that other tools read. docs/export.md has the formats.

mod by_row;
mod fmd;
mod inputs;
mod msbwt;
mod npy;
mod qualities;
mod runs;
#[cfg(test)]
mod tests;

use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};

use self::by_row::ByRow;
use super::overwrite;
use crate::error::{Error, IoContext, Result};
use crate::query::{Index, Scan, example};
use crate::runtime::output::{self, Output};
use crate::runtime::{Event, Job, Resources};

/// Bytes that are gathered for one write.
const WRITE_BYTES: usize = 256 << 10;

/// The layout of exported files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// No header: a byte for each symbol of the BWT, and little-endian unsigned integers.
    #[default]
    Raw,
    /// The same behind a NumPy header.
    Npy,
    /// The run-length BWT of msbwt2 and fmlrc2, for the symbols ACGNT in that order.
    Msbwt,
    /// The run-length BWT of ropebwt3 and SVDSS, for the symbols ACGTN in that order.
    Fmd,
}

/// How [`ExportOptions::inputs`] writes the number of an input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputsFormat {
    /// A little-endian integer of 4 bytes.
    #[default]
    Raw,
    /// One ASCII digit, as ebwt2InDel reads it. The index may have at most ten inputs.
    Digits,
}

/// What [`Index::export`] writes. Start from `ExportOptions::default()` and name a file, or `-` for standard output,
/// for at least one array.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The file for the BWT.
    pub bwt: Option<PathBuf>,
    /// The file for the LCP array.
    pub lcp: Option<PathBuf>,
    /// The file for the document array.
    pub da: Option<PathBuf>,
    /// The file for the suffix array, whose values take 4 bytes.
    pub sa: Option<PathBuf>,
    /// The file for the quality of each BWT symbol, as a FASTQ character. A terminator's is the terminator.
    pub qualities: Option<PathBuf>,
    /// The file for the number of each position's input, in the order of [`Info::inputs`](crate::Info::inputs).
    pub inputs: Option<PathBuf>,
    /// How those numbers are written.
    pub inputs_format: InputsFormat,
    /// Write this in place of any larger LCP value.
    pub lcp_cap: Option<u32>,
    /// The bytes of an LCP value: 1, 2, 5 or, by default, 4.
    pub lcp_bytes: usize,
    /// The bytes of a DA value: 5, 8 or, by default, 4.
    pub da_bytes: usize,
    /// The byte for a terminator in the BWT; by default `$`.
    pub terminator: u8,
    /// The positions to write; by default all.
    pub range: Option<Range<u64>>,
    /// The layout of every file.
    pub format: ExportFormat,
    /// Replace files even if they hold sequence data.
    pub force: bool,
}

impl Default for ExportOptions {
    fn default() -> Self {
        let format = ExportFormat::Raw;
        Self {
            bwt: None,
            lcp: None,
            da: None,
            sa: None,
            qualities: None,
            inputs: None,
            inputs_format: InputsFormat::Raw,
            lcp_cap: None,
            force: false,
            lcp_bytes: 4,
            da_bytes: 4,
            terminator: b'$',
            range: None,
            format,
        }
    }
}

impl ExportOptions {
    /// Finds the faults that do not depend on the store.
    pub(crate) fn check(&self) -> Result<()> {
        let files = self.files().count();
        let has_runs = matches!(self.format, ExportFormat::Msbwt | ExportFormat::Fmd);
        let has_five_bytes = self.lcp.is_some() && self.lcp_bytes == 5 || self.da.is_some() && self.da_bytes == 5;
        let fault = if files == 0 {
            "nothing to export: name a file for `bwt`, `lcp`, `da`, `sa`, `qualities` or `inputs`"
        } else if self.files().filter(|path| output::is_stdout(path)).count() > 1 {
            "only one array can go to standard output"
        } else if ![1, 2, 4, 5].contains(&self.lcp_bytes) {
            "an LCP value takes 1, 2, 4 or 5 bytes"
        } else if self.lcp_cap.is_some() && self.lcp.is_none() {
            "`lcp_cap` needs a file for `lcp`"
        } else if ![4, 5, 8].contains(&self.da_bytes) {
            "a DA value takes 4, 5 or 8 bytes"
        } else if self.format == ExportFormat::Npy && has_five_bytes {
            "NumPy has no integers of 5 bytes: choose another width, or `format=raw`"
        } else if self.inputs_format != InputsFormat::Raw && self.inputs.is_none() {
            "`inputs_format` needs a file for `inputs`"
        } else if has_runs && (self.bwt.is_none() || files > 1) {
            "the msbwt and fmd formats hold only the BWT: export the other arrays as raw or npy"
        } else if has_runs && self.terminator != b'$' {
            "the msbwt and fmd formats have their own code for the terminator: leave out `terminator`"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault.into()))
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.bwt, &self.lcp, &self.da, &self.sa, &self.qualities, &self.inputs]
            .into_iter()
            .filter_map(Option::as_deref)
    }
}

/// Appends the next part of a file to the buffer and returns the positions that it covers, or `None` at the end.
type Encoder<'a> = Box<dyn FnMut(&mut Vec<u8>) -> Result<Option<usize>> + Send + 'a>;

impl Index {
    /// Writes arrays to files in a few megabytes of memory. Only the qualities, and the inputs of an index without DA,
    /// use the whole budget, and what does not fit in it goes to the system's temporary folder.
    ///
    /// A value that does not fit its width, or a terminator that is also a symbol, is an error before anything is
    /// written. The files take their names only when all are complete.
    #[doc = example!(
        "# let file = folder.path().join(\"reads.bwt\");",
        "let mut options = bwtdb::ExportOptions::default();",
        "options.bwt = Some(file.clone());",
        "index.export(&options, &bwtdb::Resources::default())?;",
        "assert_eq!(std::fs::read(&file)?, b\"AACCTTGAA$T$A\");",
    )]
    pub fn export(&self, options: &ExportOptions, resources: &Resources) -> Result<()> {
        options.check()?;
        let rows = self.rows(options.range.clone().unwrap_or(0..self.positions()))?;
        check_targets(&self.path, options)?;
        if !options.force {
            let writes_lines = options.terminator == b'\n';
            options.files().try_for_each(|path| overwrite::check(path, &self.store.batches, writes_lines))?;
        }
        if options.qualities.is_some() && !self.has_qualities() {
            return Err(Error::NotBuilt("qualities"));
        }
        options.inputs_format.check(self)?;
        let walks = [options.qualities.is_some(), options.inputs.is_some() && !self.store.options.da];
        Job::run(resources, |job| {
            let by_row = ByRow::new(&self.store, rows.clone(), walks.into_iter().map(usize::from).sum(), job);
            let mut files = self.encoders(options, &rows, job)?;
            let outputs = options.files().map(Output::create).collect::<Result<Vec<_>>>()?;
            options.files().for_each(|path| warn_of_name(path, options.format, job));
            // This is long work, so it waits until nothing else can be refused.
            if options.qualities.is_some() {
                files.push((header(options, 1, &rows), qualities::encoder(&by_row, options.terminator)?));
            }
            if options.inputs.is_some() {
                let format = options.inputs_format;
                files.push((header(options, format.width(), &rows), inputs::encoder(self, &rows, format, &by_row)?));
            }
            job.phase("exporting", outputs.len() as u64 * (rows.end - rows.start), 1.0);
            let written = job.each(outputs.into_iter().zip(files), |(mut output, (header, encoder))| {
                match write(&mut output, header, encoder, job) {
                    // A reader that has seen enough of one array must not cost the user the other files.
                    Err(Error::Io { cause, action }) if cause.kind() == ErrorKind::BrokenPipe => {
                        Ok(Err(Error::io(action, cause)))
                    }
                    result => result.map(|()| Ok(output)),
                }
            })?;
            let mut closed_pipe = Ok(());
            for (output, path) in written.into_iter().zip(options.files()) {
                match output {
                    Ok(output) => output.commit()?,
                    // Only standard output may close quietly, so its error must not hide another file's.
                    Err(_) if closed_pipe.is_err() && output::is_stdout(path) => {}
                    Err(error) => closed_pipe = Err(error),
                }
            }
            closed_pipe
        })
    }

    /// The header and the encoder of each of [`ExportOptions::files`], but for the qualities and the inputs.
    fn encoders(&self, options: &ExportOptions, rows: &Range<u64>, job: &Job) -> Result<Vec<(Vec<u8>, Encoder<'_>)>> {
        match options.format {
            ExportFormat::Msbwt => return Ok(vec![msbwt::encoder(self, rows, job)?]),
            ExportFormat::Fmd => return Ok(vec![fmd::encoder(self, rows, job)?]),
            ExportFormat::Raw | ExportFormat::Npy => {}
        }
        let ExportOptions { lcp_bytes, da_bytes, .. } = *options;
        let mut files = Vec::new();
        if options.bwt.is_some() {
            files.push((1, integers(self.scan_bwt_bytes(rows.clone(), options.terminator)?, 1, u64::MAX)));
        }
        if options.lcp.is_some() {
            let cap = options.lcp_cap.unwrap_or(u32::MAX).into();
            check_width("lcp", self.scan_lcp(rows.clone())?, u64::min(self.max_lcp().into(), cap), lcp_bytes, job)?;
            files.push((lcp_bytes, integers(self.scan_lcp(rows.clone())?, lcp_bytes, cap)));
        }
        if options.da.is_some() {
            check_width("da", self.scan_da(rows.clone())?, self.strings().saturating_sub(1), da_bytes, job)?;
            files.push((da_bytes, integers(self.scan_da(rows.clone())?, da_bytes, u64::MAX)));
        }
        if options.sa.is_some() {
            files.push((4, integers(self.scan_sa(rows.clone())?, 4, u64::MAX)));
        }
        Ok(files.into_iter().map(|(width, encoder)| (header(options, width, rows), encoder)).collect())
    }
}

fn header(options: &ExportOptions, width: usize, rows: &Range<u64>) -> Vec<u8> {
    if options.format == ExportFormat::Npy { npy::header(width, rows.end - rows.start) } else { Vec::new() }
}

/// Warns if a file's name promises what it will not hold.
fn warn_of_name(path: &Path, format: ExportFormat, job: &Job) {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let truth = match extension.to_str() {
        Some("npy") if format == ExportFormat::Raw => "is a raw array, which NumPy cannot load: add `format=npy`",
        Some("fmd") if format != ExportFormat::Fmd => "is not in the format that ropebwt3 loads: add `format=fmd`",
        Some("gz" | "bgz" | "bz2" | "xz" | "zst" | "zip" | "npz") => {
            "is not compressed, whatever its name says: to compress it, export to - and pipe that on"
        }
        _ => return,
    };
    job.tell(Event::Warning(&format!("{} {truth}", path.display())));
}

/// Refuses files that would replace each other, or something of the store's.
fn check_targets(store: &Path, options: &ExportOptions) -> Result<()> {
    // A store that was deleted while open has nothing left to protect.
    let store = store.canonicalize().ok();
    let mut targets = Vec::new();
    for path in options.files() {
        let Some(target) = Output::target(path)? else { continue };
        let fault = if targets.contains(&target) {
            "it is named for two arrays"
        } else if store.as_ref().is_some_and(|store| target.starts_with(store)) {
            "it is inside the store"
        } else {
            targets.push(target);
            continue;
        };
        return Err(std::io::Error::other(fault)).cannot("export to", path);
    }
    Ok(())
}

/// Fails if a value needs more than `width` bytes. No value above `most` is written.
fn check_width<T: Copy + Into<u64>>(array: &str, mut scan: Scan<T>, most: u64, width: usize, job: &Job) -> Result<()> {
    let fits = |value: u64, width: usize| value <= u64::MAX >> (64 - 8 * width);
    while !fits(most, width)
        && let Some(values) = scan.next_slice()?
    {
        job.check()?;
        if let Some(value) = values.iter().map(|&value| most.min(value.into())).find(|&value| !fits(value, width)) {
            let enough = [2, 4].into_iter().find(|&width| fits(most, width)).unwrap_or(8);
            let or_cap =
                if array == "lcp" { format!(", or `lcp_cap={}`", u64::MAX >> (64 - 8 * width)) } else { String::new() };
            return Err(Error::Invalid(format!(
                "the {} value {value} does not fit `{array}_bytes={width}`: the largest is {most}, so use `{array}_bytes={enough}`{or_cap}",
                array.to_uppercase()
            )));
        }
    }
    Ok(())
}

/// Little-endian integers of `width` bytes, which all values are known to fit once they are cut to `cap`.
fn integers<'a, T: Copy + Into<u64> + Send + 'a>(mut scan: Scan<'a, T>, width: usize, cap: u64) -> Encoder<'a> {
    fn append<const WIDTH: usize, T: Copy + Into<u64>>(values: &[T], cap: u64, out: &mut Vec<u8>) {
        let from = out.len();
        out.resize(from + WIDTH * values.len(), 0);
        for (bytes, &value) in out[from..].as_chunks_mut::<WIDTH>().0.iter_mut().zip(values) {
            bytes.copy_from_slice(&cap.min(value.into()).to_le_bytes()[..WIDTH]);
        }
    }
    let append = match width {
        1 => append::<1, T>,
        2 => append::<2, T>,
        4 => append::<4, T>,
        5 => append::<5, T>,
        _ => append::<8, T>,
    };
    Box::new(move |out| Ok(scan.next_slice()?.inspect(|values| append(values, cap, out)).map(<[T]>::len)))
}

fn write(output: &mut Output, mut buffer: Vec<u8>, mut encoder: Encoder, job: &Job) -> Result<()> {
    while let Some(positions) = encoder(&mut buffer)? {
        job.advance(positions as u64)?;
        if buffer.len() >= WRITE_BYTES {
            output.put(&buffer)?;
            buffer.clear();
        }
    }
    output.put(&buffer)?;
    output.sync()
}
