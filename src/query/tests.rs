//! Every call of [`Index`] against the definitions.

use std::path::Path;

use super::{Index, Place};
use crate::bwt::held::Held;
use crate::testing::{self, naive};
use crate::{BuildOptions, Error, Resources, Result};

fn all<T>(values: Result<impl Iterator<Item = Result<T>>>) -> Vec<T> {
    values.unwrap().collect::<Result<_>>().unwrap()
}

fn occurrences(strings: &[Vec<u8>], pattern: &[u8]) -> Vec<Place> {
    let places = (0..)
        .zip(strings)
        .flat_map(|(string, text)| (0..=text.len() as u32).map(move |offset| Place { string, offset }));
    places.filter(|place| strings[place.string as usize][place.offset as usize..].starts_with(pattern)).collect()
}

/// A store with random arrays, order and block length, opened with no cache to speak of, a small one or an ample one.
fn random_index(rng: &mut fastrand::Rng, store: &Path, strings: &[Vec<u8>]) -> Index {
    let order = if rng.bool() { b"TNCA".to_vec() } else { Vec::new() };
    let options = BuildOptions { da: rng.bool(), sa: rng.bool(), order, force: true, ..BuildOptions::default() };
    let mut resources = testing::resources(rng);
    resources.tweaks.spare = None;
    testing::build(store, strings, &options, &resources).unwrap();
    Index::open_with_cache(store, [0, 2000, 1 << 30][rng.usize(..3)]).unwrap()
}

fn check_arrays(rng: &mut fastrand::Rng, index: &Index, strings: &[Vec<u8>]) {
    let (table, expected) = (&index.store.table, naive::arrays(strings, &index.store.options.order));
    let rows = expected.bwt.len();
    assert_eq!((index.positions(), index.strings()), (rows as u64, strings.len() as u64));
    for _ in 0..8 {
        let start = rng.usize(..=rows);
        let part = start..rng.usize(start..=rows);
        let range = part.start as u64..part.end as u64;
        assert_eq!(all(index.scan_bwt(range.clone())), expected.bwt[part.clone()]);
        assert_eq!(all(index.scan_lcp(range.clone())), expected.lcp[part.clone()]);
        assert!(!table.da || all(index.scan_da(range.clone())) == expected.da[part.clone()]);
        assert!(!table.sa || all(index.scan_sa(range)) == expected.sa[part]);
    }
    for row in std::iter::repeat_with(|| rng.usize(..rows)).take(100).chain([0, rows - 1]) {
        let (position, place) = (row as u64, |row: usize| (expected.da[row], expected.sa[row]));
        assert_eq!(
            (index.bwt(position).unwrap(), index.lcp(position).unwrap()),
            (expected.bwt[row], expected.lcp[row])
        );
        assert_eq!(index.da(position).ok(), table.da.then_some(expected.da[row]));
        assert_eq!(index.sa(position).ok(), table.sa.then_some(expected.sa[row]));
        let longer = expected.sa[row].checked_sub(1).map(|offset| (expected.da[row], offset));
        assert_eq!(index.lf(position).unwrap().map(|row| place(row as usize)), longer);
        let shorter = index.psi(position).unwrap();
        assert_eq!(shorter.is_some(), row >= strings.len());
        assert!(shorter.is_none_or(|shorter| index.lf(shorter).unwrap() == Some(position)));
        let located = all(index.locate_range(position..=position));
        assert_eq!(located, [Place { string: expected.da[row], offset: expected.sa[row] }]);
        for (symbol, end) in
            [(None, row), (Some(b'\n'), row), (expected.bwt[row], row + 1), (expected.bwt[row / 2], row)]
        {
            let count = expected.bwt[..end].iter().filter(|&&other| other == symbol).count();
            assert_eq!(index.rank(symbol, end as u64).unwrap(), count as u64);
        }
    }
    assert_eq!(all(index.scan_strings(..)), strings);
    let number = rng.usize(..strings.len());
    assert_eq!(index.string(number as u64).unwrap(), strings[number]);
}

fn check_search(rng: &mut fastrand::Rng, index: &Index, strings: &[Vec<u8>], patterns: usize) {
    let sorted = naive::arrays(strings, &index.store.options.order);
    assert_eq!(all(index.locate("")), occurrences(strings, b""));
    for _ in 0..patterns {
        let string = &strings[rng.usize(..strings.len())];
        let rest = &string[rng.usize(..=string.len())..];
        let mut pattern = rest[..rest.len().min(1 << rng.u32(..6))].to_vec();
        if rng.u8(..4) == 0 {
            pattern.insert(rng.usize(..=pattern.len()), b"ACN$\n\0a"[rng.usize(..7)]);
        }
        let expected = occurrences(strings, &pattern);
        let rows = index.interval(&pattern).unwrap().map(|row| row as usize);
        let mut places: Vec<_> = rows.map(|row| Place { string: sorted.da[row], offset: sorted.sa[row] }).collect();
        places.sort();
        assert_eq!(places, expected, "{pattern:?}");
        let stepwise = pattern.iter().rfold(0..index.positions(), |rows, &symbol| index.extend(rows, symbol).unwrap());
        assert_eq!(stepwise, index.interval(&pattern).unwrap());
        assert_eq!(index.count(&pattern).unwrap(), expected.len() as u64);
        assert_eq!(all(index.locate(&pattern)), expected, "{pattern:?}");
    }
}

#[test]
fn every_call_agrees_with_the_definitions() {
    let folder = testing::folder();
    for seed in 0..24 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let strings = naive::collection(rng, 30, 40);
        let index = random_index(rng, &folder.path().join("idx"), &strings);
        check_arrays(rng, &index, &strings);
        check_search(rng, &index, &strings, 20);
        // A large batch makes the index hold its BWT, if that fits.
        index.count_many(&vec!["ACGT"; 1000], &Resources::default()).unwrap();
        check_arrays(rng, &index, &strings);
        check_search(rng, &index, &strings, 20);
    }
}

#[test]
fn batches_agree_with_the_definitions_however_the_bwt_is_held() {
    let folder = testing::folder();
    let (store, rng) = (folder.path().join("idx"), &mut fastrand::Rng::with_seed(4));
    for (symbols, block_len) in [(&b"AC"[..], 16), (b"ACGT", 100), (b"ACDEFGHIKLM", 16)] {
        let genome: Vec<u8> = (0..90).map(|_| symbols[rng.usize(..symbols.len())]).collect();
        let strings: Vec<Vec<u8>> = (0..400).map(|_| genome[rng.usize(..30)..][..60].to_vec()).collect();
        let mut resources = Resources::default().threads(2);
        resources.tweaks.block_len = Some(block_len);
        testing::build(&store, &strings, &BuildOptions { force: true, ..BuildOptions::default() }, &resources).unwrap();
        let mut patterns: Vec<Vec<u8>> =
            (0..250).map(|_| genome[rng.usize(..50)..][..rng.usize(..40)].to_vec()).collect();
        patterns.iter_mut().step_by(3).for_each(|it| it.insert(rng.usize(..=it.len()), b"ACX"[rng.usize(..3)]));
        let expected: Vec<u64> = patterns.iter().map(|pattern| occurrences(&strings, pattern).len() as u64).collect();
        let mut forms = std::collections::BTreeSet::new();
        for cache in (0..14).map(|step| (2000.0 * 1.4f64.powi(step)) as u64) {
            let index = Index::open_with_cache(&store, cache).unwrap();
            assert_eq!(index.count_many(&patterns[..1], &resources).unwrap(), expected[..1]);
            assert!(index.whole.get().is_none());
            assert_eq!(index.count_many(&patterns, &resources).unwrap(), expected);
            assert_eq!(all(index.locate(&patterns[1])), occurrences(&strings, &patterns[1]));
            forms.insert(index.whole.get().map(|whole| matches!(whole, Held::Pages(_))));
        }
        // The rare codes of a larger alphabet make runs no smaller than pages.
        assert!(forms.len() == 3 || symbols.len() > 7 && forms.len() == 2, "{forms:?}");
    }
}

#[test]
fn a_large_batch_on_a_bwt_that_does_not_fit_steps_in_the_order_of_the_rows() {
    let (folder, rng) = (testing::folder(), &mut fastrand::Rng::with_seed(5));
    let (store, mut resources) = (folder.path().join("idx"), Resources::default().threads(3));
    let strings: Vec<Vec<u8>> = (0..900).map(|_| (0..200).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    resources.tweaks.block_len = Some(4096);
    testing::build(&store, &strings, &BuildOptions::default(), &resources).unwrap();
    let mut patterns: Vec<Vec<u8>> =
        (0..3000).map(|_| strings[rng.usize(..900)][rng.usize(..150)..][..rng.usize(1..50)].to_vec()).collect();
    patterns.iter_mut().step_by(3).for_each(|it| it.insert(rng.usize(..=it.len()), b"ACX"[rng.usize(..3)]));

    let (held, index) = (Index::open(&store).unwrap(), Index::open_with_cache(&store, 45_000).unwrap());
    let counts = index.count_many(&patterns, &resources).unwrap();
    assert!(index.whole.get().is_none() && index.lent_bytes() > 0);
    assert_eq!(counts, held.count_many(&patterns, &resources).unwrap());
    assert!(patterns.iter().zip(counts).take(30).all(|(it, count)| occurrences(&strings, it).len() as u64 == count));
    assert!(index.mems(&patterns, 12, &resources).unwrap() == held.mems(&patterns, 12, &resources).unwrap());
}

#[test]
fn places_in_long_strings_are_found_through_samples() {
    let folder = testing::folder();
    let (store, rng) = (folder.path().join("idx"), &mut fastrand::Rng::with_seed(1));
    let mut strings: Vec<Vec<u8>> =
        [1023, 1024, 1025, 0, 2048, 3100].map(|len| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect()).into();
    strings.push(strings[2].clone());
    for block_len in [70, 8192] {
        let mut resources = Resources::default();
        resources.tweaks.block_len = Some(block_len);
        testing::build(&store, &strings, &BuildOptions { force: true, ..BuildOptions::default() }, &resources).unwrap();
        check_search(rng, &Index::open(&store).unwrap(), &strings, 6);
    }
}

#[test]
fn many_places_come_in_the_same_order_with_and_without_the_arrays() {
    let folder = testing::folder();
    let rng = &mut fastrand::Rng::with_seed(2);
    let strings: Vec<Vec<u8>> = (0..9000).map(|_| (0..12).map(|_| b"AAAC"[rng.usize(..4)]).collect()).collect();
    let [mut walked, read] = [false, true].map(|stored| {
        let store = folder.path().join(stored.to_string());
        let options = BuildOptions { da: stored, sa: stored, ..BuildOptions::default() };
        testing::build(&store, &strings, &options, &Resources::default()).unwrap();
        all(Index::open(&store).unwrap().locate("A"))
    });
    assert!(walked.len() > 1 << 16 && walked == read);
    // These caches have room to sweep for no batch, and for one at a time.
    for (cache, sweeps) in [(0, false), (1 << 20, true)] {
        let index = Index::open_with_cache(folder.path().join("false"), cache).unwrap();
        assert!(all(index.locate("A")) == read && index.pages().is_some() == sweeps);
    }
    walked.sort();
    assert!(walked == occurrences(&strings, b"A"));
}

#[test]
fn threads_that_evict_each_others_blocks_get_right_answers() {
    let folder = testing::folder();
    let (store, rng) = (folder.path().join("idx"), &mut fastrand::Rng::with_seed(3));
    let strings: Vec<Vec<u8>> = (0..30).map(|_| (0..30).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    random_index(rng, &store, &strings);
    let (index, strings) = (&Index::open_with_cache(&store, 0).unwrap(), &strings);
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || check_search(&mut fastrand::Rng::with_seed(seed), index, strings, 30));
        }
    });
}

#[test]
fn bad_requests_have_typed_errors() {
    let folder = testing::folder();
    let store = folder.path().join("idx");
    assert!(matches!(Index::open(&store), Err(Error::NotAStore(_))));
    assert!(!store.exists());
    testing::build(&store, &[b"ACGT".to_vec()], &BuildOptions::default(), &Resources::default()).unwrap();
    let index = Index::open(&store).unwrap();
    for position in [5, 6, u64::MAX] {
        let errors = [
            index.bwt(position).err(),
            index.lcp(position).err(),
            index.lf(position).err(),
            index.rank(None, position.saturating_add(1)).err(),
            index.scan_bwt(..=position).err(),
            index.scan_lcp(position..2).err(),
            index.string(position - 4).err(),
            index.name(position - 4).err(),
        ];
        assert!(errors.iter().all(|error| matches!(error, Some(Error::OutOfRange(_)))), "{errors:?}");
    }
    assert!(matches!((index.da(0), index.scan_sa(..)), (Err(Error::NotBuilt("da")), Err(Error::NotBuilt("sa")))));
}

#[test]
fn an_open_index_outlives_its_replacement() {
    let folder = testing::folder();
    let (store, options) = (folder.path().join("idx"), BuildOptions { force: true, ..BuildOptions::default() });
    let open_new = |string: &[u8]| {
        testing::build(&store, &[string.to_vec()], &options, &Resources::default()).unwrap();
        Index::open(&store).unwrap()
    };
    let indexes = [open_new(b"AAA"), open_new(b"ACC")];
    assert_eq!(indexes.map(|index| (index.is_current(), index.count("A").unwrap())), [(false, 3), (true, 1)]);
}
