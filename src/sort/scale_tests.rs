//! What must stay bounded on huge inputs and many threads. Tiny blocks and budgets stand in for the inputs.

use super::budget::Budget;
use super::layout::{Layout, Strings};
use crate::runtime::{Job, lock};
use crate::store::Family;
use crate::store::proto::{Collection, PaperState};
use crate::testing;
use crate::{BuildOptions, Error, Resources};

fn reads(count: usize, len: usize) -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let genome: Vec<u8> = (0..count + len).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    (0..count).map(|_| genome[rng.usize(..count)..][..len].to_vec()).collect()
}

fn tiny_blocks(threads: usize, block_len: usize) -> Resources {
    let mut resources = Resources::default().threads(threads);
    resources.tweaks.block_len = Some(block_len);
    resources
}

#[test]
fn the_bytes_read_for_a_symbol_do_not_grow_with_the_input_in_a_budget_that_holds_nothing() {
    for len in [20, 400] {
        let bytes_a_symbol = |symbols: usize| {
            let (folder, strings, mut resources) = (testing::folder(), reads(symbols / len, len), tiny_blocks(1, 32));
            resources.tweaks.spare = Some(0);
            testing::build(&folder.path().join("idx"), &strings, &BuildOptions::default(), &resources).unwrap();
            testing::assert_holds(&folder.path().join("idx"), &strings);
            let read = &lock(&resources.tweaks.usage).read;
            assert!(
                [Family::B, Family::N, Family::Q, Family::I, Family::LcpP].iter().all(|family| read[family.name()] > 0)
            );
            read.values().sum::<usize>() as f64 / symbols as f64
        };
        let (few, many) = (bytes_a_symbol(4000), bytes_a_symbol(32_000));
        assert!(many < 1.25 * few, "{len}: {few} and {many}");
    }
}

#[test]
fn huge_inputs_get_fewer_threads_with_more_memory_each_or_a_budget_that_would_do() {
    let collection = Collection {
        composition: (0..=255).map(|byte| b"ACGT".contains(&byte).into()).collect(),
        ..Default::default()
    };
    let threads = |rows: u64, mebibytes: u64| {
        let (strings, state) = (
            Strings { numbers: 0..rows / 151, rows, longest: 150 },
            PaperState { step: 28, unit: 8192, ..Default::default() },
        );
        let layout = Layout::new(&collection, &Default::default(), strings, 0, &state, false).unwrap();
        Job::run(&Resources::default().memory(mebibytes << 20).threads(16), |job| {
            Ok(Budget::for_cuts(&layout, job)?.threads)
        })
    };
    assert_eq!(threads(1 << 30, 512).unwrap(), 16);
    assert!((2..16).contains(&threads(100 << 30, 512).unwrap()));
    let Err(Error::Memory { needed, .. }) = threads(100 << 30, 64) else { panic!("64M was taken") };
    assert_eq!(threads(100 << 30, needed.div_ceil(1 << 20)).unwrap(), 1);
}

#[test]
fn iterators_do_not_multiply_with_levels_or_passes() {
    let (folder, resources) = (testing::folder(), tiny_blocks(2, 4));
    let options = BuildOptions { da: true, step: Some(28), ..BuildOptions::default() };
    testing::build(&folder.path().join("idx"), &reads(40, 120), &options, &resources).unwrap();
    // Each thread scans I, E and Lcp of one pass.
    assert!((1..=2 * 3).contains(&lock(&resources.tweaks.usage).most_iterators));
}

#[test]
fn the_files_of_a_finished_store_do_not_multiply_with_threads() {
    let (folder, strings) = (testing::folder(), reads(4400, 8));
    let store = folder.path().join("idx");
    testing::build(&store, &strings, &BuildOptions::default(), &tiny_blocks(16, 4)).unwrap();
    testing::assert_holds(&store, &strings);
    // BWT and LCP had a file for each of 64 pieces and for most seams between them.
    let files = std::fs::read_dir(store.join("db-1")).unwrap().count();
    assert!(files < 45, "{files}");
}
