//! Keeps a slip of the hand from replacing the user's sequences with an export or an archive.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::error::{Error, Result};
use crate::input::{self, SequenceData};
use crate::runtime::output::Output;
use crate::store::proto::Batch;

/// Fails if writing to `path` would replace sequence data, or plain lines that are among the inputs in `batches`.
///
/// A BWT whose terminator is a line feed looks like lines of bases, so a caller that `writes_lines` may replace those.
pub(crate) fn check(path: &Path, batches: &[Batch], writes_lines: bool) -> Result<()> {
    // Pipes and devices are written to, not replaced, and a look at them would take their data.
    let Some(target) = Output::target(path)?.filter(|target| target.is_file()) else { return Ok(()) };
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    let mut texts = batches.iter().flat_map(|batch| &batch.inputs).filter(|input| input.converted_from.is_empty());
    let what = match input::sequence_data(&target) {
        Some(SequenceData::Records) => "holds sequence data",
        Some(SequenceData::LinesOfBases) if !writes_lines => "holds sequence data",
        _ if texts.any(|input| input.format == "lines" && identity(input.name.as_ref()) == identity(&target)) => {
            "is an input of this index"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!("{} {what}: choose another name, or use `force` to replace it", path.display())))
}
