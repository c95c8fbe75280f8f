//! Commands keep to `--memory`, by the system's own measure of their resident memory.

use std::fs;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::process::Stdio;
use std::time::Duration;

use crate::support::Sandbox;

/// The least budget that feeds two threads.
const BUDGET_MIB: u64 = 60;
const READS: usize = 40_000;
const READ_LEN: usize = 150;

/// The peak of a command in KiB. What `wait` reports would include the memory of this process, which the command has
/// until it is loaded. So the command's own peak is read as it runs, and only its last millisecond can be missed.
fn peak(sandbox: &Sandbox, line: &str, mebibytes: u64) -> u64 {
    let line = format!("{line} --memory {mebibytes}M --threads 2 --quiet");
    let mut child = sandbox.command(line.split_whitespace()).stdout(Stdio::null()).spawn().unwrap();
    let (path, mut peak) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(&path).unwrap_or_default();
        if let Some(rest) = status.split("VmHWM:").nth(1).filter(|_| status.starts_with("Name:\tbwtdb\n")) {
            peak = rest.split_whitespace().next().unwrap().parse().unwrap();
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let log: Vec<String> = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap).collect();
    assert!(child.wait().unwrap().success() && peak > 0, "{line}: {log:?}");
    peak
}

#[test]
fn commands_keep_to_a_budget_that_their_work_does_not_fit() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(1));
    let genome: Vec<u8> = (0..READS * READ_LEN / 2).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    for (name, reads) in [("reads.txt", READS), ("more.txt", READS / 20)] {
        let mut file = BufWriter::new(fs::File::create(sandbox.path(name)).unwrap());
        for _ in 0..reads {
            file.write_all(&[&genome[rng.usize(..genome.len() - READ_LEN)..][..READ_LEN], b"\n"].concat()).unwrap();
        }
        file.flush().unwrap();
    }
    for line in [
        "build -o idx reads.txt --da",
        "build -o more more.txt --da",
        "append idx more.txt",
        "merge -o merged idx more",
        "remove merged 100..2000",
        "verify --deep idx",
        "export idx --bwt bwt --lcp lcp --da da",
        "pack idx -o idx.bwtdb",
        "unpack idx.bwtdb -o back",
        "extract idx.bwtdb",
        "kmers idx -k 31 --canonical",
        "kmers idx -k 41 --canonical --histogram",
        "count idx --file reads.txt",
        "locate idx AC",
        "grep idx ACGTACGT --mismatches 2",
        "mems idx more.txt --positions 2",
        "overlaps idx --min-length 40 --reverse-complement",
        "repeats idx --min-length 12",
    ] {
        let peak = peak(&sandbox, line, BUDGET_MIB);
        println!("{peak} KiB: {line}");
        assert!(peak <= BUDGET_MIB << 10, "{line} took {peak} KiB");
    }
    // The input is large enough for the budget to matter, and the measure can tell.
    assert!(peak(&sandbox, "kmers idx -k 41 --canonical", 1024) > BUDGET_MIB << 10);
}
