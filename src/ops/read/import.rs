//! Takes the strings of an input that is another tool's BWT.

use std::path::Path;

use super::Push;
use crate::error::{Error, Result};
use crate::input::Reader;
use crate::runtime::Job;

/// What the user has said about the BWT's symbols.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    pub terminator: Option<u8>,
    pub order: &'a [u8],
}

/// Pushes the strings that the BWT in `reader` spells, of up to `longest` symbols. Files may be made in `scratch`.
pub(super) fn strings(
    reader: &mut Reader,
    path: &Path,
    layout: Layout,
    longest: usize,
    scratch: &Path,
    job: &Job,
    push: Push,
) -> Result<()> {
    let _ = (reader.bytes(), layout.terminator, layout.order, longest, scratch, job, push);
    Err(Error::Input { file: path.display().to_string(), cause: "this version cannot import a BWT".into() })
}
