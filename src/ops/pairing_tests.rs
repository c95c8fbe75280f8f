//! Samples in every layout go through appends, merges, removals and archives. A read's sequence tells which pair it is
//! of, so the true mate is known whatever the names say.

use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::store::Snapshot;
use crate::testing;
use crate::{BuildOptions, Error, Index, Pairing, RemoveOptions, Resources, SearchOptions};

const PAIRS: usize = 5;
/// The header of a read, with `N` for its pair and `M` for its mate number.
const STYLES: [&str; 7] = ["N/M", "N M:N:0:ACGT", "SRR1.N.M x", "ERR1.N x:1/M", "N_M", "SRR1.N", "N"];

/// A read as its pair and its mate number.
type Read = (usize, usize);

/// No read's sequence occurs in another's.
fn sequence((pair, mate): Read) -> String {
    format!("N{:07b}N", 2 * pair + mate - 1).replace('0', "A").replace('1', "C")
}

/// Writes one sample. Returns each file with its reads and the pairing that it should get, less the partner's number.
fn sample(folder: &Path, number: usize, rng: &mut Rng) -> Vec<(PathBuf, Vec<Read>, Pairing)> {
    let pairs = number * PAIRS..(number + 1) * PAIRS;
    let file_of = |mate| Vec::from_iter(pairs.clone().map(|pair| (pair, mate)));
    let mut both = Vec::from_iter(pairs.clone().flat_map(|pair| [(pair, 1), (pair, 2)]));
    let (mut style, kind) = (STYLES[rng.usize(..STYLES.len())], rng.u8(..7));
    let files = match kind {
        0..3 => vec![(file_of(1), Pairing::TwoFiles(0)), (file_of(2), Pairing::TwoFiles(0))],
        3 => vec![(both, Pairing::Interleaved)],
        4 => {
            style = STYLES[rng.usize(..4)];
            vec![([file_of(1), file_of(2)].concat(), Pairing::ByName)]
        }
        5 => {
            both.truncate(2 * PAIRS - rng.usize(..2));
            rng.shuffle(&mut both);
            vec![(both, Pairing::SamFlags)]
        }
        _ => vec![(file_of(1)[1..].to_vec(), Pairing::None), (file_of(2)[..PAIRS - 1].to_vec(), Pairing::None)],
    };
    let record = |&(pair, mate): &Read| match (kind, sequence((pair, mate))) {
        (0, bases) => format!("{bases}\n"),
        (5, bases) => format!("p{pair}\t{}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\n", 5 + 64 * mate),
        // Two-file samples may share their names, as simulated ones do.
        (_, bases) => {
            let serial = if kind == 1 { pair % PAIRS } else { pair + PAIRS };
            format!(">{}\n{bases}\n", style.replacen('N', &serial.to_string(), 1).replace('M', &mate.to_string()))
        }
    };
    let write = |(at, (reads, pairing)): (usize, (Vec<Read>, Pairing))| {
        let path = folder.join(format!("{number}-{at}"));
        std::fs::write(&path, reads.iter().map(record).collect::<String>()).unwrap();
        (path, reads, pairing)
    };
    files.into_iter().enumerate().map(write).collect()
}

/// Makes `store` of the files by a build and then appends or a merge.
fn grow(store: &Path, paths: &[&PathBuf], options: &BuildOptions, rng: &mut Rng) {
    let (resources, (first, rest)) = (Resources::default().threads(1), paths.split_at(rng.usize(1..=paths.len())));
    if rest.is_empty() || rng.bool() {
        crate::build(store, first, options, &resources).unwrap();
        for path in rest {
            crate::append(store, [path], &Default::default(), &resources).unwrap();
        }
    } else {
        let halves = ["a", "b"].map(|suffix| store.with_extension(suffix));
        for (half, paths) in halves.iter().zip([first, rest]) {
            crate::build(half, paths, options, &resources).unwrap();
        }
        crate::merge(store, halves, &Default::default(), &resources).unwrap();
    }
}

/// Asserts that each read gets its true mate or an error, and the former if that `must` be so for its pair.
fn assert_true_mates(store: &Path, reads: &[Read], must: impl Fn(usize) -> bool, rng: &mut Rng) {
    let (index, options) = (Index::open(store).unwrap(), SearchOptions { mates: true, ..Default::default() });
    let (stride, resources) = (index.strings() as usize / reads.len(), testing::resources(rng).threads(1));
    let strings_of = |wanted: &dyn Fn(usize) -> bool| -> Vec<u64> {
        (0..reads.len()).filter(|&at| wanted(reads[at].0)).map(|at| (at * stride) as u64).collect()
    };
    let is_whole = |pair| strings_of(&|other| other == pair).len() == 2;
    for &read in reads {
        match index.grep(&[sequence(read)], &options, &resources) {
            Ok(found) => {
                assert!(is_whole(read.0) && found == strings_of(&|pair| pair == read.0), "{read:?}: {found:?}")
            }
            Err(error) => assert!(matches!(error, Error::Invalid(_)) && !(must(read.0) && is_whole(read.0)), "{error}"),
        }
    }
    let sure = |pair| must(pair) && is_whole(pair);
    let patterns = Vec::from_iter(reads.iter().filter(|read| sure(read.0) && read.1 == 2).map(|&read| sequence(read)));
    if !patterns.is_empty() {
        assert_eq!(index.grep(&patterns, &options, &resources).unwrap(), strings_of(&sure));
    }
}

#[test]
fn every_read_gets_its_true_mate_or_an_error() {
    for seed in 0..40 {
        println!("seed {seed}");
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(seed));
        let [store, archive, copy] = ["idx", "archive", "copy"].map(|name| folder.path().join(name));
        let files: Vec<_> = (0..3).flat_map(|number| sample(folder.path(), number, &mut rng)).collect();
        let options = BuildOptions { both_strands: rng.bool(), ..Default::default() };
        grow(&store, &Vec::from_iter(files.iter().map(|file| &file.0)), &options, &mut rng);

        let partner = |at: usize| Pairing::TwoFiles(if files[at].1[0].1 == 1 { at + 1 } else { at - 1 });
        let expected = files
            .iter()
            .enumerate()
            .map(|(at, file)| if file.2 == Pairing::TwoFiles(0) { partner(at) } else { file.2 });
        let found = crate::info(&store).unwrap().inputs;
        assert_eq!(Vec::from_iter(found.iter().map(|input| input.pairing)), Vec::from_iter(expected.map(Some)));
        assert_names_give_the_same(&store);
        let file_of = |pair: usize| files.iter().find(|file| file.1.iter().any(|read| read.0 == pair)).unwrap();
        let mut reads: Vec<Read> = files.iter().flat_map(|file| file.1.clone()).collect();
        assert_true_mates(&store, &reads, |pair| file_of(pair).2 != Pairing::None, &mut rng);

        // Whole pairs go first, which leaves reads without names in step. Then any reads go, or a whole input.
        for round in 0..2 {
            let (gone, input) = (rng.usize(..3 * PAIRS), &files[rng.usize(..files.len())].1);
            let whole_input = rng.u8(..3) == 0;
            let goes = |read: &Read| match round {
                0 => read.0 == gone || read.0 == reads[0].0,
                _ if whole_input => input.contains(read),
                _ => rng.u8(..5) == 0 || *read == reads[1],
            };
            let (goes, stride): (Vec<bool>, _) =
                (reads.iter().map(goes).collect(), 1 + u64::from(options.both_strands));
            let strings = (0..).zip(&goes).filter(|(_, goes)| **goes).map(|(at, _)| at * stride..at * stride + 1);
            let removal = RemoveOptions { strings: strings.collect(), ..Default::default() };
            crate::remove(&store, &removal, &Resources::default().threads(1)).unwrap();
            reads = reads.into_iter().zip(goes).filter(|(_, goes)| !goes).map(|(read, _)| read).collect();
            let has_names = |pair| std::fs::read(&file_of(pair).0).unwrap()[0] != b'N';
            let must = |pair| file_of(pair).2 != Pairing::None && (round == 0 || has_names(pair));
            if round == 1 {
                crate::pack(&store, &archive, &Default::default(), &Resources::default().threads(1)).unwrap();
                crate::unpack(&archive, &copy, &Default::default(), &Resources::default().threads(1)).unwrap();
            }
            assert_true_mates([&store, &copy][round], &reads, must, &mut rng);
        }
    }
}

/// Asserts that the stored names give the namings that were recorded while reading.
fn assert_names_give_the_same(store: &Path) {
    let mut store = Snapshot::open(store).unwrap();
    let recorded = store.batches.clone();
    store.batches.iter_mut().flat_map(|batch| &mut batch.inputs).for_each(|input| input.naming = None);
    assert_eq!(store.named_batches(&|| Ok(())).unwrap(), recorded);
}
