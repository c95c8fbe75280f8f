//! msbwt's run-length BWT: each maximal run's length in base 32, lowest digit first, as bytes `symbol | digit << 3`.

use std::ops::Range;

use super::{Encoder, npy};
use crate::error::{Error, Result};
use crate::query::{Index, Scan};
use crate::runtime::Job;

/// They have the codes from 1, and the terminator has 0.
const SYMBOLS: &[u8] = b"ACGNT";

/// The header and the encoder. The header states the encoded length, so the BWT is encoded once just to measure it.
pub(super) fn encoder<'a>(index: &'a Index, rows: &Range<u64>, job: &Job) -> Result<(Vec<u8>, Encoder<'a>)> {
    let alphabet = index.alphabet();
    if !alphabet.iter().all(|symbol| SYMBOLS.contains(symbol)) || !alphabet.is_sorted() {
        return Err(Error::Invalid(format!(
            "the msbwt format needs symbols of ACGNT in that order, and this index has \"{}\": build it with --dna and without --order",
            alphabet.escape_ascii()
        )));
    }
    if *rows != (0..index.positions()) {
        return Err(Error::Invalid("the msbwt format holds a whole BWT: leave out --range".into()));
    }
    let code = |symbol| SYMBOLS.iter().position(|&known| Some(known) == symbol).map_or(0, |at| at as u8 + 1);

    job.phase("measuring the runs", rows.end, 0.5);
    let (mut measure, mut bytes, mut len) = (runs(index.scan_bwt_as(.., code)?), Vec::new(), 0);
    while let Some(positions) = measure(&mut bytes)? {
        job.advance(positions as u64)?;
        len += bytes.len() as u64;
        bytes.clear();
    }
    Ok((npy::header(1, len + bytes.len() as u64), runs(index.scan_bwt_as(.., code)?)))
}

fn runs(mut scan: Scan<'_, u8>) -> Encoder<'_> {
    let (mut code, mut len) = (0, 0);
    Box::new(move |out| {
        let Some(codes) = scan.next_slice()? else {
            put_run(code, std::mem::take(&mut len), out);
            return Ok(None);
        };
        for &next in codes {
            if next != code {
                put_run(code, len, out);
                (code, len) = (next, 0);
            }
            len += 1;
        }
        Ok(Some(codes.len()))
    })
}

fn put_run(code: u8, mut len: u64, out: &mut Vec<u8>) {
    while len > 0 {
        out.push(code | ((len % 32) as u8) << 3);
        len /= 32;
    }
}
