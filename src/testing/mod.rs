//! What the unit tests share.

pub(crate) mod fmd;
pub(crate) mod naive;

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::store::proto::{Rows, Sample, Tally};
use crate::store::{RANK_GROUP, SAMPLE_EVERY, Snapshot};
use crate::{BuildOptions, InputFormat, Resources, Result, Summary};

/// A scratch folder, in memory where the system offers that: the tests sync thousands of small files.
pub(crate) fn folder() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// Random threads, tiny blocks, and a budget from nothing to ample, so that small inputs take every path.
pub(crate) fn resources(rng: &mut fastrand::Rng) -> Resources {
    let mut resources = Resources::default().threads(rng.usize(1..=3));
    resources.tweaks.block_len = Some([2, 5, 16, 64, 8192][rng.usize(..5)]);
    resources.tweaks.spare = [Some(0), None, None][rng.usize(..3)];
    resources
}

/// Writes the strings as plain lines beside `store`, and returns the file.
pub(crate) fn lines_file(store: &Path, strings: &[Vec<u8>]) -> PathBuf {
    let file = store.with_extension("txt");
    std::fs::write(&file, naive::lines(strings)).unwrap();
    file
}

pub(crate) fn build(
    store: &Path,
    strings: &[Vec<u8>],
    options: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    let options = BuildOptions { input_format: Some(InputFormat::Lines), ..options.clone() };
    crate::build(store, [lines_file(store, strings)], &options, resources)
}

/// Asserts that everything in a store is what the definitions give for `strings`.
#[track_caller]
pub(crate) fn assert_holds(store: &Path, strings: &[Vec<u8>]) {
    let store = Snapshot::open(store).unwrap();
    let (table, mut reader) = (&store.table, store.rows());
    let mut expected = naive::arrays(strings, &store.options.order);

    let (mut found, mut samples, mut tally) = (naive::Arrays::default(), Vec::new(), Tally::default());
    let (mut rows, mut ranks, mut counts) = (Rows::default(), Vec::new(), vec![0; table.codes()]);
    for block in 0..table.blocks() {
        reader.all(block, &mut rows).unwrap();
        reader.rank(block / RANK_GROUP as u64, &mut ranks).unwrap();
        assert!(
            ranks.iter().skip(block as usize % RANK_GROUP).step_by(RANK_GROUP).eq(&counts),
            "ranks at block {block}"
        );
        rows.bwt.iter().for_each(|&code| counts[usize::from(code)] += 1);
        tally.add(&Tally::of(table, block, &rows));
        found.bwt.extend(rows.bwt.iter().map(|code| code.checked_sub(1).map(|i| table.alphabet[usize::from(i)])));
        found.lcp.extend(&rows.lcp);
        found.da.extend(&rows.da);
        found.sa.extend(&rows.sa);
        samples.extend_from_slice(&rows.samples);
    }
    let places =
        (0..).zip(expected.da.iter().zip(&expected.sa)).map(|(row, (&string, &offset))| Sample { row, string, offset });
    let length = |sample: &Sample| strings[sample.string as usize].len() - sample.offset as usize;
    let sampled: Vec<Sample> =
        places.filter(|sample| length(sample) > 0 && length(sample) % SAMPLE_EVERY == 0).collect();
    expected.da.retain(|_| store.options.da);
    expected.sa.retain(|_| store.options.sa);
    assert!(found == expected, "the arrays differ\n{found:?}\n{expected:?}");
    assert_eq!(samples, sampled);
    assert_eq!(table.counts, counts);
    assert_eq!(table.runs, expected.bwt.chunk_by(|a, b| a == b).count() as u64);
    assert_eq!(tally.lcp_sum(), expected.lcp.iter().map(|&lcp| u128::from(lcp)).sum());
    assert_eq!(Some(tally.lcp_max), expected.lcp.iter().copied().max());
    let with_bits = |bits: usize| expected.lcp.iter().filter(|lcp| 32 - lcp.leading_zeros() == bits as u32).count();
    assert!(tally.lcp_histogram.iter().enumerate().all(|(bits, &count)| count == with_bits(bits) as u64));
    assert_eq!(table.tally, Some(tally));

    assert_eq!(store.collection.strings, strings.len() as u64);
    let mut reader = store.strings();
    for (number, string) in (0..).zip(strings) {
        let mut stored = Vec::new();
        reader.sequence(number, &mut stored).unwrap();
        assert_eq!(&stored, string);
    }
}
