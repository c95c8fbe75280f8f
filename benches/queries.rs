//! The speed of queries on one thread, against their targets: `cargo bench --bench queries -- STORE`.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use bwtdb::Index;

const K: usize = 31;
const KMERS: usize = 100_000;
const POSITIONS: u64 = 10_000;
/// Positions this far apart share no block.
const APART: u64 = 1 << 14;
/// A scan stops here, so that a huge store takes no longer.
const SCAN: u64 = 200_000_000;

fn main() -> Result<()> {
    // Cargo adds --bench, and runs every benchmark when none is named.
    let Some(store) = std::env::args().skip(1).find(|arg| !arg.starts_with("--")) else {
        eprintln!("usage: cargo bench --bench queries -- STORE");
        return Ok(());
    };
    let rng = &mut fastrand::Rng::with_seed(1);
    let index = Index::open_with_cache(&store, u64::MAX)?;
    println!("{store}: {} positions; each figure is the median of 3 runs", index.positions());

    let gap = (index.positions() / POSITIONS).max(APART).min(index.positions());
    let mut positions: Vec<u64> =
        (0..index.positions() / gap).map(|nth| nth * gap + rng.u64(..gap.div_ceil(2))).collect();
    rng.shuffle(&mut positions);
    let undecoded = |read: fn(&Index, u64) -> bwtdb::Result<u32>| {
        median(|| {
            let fresh = Index::open(&store)?;
            for &position in &positions {
                black_box(read(&fresh, position)?);
            }
            Ok(())
        })
    };
    let each = 1e6 / positions.len() as f64;
    undecoded(|index, at| Ok(index.bwt(at)?.unwrap_or(0).into()))?.cost("BWT at an undecoded position, µs", each, 20.0);
    undecoded(Index::lcp)?.cost("LCP at an undecoded position, µs", each, 20.0);

    let end = index.positions().min(SCAN);
    median(|| scan_slices(&index, end))?.rate("scan of BWT and LCP by slice, million/s", end as f64 / 1e6, 100.0);
    median(|| scan_values(&index, end))?.rate("scan of BWT, then LCP, by value, million/s", end as f64 / 1e6, 100.0);

    let kmers = kmers(&index, rng)?;
    median(|| count(&index, &kmers))?.rate("counts of 31-mers that occur, 1000/s", kmers.len() as f64 / 1e3, 100.0);
    median(|| count_many(&index, &kmers))?.rate("the same in one batch, 1000/s", kmers.len() as f64 / 1e3, 1000.0);

    median(|| get(&store, rng.u64(..index.positions()), index.positions()))?.cost(
        "bwtdb get of 5 positions, ms",
        1e3,
        50.0,
    );
    Ok(())
}

/// Seconds. The verdict goes by the clock; where CPU time gives a much better figure, the machine was busy.
#[derive(Clone, Copy)]
struct Time {
    wall: f64,
    cpu: f64,
}

impl Time {
    fn cost(self, what: &str, scale: f64, most: f64) {
        report(what, [self.wall * scale, self.cpu * scale], &format!("at most {most}"), self.wall * scale <= most);
    }

    fn rate(self, what: &str, work: f64, least: f64) {
        report(what, [work / self.wall, work / self.cpu], &format!("at least {least}"), work / self.wall >= least);
    }
}

fn report(what: &str, [wall, cpu]: [f64; 2], target: &str, met: bool) {
    println!("{what:<44}{wall:>7.1}  (by CPU time {cpu:>6.1})  {target}: {}", if met { "met" } else { "MISSED" });
}

/// Of this process and the children that it has waited for.
fn cpu_seconds() -> f64 {
    let seconds = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].map(|who| {
        // SAFETY: all zeros are a valid `rusage`, and getrusage writes only to it.
        let usage = unsafe {
            let mut usage = std::mem::zeroed();
            libc::getrusage(who, &raw mut usage);
            usage
        };
        [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
    });
    seconds.as_flattened().iter().sum()
}

/// The median of three runs, after one that fills the caches.
fn median(mut run: impl FnMut() -> Result<()>) -> Result<Time> {
    let mut times = [Time { wall: 0.0, cpu: 0.0 }; 4];
    for time in &mut times {
        let (start, cpu) = (Instant::now(), cpu_seconds());
        run()?;
        *time = Time { wall: start.elapsed().as_secs_f64(), cpu: cpu_seconds() - cpu };
    }
    times[1..].sort_by(|a, b| a.wall.total_cmp(&b.wall));
    Ok(times[2])
}

fn scan_slices(index: &Index, end: u64) -> Result<()> {
    let (mut bwt, mut lcp) = (index.scan_bwt(..end)?, index.scan_lcp(..end)?);
    while let Some((symbols, values)) = bwt.next_slice()?.zip(lcp.next_slice()?) {
        let pairs = symbols.iter().zip(values);
        black_box(pairs.map(|(symbol, &lcp)| u64::from(symbol.unwrap_or(0)) + u64::from(lcp)).sum::<u64>());
    }
    Ok(())
}

fn scan_values(index: &Index, end: u64) -> Result<()> {
    let mut sum = 0u64;
    for symbol in index.scan_bwt(..end)? {
        sum += u64::from(symbol?.unwrap_or(0));
    }
    for lcp in index.scan_lcp(..end)? {
        sum += u64::from(lcp?);
    }
    black_box(sum);
    Ok(())
}

/// From the strings themselves, so that no search ends early.
fn kmers(index: &Index, rng: &mut fastrand::Rng) -> Result<Vec<[u8; K]>> {
    let (mut kmers, share) = (Vec::new(), (KMERS as f64 / index.positions() as f64).min(1.0));
    for string in index.scan_strings(..)? {
        kmers.extend(string?.windows(K).filter(|_| rng.f64() < share).filter_map(|kmer| kmer.first_chunk()));
    }
    ensure!(!kmers.is_empty(), "the strings are too short for {K}-mers");
    rng.shuffle(&mut kmers);
    Ok(kmers)
}

fn count(index: &Index, kmers: &[[u8; K]]) -> Result<()> {
    for kmer in kmers {
        ensure!(index.count(kmer)? > 0, "a k-mer of the strings was not found");
    }
    Ok(())
}

fn count_many(index: &Index, kmers: &[[u8; K]]) -> Result<()> {
    let counts = index.count_many(kmers, &bwtdb::Resources::default().threads(1))?;
    ensure!(!counts.contains(&0), "a k-mer of the strings was not found");
    Ok(())
}

fn get(store: &str, start: u64, len: u64) -> Result<()> {
    let range = format!("{start}..{}", len.min(start + 5));
    let ran = Command::new(env!("CARGO_BIN_EXE_bwtdb")).args(["get", store, &range]).output()?;
    ensure!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    Ok(())
}
