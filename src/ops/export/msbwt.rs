//! msbwt's run-length BWT: each maximal run's length in base 32, lowest digit first, as bytes `symbol | digit << 3`.

use std::ops::Range;

use super::runs::Runs;
use super::{Encoder, npy};
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::Job;

/// The symbols by their codes.
const SYMBOLS: &[u8] = b"$ACGNT";

/// The header and the encoder. The header states the encoded length, so the BWT is encoded once just to measure it.
pub(super) fn encoder<'a>(index: &'a Index, rows: &Range<u64>, job: &Job) -> Result<(Vec<u8>, Encoder<'a>)> {
    let alphabet = index.alphabet();
    if !alphabet.iter().all(|symbol| SYMBOLS[1..].contains(symbol)) || !alphabet.is_sorted() {
        return Err(Error::Invalid(format!(
            "the msbwt format needs symbols of ACGNT in that order, and this index has \"{}\": build it with `dna` and without `order`",
            alphabet.escape_ascii()
        )));
    }
    if *rows != (0..index.positions()) {
        return Err(Error::Invalid("the msbwt format holds a whole BWT: leave out `range`".into()));
    }

    job.phase("measuring the runs", rows.end, 0.5);
    let (mut measure, mut bytes, mut len) = (runs(index)?, Vec::new(), 0);
    while let Some(positions) = measure(&mut bytes)? {
        job.advance(positions as u64)?;
        len += bytes.len() as u64;
        bytes.clear();
    }
    Ok((npy::header(1, len + bytes.len() as u64), runs(index)?))
}

fn runs(index: &Index) -> Result<Encoder<'_>> {
    let mut runs = Runs::new(index, SYMBOLS)?;
    Ok(Box::new(move |out| runs.next(|code, len| put_run(code, len, out))))
}

fn put_run(code: u8, mut len: u64, out: &mut Vec<u8>) {
    while len > 0 {
        out.push(code | ((len % 32) as u8) << 3);
        len /= 32;
    }
}
