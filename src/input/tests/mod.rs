mod compression;
mod formats;
mod limits;
mod random;

use std::io::{Cursor, Read};
use std::path::Path;

use super::{Room, Rules, Summary, read_from};
use crate::error::Result;

type Records = Vec<(Vec<u8>, Vec<u8>)>;

const ROOM: Room = Room { longest: 1 << 20, memory_for: &|size| 10 * size, decoder_bytes: 8 << 20 };

fn records(source: impl Read + Send + 'static, file: &str, rules: Rules) -> Result<(Records, Summary)> {
    let mut found = Records::new();
    let mut keep = |name: &[u8], sequence: &[u8]| {
        found.push((name.to_vec(), sequence.to_vec()));
        Ok(())
    };
    let summary = read_from(Box::new(source), Path::new(file), rules, &ROOM, &mut keep)?;
    Ok((found, summary))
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
