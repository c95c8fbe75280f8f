//! msbwt's run-length BWT: a NumPy array of bytes `symbol | digit << 3`. A run's length is in base 32, lowest digit first.
//!
//! msbwt's uncompressed `msbwt.npy` has just the symbol of each row, so it reads as runs whose digits are all 0.

use std::io::{self, ErrorKind, Read};

const MAGIC: &[u8] = b"\x93NUMPY";
const SYMBOLS: &[u8] = b"$ACGNT";
/// NumPy's own limit.
const LONGEST_HEADER: u32 = 10_000;

pub(super) const NO_RUNS: &str = "it is a NumPy array, but not msbwt's runs or codes of $ACGNT; \
     only what an export with `format=msbwt` and msbwt write can be read, and a raw BWT with `input_format=bwt`";

/// Reads the header of a `.npy` file, and returns the number of bytes that it announces.
pub(super) fn read_header(input: &mut dyn Read) -> io::Result<u64> {
    let refusal = |cause: &str| io::Error::new(ErrorKind::InvalidData, cause);
    let mut take = |len: u32| {
        let mut bytes = vec![0; len as usize];
        match input.read_exact(&mut bytes) {
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => Err(refusal("it ends within its NumPy header")),
            read => read.map(|()| bytes),
        }
    };
    let start = take(MAGIC.len() as u32 + 2)?;
    let Some(&[major @ 1..=3, _]) = start.strip_prefix(MAGIC) else {
        return Err(refusal("it is not a NumPy file, as msbwt's are: for one byte a symbol, use `input_format=bwt`"));
    };
    let len = take(if major == 1 { 2 } else { 4 })?.iter().rfold(0, |len, &byte| len << 8 | u32::from(byte));
    let header = take(len.min(LONGEST_HEADER))?;
    // It is a Python dictionary, which writers space and quote in various ways.
    let header = String::from_utf8_lossy(&header).replace([' ', '\'', '"'], "");
    let holds_bytes =
        ["descr:|u1,", "descr:<u1,", "descr:u1,"].iter().any(|entry| header.replace('}', ",").contains(entry));
    let shape = header.split_once("shape:(").and_then(|(_, rest)| rest.split_once(')'));
    let count = shape.and_then(|(shape, _)| shape.trim_end_matches([',', 'L']).parse().ok());
    count.filter(|_| holds_bytes && len <= LONGEST_HEADER).ok_or_else(|| refusal(NO_RUNS))
}

/// Decodes the array byte by byte.
#[derive(Default)]
pub(super) struct Runs {
    symbol: Option<u8>,
    /// What a digit of 1 would count for next.
    weight: u64,
}

impl Runs {
    /// The symbol and the rows that one byte stands for; `None` if it has no symbol.
    #[inline]
    pub fn next(&mut self, byte: u8) -> Option<(u8, u64)> {
        let symbol = *SYMBOLS.get(usize::from(byte & 7))?;
        self.weight = if self.symbol.replace(symbol) == Some(symbol) { self.weight.saturating_mul(32) } else { 1 };
        Some((symbol, self.weight.saturating_mul((byte >> 3).into())))
    }
}
