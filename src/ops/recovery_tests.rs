//! Failed writes, interruptions and power cuts: the store keeps its old state, and the same call then succeeds.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::store::Snapshot;
use crate::testing::{self, naive};
use crate::{BuildOptions, Error, Event, Resources};

fn strings() -> Vec<Vec<u8>> {
    ["GATTACA", "TTACAG", "GATTACA", "", "CAT"].map(|string| string.as_bytes().to_vec()).to_vec()
}

fn options() -> BuildOptions {
    BuildOptions { step: Some(3), da: true, force: true, ..BuildOptions::default() }
}

fn entries(store: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(store).unwrap().map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Resources that stop a job as its phase number `stop_at` begins, and the notes that it gives.
fn watched(resources: Resources, stop_at: usize) -> (Resources, Arc<Mutex<Vec<String>>>) {
    let (stop, notes, phases) = (Arc::new(AtomicBool::new(false)), Arc::new(Mutex::new(Vec::new())), Mutex::new(0..));
    let heard = notes.clone();
    let resources = resources.stop_flag(stop.clone()).observer(move |event| match event {
        Event::Phase(_) if phases.lock().unwrap().next() == Some(stop_at) => stop.store(true, Relaxed),
        Event::Note(note) => heard.lock().unwrap().push(note.to_owned()),
        _ => {}
    });
    (resources, notes)
}

#[test]
fn each_write_of_a_replacing_build_can_fail() {
    let folder = testing::folder();
    let (store, old) = (folder.path().join("idx"), vec![b"OLD".to_vec()]);
    testing::build(&store, &old, &options(), &Resources::default()).unwrap();
    let file = testing::lines_file(&store, &strings());
    // Each attempt starts from the checkpoint of the one before, and gets one write further than that did from there.
    let (mut allowed, mut failures, mut checkpoint) = (0, 0, Vec::new());
    loop {
        let (mut resources, notes) = watched(Resources::default().threads(2), usize::MAX);
        resources.tweaks.writes_left = Some(Arc::new(AtomicI64::new(allowed)));
        match crate::build(&store, [&file], &options(), &resources) {
            Ok(_) => break assert!(notes.lock().unwrap()[0].starts_with("resuming from the checkpoint after pass 2")),
            Err(error) => assert!(matches!(error, Error::DiskFull(_)), "{error}"),
        }
        testing::assert_holds(&store, &old);
        let left = entries(&store);
        assert!(left.len() <= 4, "{left:?}");
        (allowed, failures) = (if left == checkpoint { allowed + 1 } else { 0 }, failures + 1);
        checkpoint = left;
    }
    assert!(failures > 100, "{failures}");
    testing::assert_holds(&store, &strings());
    assert_eq!(entries(&store), ["BWTDB", "HEAD", "db-2"]);
}

#[test]
fn a_build_stopped_in_any_phase_resumes_with_other_resources() {
    let mut rng = fastrand::Rng::with_seed(8);
    let genome: Vec<u8> = (0..40).map(|_| b"ACDEFGHIKLMNPQRSTVWY"[rng.usize(..20)]).collect();
    let strings: Vec<Vec<u8>> = (0..320).map(|_| genome[rng.usize(..10)..][..30].to_vec()).collect();
    let options = BuildOptions { sa: true, ..BuildOptions::default() };
    let mut stages = Vec::new();
    for phase in 1.. {
        let folder = testing::folder();
        let store = folder.path().join("idx");
        let mut resources = |stop_at| {
            // One thread interleaves few pieces at a time, and so takes checkpoints between them.
            let mut resources = Resources::default().threads(if stop_at == phase { 1 } else { rng.usize(1..4) });
            resources.tweaks.block_len = Some(4);
            resources.tweaks.spare = rng.bool().then_some(0);
            watched(resources, stop_at)
        };
        match testing::build(&store, &strings, &options, &resources(phase).0) {
            Ok(_) => break,
            Err(error) => assert!(matches!(error, Error::Interrupted), "{error}"),
        }
        assert!(matches!(Snapshot::open(&store), Err(Error::Unfinished(_))));
        // What a power cut may leave of the folders that were never synced.
        for torn in ["work", "staged-99"] {
            fs::create_dir(store.join(torn)).unwrap();
            fs::write(store.join(torn).join("CURRENT"), [0; 16]).unwrap();
        }
        let (resources, notes) = resources(usize::MAX);
        testing::build(&store, &strings, &options, &resources).unwrap();
        testing::assert_holds(&store, &strings);
        assert_eq!(entries(&store), ["BWTDB", "HEAD", "db-1"]);
        stages.push(notes.lock().unwrap()[0].strip_prefix("resuming from the checkpoint after ").unwrap().to_owned());
    }
    stages.dedup();
    let expected = [
        "reading the input",
        "the first sort of the cuts",
        "round 1 of doubling",
        "ordering the cuts",
        "Partition-suffixes",
    ];
    stages.retain(|stage| stage == expected[2] || !stage.ends_with("of doubling"));
    assert_eq!(stages[..5], expected);
    assert!(stages[5].starts_with("pass") && stages.last().unwrap().starts_with("interleaving"), "{stages:?}");
}

#[test]
fn a_checkpoint_of_other_inputs_or_options_is_not_used() {
    let changed = [b"GATTACA", b"TTACAGG"].map(|string| string.to_vec()).to_vec();
    for (second_strings, second_options) in [(changed, options()), (strings(), BuildOptions { sa: true, ..options() })]
    {
        let folder = testing::folder();
        let store = folder.path().join("idx");
        testing::build(&store, &strings(), &options(), &watched(Resources::default(), 6).0).unwrap_err();
        let (resources, notes) = watched(Resources::default(), usize::MAX);
        testing::build(&store, &second_strings, &second_options, &resources).unwrap();
        assert!(notes.lock().unwrap()[0].ends_with("starting afresh"));
        testing::assert_holds(&store, &second_strings);
    }
}

#[test]
fn only_a_store_is_replaced_and_only_with_force() {
    let folder = testing::folder();
    let (store, resources) = (folder.path().join("idx"), Resources::default());
    fs::create_dir(&store).unwrap();
    fs::write(store.join("thesis"), "precious").unwrap();
    let error = testing::build(&store, &strings(), &options(), &resources).unwrap_err();
    assert!(error.to_string().contains("is not a bwtdb store"), "{error}");
    assert_eq!(entries(&store), ["thesis"]);

    fs::remove_file(store.join("thesis")).unwrap();
    testing::build(&store, &strings(), &BuildOptions::default(), &resources).unwrap();
    let again = testing::build(&store, &strings(), &BuildOptions::default(), &resources);
    assert!(matches!(again, Err(Error::Exists(_))));

    // A reader keeps the generation that it opened.
    let reader = Snapshot::open(&store).unwrap();
    testing::build(&store, &[b"A".to_vec()], &options(), &resources).unwrap();
    let mut lcp = Vec::new();
    reader.rows().lcp(0, &mut lcp).unwrap();
    assert_eq!(lcp, naive::arrays(&strings(), b"").lcp);
    assert!(!reader.is_current());
}

#[test]
fn a_budget_too_small_is_refused_with_the_least_that_works() {
    let folder = testing::folder();
    let store = folder.path().join("idx");
    let with = |memory| testing::build(&store, &strings(), &options(), &Resources::default().memory(memory));
    let Err(Error::Memory { needed, .. }) = with(1 << 20) else { panic!("a mebibyte was taken") };
    assert!(matches!(with(needed - 1), Err(Error::Memory { .. })) && !store.exists());
    with(needed).unwrap();
}
