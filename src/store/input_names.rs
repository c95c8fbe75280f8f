//! Finds the input that a user means.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::proto::{Batch, Input};
use crate::error::{Error, Result};

/// An error lists so many inputs.
const MOST_LISTED: usize = 10;
const COMPRESSION_SUFFIXES: [&str; 8] = ["gz", "gzip", "bgz", "bgzf", "bz2", "xz", "zst", "zstd"];

/// The numbers of the strings that were read from the inputs that `spelling` names, in order.
pub(crate) fn strings_of_input(batches: &[Batch], spelling: &str) -> Result<Vec<Range<u64>>> {
    let name = input_named(batches, spelling)?;
    Ok(placed(batches).filter(|placed| placed.input.name == name).map(|placed| placed.strings).collect())
}

/// An input, and where its strings and edits lie in the collection.
pub(crate) struct Placed<'a> {
    pub input: &'a Input,
    pub strings: Range<u64>,
    pub edits: Range<u64>,
}

/// The inputs of all batches with their places, in order.
pub(crate) fn placed(batches: &[Batch]) -> impl Iterator<Item = Placed<'_>> {
    let (mut strings, mut edits) = (0..0, 0..0);
    inputs(batches).map(move |input| {
        (strings, edits) = (strings.end..strings.end + input.strings, edits.end..edits.end + input.edit_bytes);
        Placed { input, strings: strings.clone(), edits: edits.clone() }
    })
}

/// The recorded name that `spelling` stands for. The closest way of matching that fits any name must fit only one.
pub(crate) fn input_named<'a>(batches: &'a [Batch], spelling: &str) -> Result<&'a str> {
    let (given, file) = (plain(spelling), Path::new(spelling).canonicalize().ok());
    let ways: [&dyn Fn(&str) -> bool; 5] = [
        &|name| name == spelling,
        &|name| plain(name) == given || name == "-" && ["stdin", "standard input"].contains(&spelling),
        &|name| file.is_some() && Path::new(name).canonicalize().ok() == file,
        &|name| given.file_name().is_some() && plain(name).ends_with(&given),
        &|name| given.file_name().is_some() && uncompressed(&plain(name)).ends_with(uncompressed(&given)),
    ];
    for fits in ways {
        let mut names: Vec<&str> = inputs(batches).map(|input| &input.name[..]).filter(|name| fits(name)).collect();
        names.sort_unstable();
        names.dedup();
        match names[..] {
            [] => {}
            [name] => return Ok(name),
            _ => return Err(Error::Invalid(format!("{spelling:?} could be any of the inputs {}", listed(&names)))),
        }
    }
    let names: Vec<&str> = inputs(batches).map(|input| &input.name[..]).collect();
    Err(Error::Invalid(format!("no input is named {spelling:?}: the inputs are {}", listed(&names))))
}

/// The inputs of all batches, in the order of their strings.
pub(crate) fn inputs(batches: &[Batch]) -> impl Iterator<Item = &Input> {
    batches.iter().flat_map(|batch| &batch.inputs)
}

/// A path without its `.` components.
fn plain(path: &str) -> PathBuf {
    Path::new(path).components().filter(|&component| component != Component::CurDir).collect()
}

fn uncompressed(path: &Path) -> PathBuf {
    let is_compressed =
        path.extension().is_some_and(|suffix| COMPRESSION_SUFFIXES.iter().any(|known| suffix == *known));
    if is_compressed { path.with_extension("") } else { path.into() }
}

fn listed(names: &[&str]) -> String {
    let shown: Vec<String> = names.iter().take(MOST_LISTED).map(|name| format!("{name:?}")).collect();
    shown.join(", ") + if names.len() > MOST_LISTED { ", and more that `bwtdb info` lists" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_input_is_found_by_any_spelling_that_fits_no_other() {
        let names = ["./a/R1.fq.gz", "b/R1.fq.gz", "/data/R2.fq", "R2.fq", "x/I1.fq", "-"];
        let inputs = names.map(|name| Input { name: name.into(), ..Input::default() }).into();
        let batches = [Batch { inputs, ..Batch::default() }];
        for (spelling, number) in
            [("a/R1.fq.gz", 0), ("b//R1.fq", 1), ("data/R2.fq", 2), ("./R2.fq", 3), ("I1.fq.gz", 4), ("stdin", 5)]
        {
            assert_eq!(input_named(&batches, spelling).unwrap(), names[number]);
        }
        let refusal = |spelling| input_named(&batches, spelling).unwrap_err().to_string();
        assert_eq!(refusal("R1.fq"), r#""R1.fq" could be any of the inputs "./a/R1.fq.gz", "b/R1.fq.gz""#);
        for spelling in ["c/R1.fq.gz", "y/R2.fq", "1.fq", "", "."] {
            assert!(refusal(spelling).starts_with("no input is named"), "{spelling}");
        }
    }
}
