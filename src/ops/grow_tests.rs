//! Long strings, appends and merges against the definitions, with budgets that force each route.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use crate::sort::Route;
use crate::store::{Family, Snapshot};
use crate::testing::{self, naive};
use crate::{AppendOptions, BuildOptions, Error, Event, InputFormat, Resources, Result, Summary};

pub(super) fn options(rng: &mut Rng) -> BuildOptions {
    let order = [&b""[..], b"", b"ACGTN", b"TG"][rng.usize(..4)].to_vec();
    BuildOptions { da: rng.bool(), sa: rng.bool(), order, ..BuildOptions::default() }
}

/// A budget in which a union holds from a small share of the strings to all of them.
pub(super) fn tight(rng: &mut Rng, strings: &[Vec<u8>]) -> Resources {
    let rows: usize = strings.iter().map(|string| string.len() + 1).sum();
    let mut resources = Resources::default().threads(rng.usize(1..=3));
    resources.tweaks.block_len =
        Some([7, 64, 200, 8192][rng.usize(usize::from(rows > 2000) + usize::from(rows > 6000)..4)]);
    resources.tweaks.spare = [Some(2 * rows), Some(4 * rows), Some(8 * rows), Some(20 * rows), None][rng.usize(..5)];
    resources
}

/// Long strings, and pieces of them as short ones, in any order.
pub(super) fn mixed(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut strings = naive::collection(rng, 6, 2600);
    strings.push(
        strings
            .iter()
            .flatten()
            .chain(b"ACGT")
            .copied()
            .cycle()
            .take([1024, 1025, 2048, 2500][rng.usize(..4)])
            .collect(),
    );
    for _ in 0..[0, 3, 40, 300][rng.usize(..4)] {
        let from = &strings[rng.usize(..strings.len())];
        let start = rng.usize(..=from.len());
        strings.push(from[start..from.len().min(start + rng.usize(..40))].to_vec());
    }
    rng.shuffle(&mut strings);
    strings
}

pub(super) fn append(store: &Path, strings: &[Vec<u8>], resources: &Resources) -> Result<Summary> {
    let options = AppendOptions { input_format: Some(InputFormat::Lines), ..AppendOptions::default() };
    crate::append(store, [testing::lines_file(store, strings)], &options, resources)
}

/// From one to four batches, which may have different alphabets.
fn batches(rng: &mut Rng) -> Vec<Vec<Vec<u8>>> {
    let mut strings = if rng.u8(..4) == 0 { mixed(rng) } else { naive::collection(rng, 50, 40) };
    if rng.u8(..3) == 0 {
        strings.extend(naive::collection(rng, 5, 50));
    }
    let mut batches = Vec::new();
    while strings.len() > 1 && batches.len() < 3 {
        batches.insert(0, strings.split_off(rng.usize(1..strings.len())));
    }
    batches.insert(0, strings);
    batches
}

fn kind(route: Route) -> &'static str {
    match route {
        Route::United { unions: 1 } => "one union",
        Route::United { .. } => "unions",
        Route::Rebuilt => "rebuilt",
        Route::Copied => "copied",
        Route::Subtracted | Route::RestRebuilt => "removed",
        Route::Paper { .. } | Route::Prepared | Route::Share | Route::Joined { .. } => "paper",
    }
}

#[test]
fn long_strings_give_the_arrays_of_the_definitions() {
    for seed in 0..24 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let (strings, store) = (mixed(&mut rng), folder.path().join("idx"));
        testing::build(&store, &strings, &options(&mut rng), &tight(&mut rng, &strings)).unwrap();
        testing::assert_holds(&store, &strings);
    }
}

#[test]
fn appends_give_what_one_build_would() {
    let mut routes = BTreeSet::new();
    for seed in 0..16 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let (batches, store) = (batches(&mut rng), folder.path().join("idx"));
        let mut strings = batches[0].clone();
        testing::build(&store, &strings, &options(&mut rng), &tight(&mut rng, &strings)).unwrap();
        for batch in &batches[1..] {
            strings.extend_from_slice(batch);
            routes.insert(kind(append(&store, batch, &tight(&mut rng, &strings)).unwrap().route));
            testing::assert_holds(&store, &strings);
        }
    }
    assert!(routes.is_superset(&["one union", "rebuilt"].into()), "{routes:?}");
}

#[test]
fn merges_give_what_one_build_would() {
    let mut routes = BTreeSet::new();
    for seed in 100..110 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let (mut batches, options) = (batches(&mut rng), options(&mut rng));
        batches.truncate(if seed % 20 == 0 { 1 } else { 4 });
        let stores: Vec<_> = (0..batches.len()).map(|number| folder.path().join(number.to_string())).collect();
        for (store, batch) in stores.iter().zip(&batches) {
            testing::build(store, batch, &options, &tight(&mut rng, batch)).unwrap();
        }
        let (strings, store) = (batches.concat(), folder.path().join("idx"));
        let mut resources = tight(&mut rng, &strings);
        if seed % 4 == 1 {
            resources.tweaks.spare = Some(strings.concat().len());
        }
        routes.insert(kind(crate::merge(&store, &stores, &Default::default(), &resources).unwrap().route));
        testing::assert_holds(&store, &strings);

        let listed = Snapshot::open(&store).unwrap().batches;
        let ends = batches.iter().scan(0, |end, batch| Some(std::mem::replace(end, *end + batch.len() as u64)..*end));
        assert!(listed.iter().map(|batch| batch.first_string..batch.first_string + batch.strings).eq(ends));
    }
    assert!(routes.is_superset(&["unions", "copied"].into()), "{routes:?}");
}

#[test]
fn stores_that_are_too_large_to_hold_are_sorted_again() {
    let mut rng = Rng::with_seed(1);
    for len in [1100, 50] {
        let folder = testing::folder();
        let mut reads =
            |rows: usize| (0..rows / len).map(|_| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
        let batches: [Vec<Vec<u8>>; 2] = [reads(6600), reads(3300)];
        let [a, b, store] = ["a", "b", "idx"].map(|name| folder.path().join(name));
        let mut resources = Resources::default().threads(1);
        for (store, batch) in [&a, &b].into_iter().zip(&batches) {
            testing::build(store, batch, &BuildOptions::default(), &resources).unwrap();
        }
        resources.tweaks.spare = Some(3500);
        assert_eq!(kind(crate::merge(&store, [a, b], &Default::default(), &resources).unwrap().route), "rebuilt");
        testing::assert_holds(&store, &batches.concat());
    }
}

/// The old index is held as pages or as runs, and has other symbols than the new strings.
#[test]
fn small_appends_give_what_one_build_would() {
    let scans = Arc::new(AtomicUsize::new(0));
    for seed in 0..12 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let mut strings = if seed % 5 == 0 { mixed(&mut rng) } else { naive::collection(&mut rng, 150, 60) };
        let mut new: Vec<_> = (0..1 + strings.len() / 8).map(|_| strings[rng.usize(..strings.len())].clone()).collect();
        for string in new.iter_mut().filter(|string| string.len() > 2) {
            let (from, to) = (rng.usize(..string.len()), rng.usize(..string.len()));
            string[to] = if rng.u8(..4) == 0 { b"!HZ"[to % 3] } else { string[from] };
            string.truncate(string.len() - from % 3);
        }
        let store = folder.path().join("idx");
        testing::build(&store, &strings, &options(&mut rng), &tight(&mut rng, &strings)).unwrap();
        let scans = scans.clone();
        let mut resources = tight(&mut rng, &strings).observer(move |event| {
            scans.fetch_add(usize::from(matches!(event, Event::Phase(name) if name.ends_with("minima"))), Relaxed);
        });
        resources.tweaks.spare = Some([5, 3][seed as usize % 2] * strings.concat().len());
        append(&store, &new, &resources).unwrap();
        strings.extend(new);
        testing::assert_holds(&store, &strings);
    }
    assert!(scans.load(Relaxed) >= 6, "{scans:?}");
}

#[test]
fn lcps_at_the_limit_of_each_width_are_exact() {
    for len in [254, 255, 256, 257] {
        let mut rng = Rng::with_seed(len);
        let read: Vec<u8> = (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let longer = [b"GT", &read[..], b"AC"].concat();
        let (few, many) = (vec![read.clone()], vec![longer.clone(), read[1..].to_vec(), longer, read]);
        for [old, new] in [[&few, &many], [&many, &few]] {
            let folder = testing::folder();
            let (store, resources) = (folder.path().join("idx"), Resources::default().threads(1));
            testing::build(&store, old, &BuildOptions::default(), &resources).unwrap();
            append(&store, new, &resources).unwrap();
            testing::assert_holds(&store, &[&old[..], new].concat());
        }
    }
}

/// Lets so many writes to the store succeed.
pub(super) fn failing(mut resources: Resources, writes: i64) -> Resources {
    resources.tweaks.writes_left = Some(Arc::new(AtomicI64::new(writes)));
    resources
}

#[test]
fn a_build_of_long_strings_resumes_with_any_budget() {
    let notes = Arc::new(Mutex::new(String::new()));
    for seed in 0..5 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let (strings, options, store) = (mixed(&mut rng), options(&mut rng), folder.path().join("idx"));
        for writes in (4..).map(|attempt| attempt * attempt * attempt) {
            let notes = notes.clone();
            // The shorter the blocks, the more checkpoints there are.
            let mut resources = failing(tight(&mut rng, &strings), writes);
            resources.tweaks.block_len = Some(20);
            let resources = resources.observer(move |event| {
                if let Event::Note(note) = event {
                    notes.lock().unwrap().push_str(note);
                }
            });
            match testing::build(&store, &strings, &options, &resources) {
                Ok(_) => break,
                Err(error) => assert!(matches!(error, Error::DiskFull(_)), "{error}"),
            }
        }
        testing::assert_holds(&store, &strings);
    }
    let notes = notes.lock().unwrap();
    assert!(notes.contains("of doubling"), "{notes}");
}

#[test]
fn appends_and_merges_resume_with_any_budget() {
    let notes = Arc::new(Mutex::new(String::new()));
    for seed in 0..4 {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), testing::folder());
        let (batches, options) =
            ([mixed(&mut rng), naive::collection(&mut rng, 60, 40), mixed(&mut rng)], options(&mut rng));
        let [old, others @ ..] = ["idx", "b", "c"].map(|name| folder.path().join(name));
        for (store, batch) in [&old, &others[0], &others[1]].into_iter().zip(&batches) {
            testing::build(store, batch, &options, &Resources::default()).unwrap();
        }
        let (strings, stores) = (batches.concat(), [&old, &others[0], &others[1]]);
        for writes in (3..).map(|attempt| attempt * attempt * attempt) {
            let notes = notes.clone();
            let resources = failing(tight(&mut rng, &strings), writes).observer(move |event| {
                if let Event::Note(note) = event {
                    notes.lock().unwrap().push_str(&format!("{}: {note}\n", ["append", "merge"][seed as usize % 2]));
                }
            });
            let result = match seed % 2 {
                0 => append(&old, &batches[1..].concat(), &resources),
                _ => crate::merge(&old, stores, &crate::MergeOptions { force: true }, &resources),
            };
            match result {
                Ok(_) => break,
                Err(error) => assert!(matches!(error, Error::DiskFull(_)), "{error}"),
            }
        }
        testing::assert_holds(&old, &strings);
    }
    let notes = notes.lock().unwrap();
    assert!(notes.contains("append: resuming") && notes.contains("merge: resuming"), "{notes}");
}

/// Reads of a small genome, with some errors, and with an N here and there.
pub(super) fn reads(rng: &mut Rng, count: usize) -> Vec<Vec<u8>> {
    let genome: Vec<u8> = (0..500).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    let read = |_| {
        let read = genome[rng.usize(..480)..][..rng.usize(..20)].iter();
        read.map(|&base| if rng.u8(..40) == 0 { b"ACGTN"[rng.usize(..5)] } else { base }).collect()
    };
    (0..count).map(read).collect()
}

/// Stops `work` soon after each of its checkpoints until it succeeds, and returns the notes of all attempts.
pub(super) fn resume_often(store: &Path, rng: &mut Rng, work: impl Fn(&Resources) -> Result<Summary>) -> String {
    let newest_checkpoint = |store: &Path| {
        let names = store.read_dir().unwrap().filter_map(|entry| entry.unwrap().file_name().into_string().ok());
        names
            .filter_map(|name| name.strip_prefix("staged-").or(name.strip_prefix("checkpoint-"))?.parse::<u64>().ok())
            .max()
    };
    let notes = Arc::new(Mutex::new(String::new()));
    loop {
        let (heard, stop) = (notes.clone(), Arc::new(AtomicBool::new(false)));
        let (before, store) = (newest_checkpoint(store), store.to_owned());
        let resources = Resources::default().threads(rng.usize(1..=2)).stop_flag(stop.clone());
        let mut resources = resources.observer(move |event| match event {
            Event::Note(note) => heard.lock().unwrap().push_str(&format!("{note}\n")),
            _ => _ = stop.fetch_or(newest_checkpoint(&store) > before, Relaxed),
        });
        resources.tweaks.block_len = Some(7);
        match work(&resources) {
            Ok(_) => return notes.lock().unwrap().clone(),
            Err(error) => assert!(matches!(error, Error::Interrupted), "{error}"),
        }
    }
}

#[test]
fn an_append_resumes_within_each_stage_of_its_union() {
    let (mut rng, folder) = (Rng::with_seed(1), testing::folder());
    let (strings, store) = (reads(&mut rng, 1000), folder.path().join("idx"));
    let options = BuildOptions { da: true, sa: true, ..BuildOptions::default() };
    testing::build(&store, &strings[..750], &options, &Resources::default()).unwrap();
    let notes = resume_often(&store, &mut rng, |resources| append(&store, &strings[750..], resources));
    testing::assert_holds(&store, &strings);
    for stage in ["walk", "range minima", "rewrite"] {
        assert!(notes.contains(&format!("after a part of the stage \"{stage}\"")), "{notes}");
    }
    assert!(notes.contains("carry the LCPs"), "{notes}");
}

#[test]
fn the_checkpoint_of_an_append_is_not_taken_for_other_work() {
    let (old, new) = (vec![b"GATTACA".to_vec()], vec![b"TACA".to_vec()]);
    for then in 0..3 {
        let (folder, resources) = (testing::folder(), Resources::default());
        let store = folder.path().join("idx");
        testing::build(&store, &old, &BuildOptions::default(), &resources).unwrap();
        let has_checkpoint = || store.read_dir().unwrap().flatten().any(|entry| entry.file_name() == "checkpoint-1");
        for writes in (0..).step_by(2).take_while(|_| !has_checkpoint()) {
            append(&store, &new, &failing(resources.clone(), writes)).unwrap_err();
        }
        let expected = match then {
            0 => append(&store, &old, &resources).map(|_| [&old[..], &old].concat()),
            _ => {
                let (strings, force) = (if then == 1 { new.clone() } else { [&old[..], &new].concat() }, true);
                testing::build(&store, &strings, &BuildOptions { force, ..BuildOptions::default() }, &resources)
                    .map(|_| strings)
            }
        };
        testing::assert_holds(&store, &expected.unwrap());
    }
}

#[test]
fn a_failed_append_leaves_the_old_index() {
    let (mut rng, folder) = (Rng::with_seed(3), testing::folder());
    let (old, new, store) = (naive::collection(&mut rng, 30, 40), mixed(&mut rng), folder.path().join("idx"));
    testing::build(&store, &old, &BuildOptions::default(), &Resources::default()).unwrap();
    let reader = Snapshot::open(&store).unwrap();
    let mut writes = 0;
    while let Err(error) = append(&store, &new, &failing(Resources::default(), writes)) {
        assert!(matches!(error, Error::DiskFull(_)), "{error}");
        testing::assert_holds(&store, &old);
        writes += 5;
    }
    assert!(writes > 10);
    testing::assert_holds(&store, &[&old[..], &new].concat());
    let mut last = Vec::new();
    reader.strings().sequence(old.len() as u64 - 1, &mut last).unwrap();
    assert_eq!(Some(&last), old.last());
}

#[test]
fn unions_leave_no_table_but_the_last() {
    let (mut rng, folder) = (Rng::with_seed(1), testing::folder());
    let strings: Vec<Vec<u8>> = (0..8).map(|_| (0..5000).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    let path = |name: &str| folder.path().join(name);
    let (options, resources) = (BuildOptions::default(), Resources::default().threads(1));
    testing::build(&path("whole"), &strings, &options, &resources).unwrap();
    for (name, strings) in [("a", &strings[..6]), ("b", &strings[6..7]), ("c", &strings[7..])] {
        testing::build(&path(name), strings, &options, &resources).unwrap();
    }
    let route = crate::merge(path("merged"), ["a", "b", "c"].map(path), &Default::default(), &resources).unwrap().route;
    assert_eq!(route, Route::United { unions: 2 });
    let [one, many] = ["whole", "merged"].map(|name| Snapshot::open(&path(name)).unwrap().db.bytes(Family::Lcp));
    assert!(many < one * 3 / 2, "{many} {one}");
}
