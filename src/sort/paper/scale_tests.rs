//! What must stay bounded on huge inputs and many threads. Tiny blocks and budgets stand in for the inputs.

use super::kernels::words::Words;
use super::level::CHUNK_BYTES;
use super::plan;
use crate::runtime::{Job, lock};
use crate::store::Family;
use crate::testing;
use crate::{BuildOptions, Resources};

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
fn n_is_read_as_often_however_many_windows_s_has() {
    let bytes_a_string = |count: usize| {
        let (folder, strings, mut resources) = (testing::folder(), reads(count, 5), tiny_blocks(1, 8192));
        // Every three strings are a window.
        resources.tweaks.spare = Some(0);
        testing::build(&folder.path().join("idx"), &strings, &BuildOptions::default(), &resources).unwrap();
        testing::assert_holds(&folder.path().join("idx"), &strings);
        lock(&resources.tweaks.usage).read[Family::N.name()] as f64 / count as f64
    };
    let (few, many) = (bytes_a_string(15), bytes_a_string(120));
    assert!(many < 1.25 * few, "{few} and {many}");
}

#[test]
fn iterators_do_not_multiply_with_levels_or_passes() {
    let (folder, resources) = (testing::folder(), tiny_blocks(2, 4));
    let options = BuildOptions { da: true, ..BuildOptions::default() };
    testing::build(&folder.path().join("idx"), &reads(40, 120), &options, &resources).unwrap();
    // Each thread scans the I and the E of one pass.
    assert!((1..=4).contains(&lock(&resources.tweaks.usage).most_iterators));
}

#[test]
fn the_files_of_a_finished_store_do_not_multiply_with_threads() {
    let (folder, strings) = (testing::folder(), reads(1100, 8));
    let store = folder.path().join("idx");
    testing::build(&store, &strings, &BuildOptions::default(), &tiny_blocks(16, 4)).unwrap();
    testing::assert_holds(&store, &strings);
    // BWT and LCP had a file for each of 64 pieces and for most seams between them.
    let files = std::fs::read_dir(store.join("db-1")).unwrap().count();
    assert!(files < 45, "{files}");
}

#[test]
fn lanes_and_lists_of_chunks_fit_the_input_and_the_budget() {
    let words = Words::new(&[1; 4], 150, usize::MAX);
    for (strings, mebibytes, threads, lanes) in
        [(100_000, 4096, 64, 2), (10_000_000, 4096, 16, 32), (6_700_000_000, 256, 2, 4)]
    {
        let check = |job: &Job| {
            let layout = plan::layout(vec![strings; 151], &words, job);
            let (chunk_len, room) = plan::chunks(&layout, 5, job);
            assert!(room > job.spare / 2 && room + strings as usize / chunk_len * CHUNK_BYTES < job.spare);
            assert_eq!(
                (layout.pieces_per_round / layout.pieces_per_lane, plan::workers(&layout, job)),
                (lanes, threads)
            );
            assert_eq!(plan::much_faster_with(&layout, 5, job).is_some(), strings > 1 << 30);
            Ok(())
        };
        Job::run(&Resources::default().memory(mebibytes << 20).threads(threads), check).unwrap();
    }
}
