//! Removals against the definitions, with budgets that force each route.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;

use super::grow_tests::{append, failing, mixed, options, reads, resume_often, tight};
use crate::bwt::held::Held;
use crate::sort::Route;
use crate::store::Snapshot;
use crate::testing::{self, naive};
use crate::{BuildOptions, Error, Event, RemoveOptions, Resources, Result, Summary};

fn remove(store: &Path, strings: &[Range<u64>], resources: &Resources) -> Result<Summary> {
    crate::remove(store, &RemoveOptions { strings: strings.to_vec(), inputs: Vec::new() }, resources)
}

fn without(strings: &[Vec<u8>], removed: &[Range<u64>]) -> Vec<Vec<u8>> {
    let kept = (0..).zip(strings).filter(|(number, _)| !removed.iter().any(|range| range.contains(number)));
    kept.map(|(_, string)| string.clone()).collect()
}

#[test]
fn removals_give_what_a_build_of_the_rest_would() {
    let mut routes = BTreeSet::new();
    for seed in 0..16 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let mut strings = if seed % 4 == 0 { mixed(&mut rng) } else { naive::collection(&mut rng, 60, 40) };
        // These bring symbols of their own, whose suffixes are neighbours and fill whole buckets.
        let first_other = strings.len() as u64;
        strings.extend(naive::collection(&mut rng, 5, 50));
        let (store, all) = (folder.path().join("idx"), strings.len() as u64);
        testing::build(&store, &strings, &options(&mut rng), &tight(&mut rng, &strings)).unwrap();

        let kept = rng.u64(..first_other);
        let mut removed = vec![if seed % 3 == 0 { first_other..u64::MAX } else { all - 1..all }];
        let ranges = (0..rng.usize(..5)).map(|_| rng.u64(..all)).map(|start| start..all.min(start + 1 + start % 3));
        removed.extend(ranges.filter(|range| !range.contains(&kept)));
        let mut resources = tight(&mut rng, &strings);
        if seed % 5 == 1 {
            resources.tweaks.spare = Some(0);
        }
        routes.insert(remove(&store, &removed, &resources).unwrap().route == Route::Subtracted);
        let rest = without(&strings, &removed);
        testing::assert_holds(&store, &rest);

        let input = &Snapshot::open(&store).unwrap().batches[0].inputs[0];
        assert_eq!(input.digest, xxhash_rust::xxh3::xxh3_64(&naive::lines(&rest)));
    }
    assert_eq!(routes.len(), 2);
}

#[test]
fn a_few_strings_are_removed_from_an_index_whose_bwt_does_not_fit() {
    for seed in 0..4 {
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let genome: Vec<u8> = (0..6000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let mut strings: Vec<_> = (0..300).map(|_| genome[rng.usize(..5000)..][..rng.usize(..50)].to_vec()).collect();
        // Short strings alone would be quicker to sort again.
        strings[150] = genome[..600].to_vec();
        // One removed string has a twin that stays, and each side has a symbol of its own.
        (strings[7], strings[100], strings[299]) = (strings[200].clone(), b"ACBGT".to_vec(), b"GGNAC".to_vec());
        let (store, removed) = (folder.path().join("idx"), [seed..8 + seed, 40..43, 299..300]);
        testing::build(&store, &strings, &options(&mut rng), &Resources::default()).unwrap();
        let mut resources = tight(&mut rng, &strings);
        resources.tweaks.spare = Some(5000);
        assert!(Held::bytes(&Snapshot::open(&store).unwrap().table, 0) > 5000 / 3);
        assert_eq!(remove(&store, &removed, &resources).unwrap().route, Route::RestRebuilt);
        testing::assert_holds(&store, &without(&strings, &removed));
    }
}

#[test]
fn removing_what_was_appended_restores_the_index() {
    let (mut rng, folder) = (Rng::with_seed(2), testing::folder());
    let (old, store) = (naive::collection(&mut rng, 200, 40), folder.path().join("idx"));
    testing::build(&store, &old, &BuildOptions { da: true, ..BuildOptions::default() }, &Resources::default()).unwrap();
    let before = Snapshot::open(&store).unwrap().manifest();
    append(&store, &[b"xyz".repeat(400)], &Resources::default()).unwrap();
    remove(&store, std::slice::from_ref(&(old.len() as u64..u64::MAX)), &Resources::default()).unwrap();
    assert_eq!(Snapshot::open(&store).unwrap().manifest(), before);
}

#[test]
fn a_failed_removal_leaves_the_old_index_and_resumes() {
    let (mut rng, folder) = (Rng::with_seed(5), testing::folder());
    let (strings, store) = (naive::collection(&mut rng, 90, 40), folder.path().join("idx"));
    testing::build(&store, &strings, &BuildOptions::default(), &Resources::default()).unwrap();
    let (removed, mut writes) = ([0..1, 2..3], 0);
    let resumed = std::sync::Arc::new(AtomicBool::new(false));
    let heard = resumed.clone();
    let resources = Resources::default().observer(move |event| {
        heard.fetch_or(matches!(event, Event::Note(note) if note.starts_with("resuming")), Relaxed);
    });
    while let Err(error) = remove(&store, &removed, &failing(resources.clone(), writes)) {
        assert!(matches!(error, Error::DiskFull(_)), "{error}");
        testing::assert_holds(&store, &strings);
        writes += 3;
    }
    assert!(writes > 10 && resumed.load(Relaxed));
    testing::assert_holds(&store, &without(&strings, &removed));
}

#[test]
fn a_removal_resumes_within_its_walk_and_its_rewriting() {
    let (mut rng, folder) = (Rng::with_seed(6), testing::folder());
    let (strings, store) = (reads(&mut rng, 900), folder.path().join("idx"));
    testing::build(&store, &strings, &BuildOptions { da: true, ..BuildOptions::default() }, &Resources::default())
        .unwrap();
    let removed = [3..90, 400..401, 780..900];
    let notes = resume_often(&store, &mut rng, |resources| remove(&store, &removed, resources));
    testing::assert_holds(&store, &without(&strings, &removed));
    for stage in ["walk", "rewrite"] {
        assert!(notes.contains(&format!("after a part of the stage \"{stage}\"")), "{notes}");
    }
}
