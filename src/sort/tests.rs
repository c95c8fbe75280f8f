//! The builder against the definitions.

use super::paper::trace::{Pass, Trace, trace};
use crate::BuildOptions;
use crate::sort::Route;
use crate::store::{Family, Snapshot};
use crate::testing::{self, naive};

fn random_options(rng: &mut fastrand::Rng) -> BuildOptions {
    BuildOptions {
        da: rng.bool(),
        sa: rng.bool(),
        order: [&b""[..], b"", b"ACGTN", b"TG"][rng.usize(..4)].to_vec(),
        step: [Some(1), Some(2), Some(7), Some(21), Some(22), Some(1000), None, None][rng.usize(..8)],
        ..BuildOptions::default()
    }
}

#[test]
fn the_arrays_do_not_depend_on_step_threads_blocks_or_budget() {
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let options = random_options(&mut rng);
        let strings =
            naive::collection(&mut rng, 40, if options.step < Some(7) && options.step.is_some() { 12 } else { 90 });
        let folder = testing::folder();
        let store = folder.path().join(format!("seed-{seed}"));
        testing::build(&store, &strings, &options, &testing::resources(&mut rng)).unwrap();
        println!("seed {seed}");
        testing::assert_holds(&store, &strings);
    }
}

#[test]
fn segments_far_larger_than_a_batch_and_lcp_past_255() {
    let mut rng = fastrand::Rng::with_seed(5);
    let adapter: Vec<u8> = (0..1023).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    let mut strings = vec![vec![b'G'; 90]; 150];
    strings.extend(vec![adapter[..70].to_vec(); 150]);
    strings.extend([adapter.clone(), adapter[300..].to_vec(), adapter]);
    rng.shuffle(&mut strings);
    let folder = testing::folder();
    let store = folder.path().join("idx");
    let mut resources = crate::Resources::default().threads(2);
    resources.tweaks.block_len = Some(32);
    testing::build(&store, &strings, &BuildOptions { da: true, sa: true, ..BuildOptions::default() }, &resources)
        .unwrap();
    testing::assert_holds(&store, &strings);
}

/// Overlapping reads with so few rare symbols that a base gets two bits. Those come alone, in runs and in duplicates,
/// and many reads have one at the same place.
fn reads_with(rare: &[u8], rng: &mut fastrand::Rng) -> Vec<Vec<u8>> {
    let genome: Vec<u8> = (0..120).map(|_| b"ACGTTT"[rng.usize(..6)]).collect();
    let mut strings: Vec<_> = (0..200).map(|_| genome[rng.usize(..30)..][..rng.usize(60..90)].to_vec()).collect();
    for _ in 0..10 {
        let mut read = genome[rng.usize(..3)..][..rng.usize(40..90)].to_vec();
        let at = [0, 30, read.len() - 2, rng.usize(..39)][rng.usize(..4)];
        read[at..][..rng.usize(1..=2)].fill_with(|| rare[rng.usize(..rare.len())]);
        strings.extend(vec![read; rng.usize(1..=3)]);
    }
    rng.shuffle(&mut strings);
    strings
}

#[test]
fn reads_with_a_few_rare_symbols() {
    let kinds = [&b"N"[..], b"NY", b"KMNRSWY", b"BDHKMNRSVWY", b".N"];
    for (seed, rare) in kinds.repeat(2).into_iter().enumerate() {
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        let (strings, folder) = (reads_with(rare, &mut rng), testing::folder());
        let store = folder.path().join("idx");
        let mut resources = testing::resources(&mut rng);
        resources.tweaks.block_len = Some([32, 256, 8192][seed % 3]);
        let summary = testing::build(&store, &strings, &BuildOptions::default(), &resources).unwrap();
        assert!(matches!(summary.route, Route::Paper { step: 27 | 28, passes: 1 | 2 }), "{}", summary.route);
        testing::assert_holds(&store, &strings);
    }
}

/// A string that is made of tandem repeats, runs, copies of its own earlier parts, and random symbols.
fn hard_string(rng: &mut fastrand::Rng, alphabet: &[u8], len: usize) -> Vec<u8> {
    let mut string = Vec::new();
    while string.len() < len {
        let period = [1, 1, 2, 3, rng.usize(4..20), rng.usize(20..200)][rng.usize(..6)];
        let unit: Vec<u8> = (0..period).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
        let (start, piece) = (rng.usize(..=string.len()), rng.usize(1..len));
        match rng.u8(..4) {
            0 => string.extend_from_within(start..string.len().min(start + piece)),
            1 => string.extend(unit),
            _ => string.extend(unit.iter().cycle().take(piece)),
        }
    }
    string.truncate(len);
    string
}

/// Blocks so short that every stage has many buckets, and a budget in which none, some or all of them are held.
fn cramped(rng: &mut fastrand::Rng, rows: usize) -> crate::Resources {
    let mut resources = crate::Resources::default().threads(rng.usize(1..=3));
    resources.tweaks.block_len = Some([3, 8, 24, 64, 8192][rng.usize(usize::from(rows > 1500) * 2..5)]);
    resources.tweaks.spare = [Some(0), Some((48 << 20) + 8 * rows), None][rng.usize(..3)];
    resources.tweaks.sparseness = rng.u32(..4).checked_sub(1);
    resources
}

/// `BWTDB_SEEDS=1000` makes this test that much longer.
#[test]
fn long_strings_with_runs_and_repeats_give_the_arrays_of_the_definitions() {
    let bytes: Vec<u8> = (b' '..0xe0).collect();
    for seed in 0..std::env::var("BWTDB_SEEDS").map_or(60, |seeds| seeds.parse().unwrap()) {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let alphabets =
            [&b"N"[..], b"AC", b"ACG", b"ACGT", b"ACGT", b"ACGT", b"ACGTN", b"ACDEFGHIKLMNPQRSTVWY", &bytes];
        let (alphabet, len) = (alphabets[rng.usize(..alphabets.len())], [70, 300, 1024, 2300][rng.usize(..4)]);
        let mut strings = vec![hard_string(&mut rng, alphabet, len)];
        for _ in 0..rng.usize(..4) {
            let mut copy = strings[0][rng.usize(..len) * usize::from(rng.bool())..].to_vec();
            copy.truncate(copy.len() - rng.usize(..copy.len()) * usize::from(rng.bool()));
            for _ in 0..rng.usize(..3) {
                let at = rng.usize(..copy.len());
                copy[at] = [alphabet[0], b'N', b'!', b'~'][rng.usize(..4)];
            }
            strings.extend([copy, alphabet[..rng.usize(..2)].to_vec()]);
        }
        let options = BuildOptions { step: None, ..random_options(&mut rng) };
        let (folder, resources) = (testing::folder(), cramped(&mut rng, strings.concat().len()));
        testing::build(&folder.path().join("idx"), &strings, &options, &resources).unwrap();
        testing::assert_holds(&folder.path().join("idx"), &strings);
    }
}

/// Most cuts of such reads have the phrase of the cut before them, and so travel in bundles, with their places and samples.
#[test]
fn deep_reads_of_any_alphabet_give_the_arrays_of_the_definitions() {
    let bytes: Vec<u8> = (b'0'..b'z').collect();
    for seed in 0..std::env::var("BWTDB_SEEDS").map_or(24, |seeds| seeds.parse().unwrap()) {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let alphabet = [&b"ACGT"[..], b"ACGTN", b"ACDEFGHIKLMNPQRSTVWY", &bytes][seed as usize % 4];
        let (len, count) = [(90, 150), (1100, 22)][rng.usize(..2)];
        let genome: Vec<u8> = (0..len + len / 4).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
        let read = |_| {
            let mut read = genome[rng.usize(..len / 4)..][..len].to_vec();
            read[rng.usize(..len)] = alphabet[0];
            read
        };
        let strings: Vec<_> = (0..count).map(read).collect();
        let options = BuildOptions { step: None, ..random_options(&mut rng) };
        let (folder, mut resources) = (testing::folder(), cramped(&mut rng, 0));
        resources.tweaks.block_len = Some([40, 200, 1100][rng.usize(..3)]);
        testing::build(&folder.path().join("idx"), &strings, &options, &resources).unwrap();
        testing::assert_holds(&folder.path().join("idx"), &strings);
    }
}

/// Repeats of a few units and lengths, side by side or between random symbols, so that many share their skips.
fn long_tandems(rng: &mut fastrand::Rng, alphabet: &[u8]) -> Vec<Vec<u8>> {
    let random = |rng: &mut fastrand::Rng, len| (0..len).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
    let units: Vec<Vec<u8>> = [1, rng.usize(1..4), rng.usize(1..9)].map(|len| random(rng, len)).into();
    let mut strings = vec![Vec::new(); rng.usize(1..4)];
    for _ in 0..rng.usize(1..9) {
        let (unit, between) = (&units[rng.usize(..3)], [0, 1, 30][rng.usize(..3)]);
        let len = [120 + rng.usize(..200), 500, 500 + rng.usize(..4), 900, rng.usize(..1200)][rng.usize(..5)];
        let string = rng.choice(&mut strings).unwrap();
        string.extend(random(rng, between));
        string.extend(unit.iter().cycle().skip(rng.usize(..2)).take(len));
    }
    if rng.bool() {
        strings.push(strings[0][rng.usize(..=strings[0].len()) / 2..].to_vec());
    }
    strings
}

#[test]
fn skipping_within_long_tandem_repeats_changes_no_array() {
    for seed in 0..std::env::var("BWTDB_SEEDS").map_or(40, |seeds| seeds.parse().unwrap()) {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let strings = long_tandems(&mut rng, [&b"AC"[..], b"ACGT", b"ACGTN"][seed as usize % 3]);
        let options = BuildOptions { step: None, ..random_options(&mut rng) };
        let (folder, mut resources) = (testing::folder(), cramped(&mut rng, 0));
        resources.tweaks.block_len = Some([5, 8, 16][rng.usize(..3)]);
        testing::build(&folder.path().join("idx"), &strings, &options, &resources).unwrap();
        testing::assert_holds(&folder.path().join("idx"), &strings);
    }
}

/// The phases of a build, with the shipped length of blocks.
fn phases(strings: &[Vec<u8>], options: &BuildOptions) -> (Route, Vec<String>) {
    let (folder, phases) = (testing::folder(), std::sync::Arc::new(std::sync::Mutex::new(Vec::new())));
    let heard = phases.clone();
    let resources = crate::Resources::default().threads(2).observer(move |event| {
        if let crate::Event::Phase(name) = event {
            heard.lock().unwrap().push(name.to_owned());
        }
    });
    let route = testing::build(&folder.path().join("idx"), strings, options, &resources).unwrap().route;
    crate::verify(folder.path().join("idx"), &crate::VerifyOptions { deep: true }, &resources).unwrap();
    (route, phases.lock().unwrap().clone())
}

#[test]
fn a_tandem_repeat_of_any_length_takes_few_rounds_of_doubling() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (period, most) in [(1, 1), (2, 1), (7, 1), (171, 2)] {
        let unit: Vec<u8> = (0..period).map(|at| if at < 4 { b"GACT"[at] } else { b"ACGT"[rng.usize(..4)] }).collect();
        let (_, phases) = phases(&[unit.repeat(150_000 / period)], &BuildOptions::default());
        let rounds = phases.iter().filter(|phase| phase.ends_with(": keys")).count();
        assert!((1..=most).contains(&rounds), "period {period}: {rounds}");
    }
}

#[test]
fn the_more_copies_long_strings_have_the_sparser_are_their_cuts_and_the_more_their_passes() {
    let mut rng = fastrand::Rng::with_seed(3);
    let genome: Vec<u8> = (0..600_000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    let mut read = |within: usize| {
        let mut read = genome[rng.usize(..within)..][..3000].to_vec();
        read[rng.usize(..3000)] = b'A';
        read
    };
    let deep: Vec<_> = (0..200).map(|_| read(10_000)).collect();
    let fourfold: Vec<_> = (0..800).map(|_| read(597_000)).collect();
    for (strings, expected) in [(genome.chunks(3000).map(Vec::from).collect(), 1), (fourfold, 2), (deep, 3)] {
        assert_eq!(phases(&strings, &BuildOptions::default()).0, Route::Paper { step: 28, passes: expected });
    }
}

#[test]
fn long_strings_have_their_samples_without_cuts_too() {
    let mut rng = fastrand::Rng::with_seed(4);
    let strings = [2100, 0, 1024, 1023].map(|len| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect());
    let (folder, options) = (testing::folder(), BuildOptions { keep_intermediates: true, ..BuildOptions::default() });
    testing::build(&folder.path().join("idx"), &strings, &options, &Default::default()).unwrap();
    testing::assert_holds(&folder.path().join("idx"), &strings);
    assert_eq!(trace(&Snapshot::open(&folder.path().join("idx")).unwrap()).unwrap().b.len(), 2101);
}

#[test]
fn whole_builds_are_right_with_every_instruction_set() {
    crate::runtime::cpu::with_each_instruction_set(|| {
        let mut rng = fastrand::Rng::with_seed(11);
        for strings in [
            reads_with(b"NR", &mut rng),
            naive::collection(&mut rng, 40, 90),
            vec![hard_string(&mut rng, b"ACGT", 3000); 2],
        ] {
            let folder = testing::folder();
            let (store, options) =
                (folder.path().join("idx"), BuildOptions { da: true, sa: true, ..Default::default() });
            testing::build(&store, &strings, &options, &crate::Resources::default().threads(2)).unwrap();
            testing::assert_holds(&store, &strings);
        }
    });
}

#[test]
fn duplicates_take_part_in_no_pass() {
    let mut rng = fastrand::Rng::with_seed(12);
    let reads: Vec<Vec<u8>> = (0..5).map(|_| (0..100).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    let strings: Vec<_> = (0..300).map(|_| reads[rng.usize(..5)].clone()).collect();
    let folder = testing::folder();
    let (store, options) =
        (folder.path().join("idx"), BuildOptions { da: true, step: Some(28), ..BuildOptions::default() });
    let mut resources = crate::Resources::default().threads(2);
    resources.tweaks.block_len = Some(16);
    assert_eq!(
        testing::build(&store, &strings, &options, &resources).unwrap().route,
        Route::Paper { step: 28, passes: 1 }
    );
    testing::assert_holds(&store, &strings);
}

#[test]
fn a_finished_store_has_no_intermediate_arrays_and_l_plus_one_passes_were_run() {
    let folder = testing::folder();
    let store = folder.path().join("idx");
    let options = BuildOptions { step: Some(1), ..BuildOptions::default() };
    let summary =
        testing::build(&store, &[b"GATTACA".to_vec(), b"CATTAG".to_vec()], &options, &Default::default()).unwrap();
    assert_eq!(summary.route, Route::Paper { step: 1, passes: 5 });
    let store = Snapshot::open(&store).unwrap();
    assert!(Family::ALL.iter().all(|&family| !family.is_intermediate() || store.db.bytes(family) == 0));
}

/// The paper's arrays, straight from their definitions.
fn defined(strings: &[Vec<u8>], step: usize) -> Trace {
    let longest = strings.iter().map(Vec::len).max().unwrap();
    let x: Vec<Vec<(&[u8], usize)>> = (0..=longest)
        .map(|l| {
            let long_enough = strings.iter().enumerate().filter(|(_, string)| string.len() >= l);
            let mut level: Vec<_> = long_enough.map(|(i, string)| (&string[string.len() - l..], i)).collect();
            level.sort();
            level
        })
        .collect();
    let before = |&(suffix, i): &(&[u8], usize)| strings[i].iter().rev().nth(suffix.len()).copied();
    let mut trace = Trace {
        step,
        b: x.iter().map(|level| level.iter().map(before).collect()).collect(),
        n: x.iter().map(|level| level.iter().map(|&(_, i)| i as u64).collect()).collect(),
        passes: Vec::new(),
    };
    while trace.passes.last().is_none_or(|pass| pass.e.contains(&false)) {
        let (from, p) = (trace.passes.len() * step, (trace.passes.len() + 1) * step);
        let mut rows: Vec<_> =
            x.iter().flatten().map(|&(suffix, i)| (&suffix[..p.min(suffix.len())], suffix.len(), i)).collect();
        rows.sort();
        let word = |&(suffix, _): &(&[u8], usize)| {
            let rivals = x.iter().flatten().filter(|(other, _)| naive::shared(suffix, other) as usize >= from).count();
            (from == 0 || rivals > 1).then(|| suffix[from..p.min(suffix.len())].to_vec())
        };
        trace.passes.push(Pass {
            p,
            q: x.iter().map(|level| level.iter().map(word).collect()).collect(),
            i: rows.iter().map(|row| row.1 as u16).collect(),
            e: rows.windows(2).map(|pair| pair[0].0 != pair[1].0 || pair[0].1 < p).chain([true]).collect(),
            lcp: [0].into_iter().chain(rows.windows(2).map(|pair| naive::shared(pair[0].0, pair[1].0))).collect(),
        });
    }
    trace
}

#[test]
fn the_intermediate_arrays_of_every_pass_are_the_papers() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let strings = naive::collection(&mut rng, 12, 14);
        let step = [1, 1, 2, 5][rng.usize(..4)];
        let options =
            BuildOptions { step: Some(step), keep_intermediates: true, sa: rng.bool(), ..BuildOptions::default() };
        let folder = testing::folder();
        let store = folder.path().join("idx");
        testing::build(&store, &strings, &options, &testing::resources(&mut rng)).unwrap();
        assert_eq!(trace(&Snapshot::open(&store).unwrap()).unwrap(), defined(&strings, step as usize), "seed {seed}");
        testing::assert_holds(&store, &strings);
    }
}
