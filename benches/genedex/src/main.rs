//! Counts patterns in the reads of a four-line FASTQ file with genedex, on one thread and with its usual settings.
//!
//! It prints each pattern and its count. On standard error it prints what the searches alone took, once the index was
//! built: the best wall time of three runs in seconds, and the resident memory in KiB. The patterns are one a line.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::time::Instant;

use genedex::{FmIndexConfig, alphabet};

/// Counting needs no suffix array, so the index keeps next to none of it.
const SAMPLING_RATE: usize = 1 << 20;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, reads, patterns] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: genedex-bench READS.fq PATTERNS".into());
    };
    let reads: Vec<Vec<u8>> =
        BufReader::new(File::open(reads)?).split(b'\n').skip(1).step_by(4).collect::<io::Result<_>>()?;
    let config = FmIndexConfig::<i32>::new().suffix_array_sampling_rate(SAMPLING_RATE);
    let index = config.construct_index(&reads, alphabet::ascii_dna_with_n());
    drop(reads);
    // SAFETY: this only gives freed memory back to the system.
    unsafe { malloc_trim(0) };
    let status = fs::read_to_string("/proc/self/status")?;
    let resident = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next()).ok_or("no VmRSS")?;

    let patterns = fs::read_to_string(patterns)?;
    let (patterns, mut counts, mut best) = (patterns.lines().collect::<Vec<_>>(), Vec::new(), f64::MAX);
    for _ in 0..3 {
        let start = Instant::now();
        counts = index.count_many(patterns.iter().map(|pattern| pattern.as_bytes())).collect();
        best = best.min(start.elapsed().as_secs_f64());
    }
    let mut out = BufWriter::new(io::stdout().lock());
    patterns.iter().zip(counts).try_for_each(|(pattern, count)| writeln!(out, "{pattern}\t{count}"))?;
    eprintln!("{best} {resident}");
    Ok(out.flush()?)
}

unsafe extern "C" {
    fn malloc_trim(pad: usize) -> i32;
}
