mod alignments;
mod compression;
mod formats;
mod limits;
mod pieces;
mod random;
pub(crate) mod samples;
mod slips;

use std::io::{Cursor, Read};
use std::path::Path;

use super::{Reader, Room, Rules, Summary};
use crate::error::Result;
use crate::store;

type Records = Vec<(Vec<u8>, Vec<u8>)>;

const ROOM: Room = Room { longest: 1 << 20, memory_for: &|size| 10 * size, decoder_bytes: 8 << 20, scratch: None };

/// Reads in small batches, each with its decompression done ahead.
fn read(source: impl Read + Send + 'static, file: &str, rules: Rules) -> Result<(store::Records, Summary)> {
    const BATCH: usize = 100 << 10;
    let (mut reader, mut all) =
        (Reader::of(Box::new(source), Path::new(file), rules, ROOM)?, store::Records::default());
    while !reader.is_finished() {
        let mut batch = store::Records::default();
        reader.helpers(BATCH).into_iter().for_each(|helper| helper());
        reader.fill(&mut batch, BATCH)?;
        batch.iter().for_each(|record| all.push(record));
    }
    Ok((all, reader.summary()))
}

/// The names and sequences.
fn records(source: impl Read + Send + 'static, file: &str, rules: Rules) -> Result<(Records, Summary)> {
    let (all, summary) = read(source, file, rules)?;
    Ok((all.iter().map(|record| (record.name.to_vec(), record.sequence.to_vec())).collect(), summary))
}

/// The strings, each followed by `|`, or else the message of the error.
fn outcome_as(bytes: impl AsRef<[u8]>, file: &str, rules: Rules) -> String {
    match records(Cursor::new(bytes.as_ref().to_vec()), file, rules) {
        Ok((found, _)) => found.iter().map(|(_, string)| String::from_utf8_lossy(string) + "|").collect(),
        Err(error) => error.to_string(),
    }
}

fn outcome(bytes: impl AsRef<[u8]>) -> String {
    outcome_as(bytes, "in", Rules::default())
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, cause: &str) {
    let message = outcome(bytes);
    assert!(message.starts_with("in: ") && message.contains(cause), "{message:?} lacks {cause:?}");
}
