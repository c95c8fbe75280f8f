//! Every question against brute force, on seeded collections and on every kind of store.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::*;
use crate::testing;
use crate::{BuildOptions, Index, InputFormat, Resources};

/// Reads in two inputs of equal size, and a store of them.
struct Case {
    reads: Vec<Vec<u8>>,
    /// Whether the reads are DNA or RNA.
    dna: bool,
    /// The base opposite A: U if the reads have that and no T.
    fourth: u8,
    /// Read `i` is string `i * stride`.
    stride: u64,
    index: Index,
    resources: Resources,
    rng: fastrand::Rng,
}

fn reverse_complement(read: &[u8], fourth: u8) -> Vec<u8> {
    let others = [fourth, b'G', b'C', b'A', b'A', b'Y', b'R'];
    let other = |base: &u8| b"ACGTURY".iter().position(|known| known == base).map_or(*base, |at| others[at]);
    read.iter().rev().map(other).collect()
}

/// Makes RNA of all reads, of some, of some bases, or of all reads in one half while the other has neither T nor U.
fn transcribe(reads: &mut [Vec<u8>], kind: u64, rng: &mut fastrand::Rng) {
    let (half, plain_half) = (reads.len() / 2, rng.bool());
    for (number, read) in reads.iter_mut().enumerate() {
        let whole = rng.bool();
        for base in read.iter_mut().filter(|base| **base == b'T') {
            *base = match kind {
                0 => b'U',
                1 => b"TU"[usize::from(whole)],
                2 => b"TU"[rng.usize(..2)],
                _ => b"UA"[usize::from((number < half) == plain_half)],
            };
        }
    }
}

/// Overlapping reads from both strands, with errors, N, palindromes, runs, duplicates, and short and empty reads.
fn dna_reads(rng: &mut fastrand::Rng, longest: usize) -> Vec<Vec<u8>> {
    let bases = if rng.u8(..4) == 0 { &b"AT"[..] } else { b"ACGT" };
    let half: Vec<u8> = (0..longest).map(|_| bases[rng.usize(..bases.len())]).collect();
    let genome = [&half[..], &reverse_complement(&half[longest / 3..], b'T'), &half[..longest / 3]].concat();
    let mut reads = vec![genome[longest / 2..][..longest].to_vec()];
    for _ in 0..rng.usize(3..20) {
        let mut read = match rng.u8(..10) {
            0 => Vec::new(),
            1 => vec![b'T'; rng.usize(..=longest)],
            2 => reads[rng.usize(..reads.len())].clone(),
            _ => genome[rng.usize(..longest)..][..rng.usize(..=longest)].to_vec(),
        };
        if !read.is_empty() && rng.u8(..3) == 0 {
            let at = rng.usize(..read.len());
            read[at] = b"ACGTNNNR"[rng.usize(..8)];
        }
        reads.push(if rng.bool() { reverse_complement(&read, b'T') } else { read });
    }
    reads
}

fn case(seed: u64, folder: &Path, longest: usize, both_strands: bool) -> Case {
    let mut rng = fastrand::Rng::with_seed(seed);
    let dna = seed % 4 != 3;
    let mut reads = dna_reads(&mut rng, longest);
    if !dna {
        let recode = |symbol: &mut u8| *symbol = [b'e', 0xe9, b'$', b'L', b' '][usize::from(*symbol) % 5];
        reads.iter_mut().flatten().for_each(recode);
    }
    reads.truncate(reads.len() / 2 * 2);
    if dna && seed % 8 >= 4 {
        transcribe(&mut reads, seed / 8 % 4, &mut rng);
    }
    let has = |base| reads.iter().any(|read| read.contains(&base));
    let fourth = if has(b'U') && !has(b'T') { b'U' } else { b'T' };
    let (first, second) = reads.split_at(reads.len() / 2);
    let inputs =
        [("first", first), ("second", second)].map(|(name, reads)| testing::lines_file(&folder.join(name), reads));
    let options = BuildOptions {
        da: rng.bool(),
        sa: rng.bool(),
        order: if rng.bool() { b"TN".to_vec() } else { Vec::new() },
        input_format: Some(InputFormat::Lines),
        both_strands,
        force: true,
        ..BuildOptions::default()
    };
    let mut building = Resources::default().threads(1);
    building.tweaks.block_len = Some([5, 64, 100, 8192][rng.usize(..4)]);
    crate::build(folder.join("idx"), inputs, &options, &building).unwrap();
    let index = Index::open_with_cache(folder.join("idx"), [0, 1 << 30, 1 << 30][seed as usize % 3]).unwrap();
    let resources = testing::resources(&mut rng);
    Case { reads, dna, fourth, stride: 1 + u64::from(options.both_strands), index, resources, rng }
}

fn each_case(cases: u64, longest: usize, check: impl Fn(&mut Case)) {
    let folder = testing::folder();
    for seed in 0..cases {
        // Reads with U are asked about in both kinds of store, and the others in one or the other.
        for both_strands in [false, true].into_iter().filter(|&both| seed % 8 >= 4 || both == (seed / 8 % 2 == 0)) {
            println!("seed {seed}, both strands: {both_strands}");
            check(&mut case(seed, folder.path(), longest, both_strands));
        }
    }
}

impl Case {
    /// A piece of a read, perhaps from the other strand and with one symbol changed.
    fn piece(&mut self, longest: usize, changes: &[u8]) -> Vec<u8> {
        let read = &self.reads[self.rng.usize(..self.reads.len())];
        let rest = &read[self.rng.usize(..=read.len())..];
        let mut piece = rest[..rest.len().min(self.rng.usize(1..=longest))].to_vec();
        if !piece.is_empty() && self.rng.bool() {
            let at = self.rng.usize(..piece.len());
            piece[at] = changes[self.rng.usize(..changes.len())];
        }
        if self.dna && self.rng.bool() && !piece.contains(&b'K') {
            reverse_complement(&piece, self.fourth)
        } else {
            piece
        }
    }

    fn occurrences(&self, pattern: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
        let windows = self.reads.iter().flat_map(|read| (0..read.len()).map(move |at| (&read[..], at)));
        windows.filter(move |(read, at)| read[*at..].starts_with(pattern))
    }
}

#[test]
fn kmers_and_spectra_are_as_counted() {
    each_case(32, 90, |case| {
        for k in [case.rng.usize(1..4), 2 * case.rng.usize(2..8), case.rng.usize(31..34), case.rng.usize(60..92)] {
            let options = KmerOptions {
                canonical: case.dna && case.rng.u8(..3) > 0,
                min_count: case.rng.u64(..3),
                max_count: (case.rng.u8(..4) == 0).then_some(5),
                by_input: case.rng.bool(),
            };
            let mut counts = BTreeMap::<Vec<u8>, Vec<u64>>::new();
            for (number, read) in case.reads.iter().enumerate() {
                for window in read
                    .windows(k)
                    .filter(|kmer| !case.dna || kmer.iter().all(|base| [b'A', b'C', b'G', case.fourth].contains(base)))
                {
                    let kmer = if options.canonical {
                        reverse_complement(window, case.fourth).min(window.to_vec())
                    } else {
                        window.to_vec()
                    };
                    let columns = 1 + usize::from(options.by_input);
                    counts.entry(kmer).or_insert(vec![0; columns])[number * columns / case.reads.len()] += 1;
                }
            }
            let limits = options.min_count..=options.max_count.unwrap_or(u64::MAX);
            counts.retain(|_, counts| limits.contains(&counts.iter().sum()));
            let mut spectrum = BTreeMap::new();
            counts.values().for_each(|counts| *spectrum.entry(counts.iter().sum::<u64>()).or_insert(0) += 1);

            let mut listed = Vec::new();
            let list = |kmer: &[u8], counts: &[u64]| {
                listed.push((kmer.to_vec(), counts.to_vec()));
                Ok(())
            };
            case.index.kmers(k, &options, &case.resources, list).unwrap();
            assert_eq!(listed, Vec::from_iter(counts), "k = {k}, {options:?}");
            assert_eq!(case.index.spectrum(k, &options, &case.resources).unwrap(), Vec::from_iter(spectrum), "k = {k}");
        }
    });
}

#[test]
fn long_reads_are_counted_in_pieces_and_through_the_disk() {
    let (folder, rng) = (testing::folder(), &mut fastrand::Rng::with_seed(1));
    let mut read: Vec<u8> = (0..super::reads::PIECE + 99).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    read[super::reads::PIECE + 1] = b'N';
    // More k-mers share this run's minimizer than one record holds.
    read[1000..1700].fill(b'A');
    let store = folder.path().join("idx");
    testing::build(&store, &[read.clone()], &BuildOptions::default(), &Resources::default()).unwrap();
    let (index, mut resources) = (Index::open(&store).unwrap(), Resources::default().threads(2));
    resources.tweaks.spare = Some(0);
    for k in [6, 31, 300] {
        let (mut counts, mut spectrum) = (BTreeMap::new(), BTreeMap::new());
        read.windows(k).filter(|kmer| !kmer.contains(&b'N')).for_each(|kmer| *counts.entry(kmer).or_insert(0) += 1);
        counts.values().for_each(|&count| *spectrum.entry(count).or_insert(0) += 1);
        let mut expected = counts.iter();
        let check = |kmer: &[u8], counts: &[u64]| {
            assert_eq!(expected.next(), Some((&kmer, &counts[0])));
            Ok(())
        };
        index.kmers(k, &KmerOptions::default(), &resources, check).unwrap();
        assert_eq!(expected.next(), None);
        assert_eq!(index.spectrum(k, &KmerOptions::default(), &resources).unwrap(), Vec::from_iter(spectrum));
    }
    let across = &read[super::reads::PIECE - 20..][..40];
    let counts = index.count_by_input(&[across, b""], &SearchOptions::default(), &resources).unwrap();
    assert_eq!(counts, [[1], [read.len() as u64 + 1]]);
}

#[test]
fn matches_are_those_of_comparing_every_window() {
    each_case(32, 30, |case| {
        let options = SearchOptions {
            reverse_complement: case.dna && case.rng.bool(),
            mismatches: case.rng.u32(..3),
            iupac: case.dna && case.rng.bool(),
            limit: case.rng.bool().then_some(3),
            mates: case.rng.bool(),
            strings: false,
        };
        let patterns: Vec<Vec<u8>> = (0..4).map(|_| case.piece(14, b"ACNRKX")).filter(|it| it.len() != 1).collect();
        let same = |asked: u8, found: u8| match asked {
            b'N' if options.iupac => b"ACGTU".contains(&found),
            b'T' | b'U' if options.iupac => b"TU".contains(&found),
            b'R' if options.iupac => b"AG".contains(&found),
            b'Y' if options.iupac => b"CTU".contains(&found),
            b'K' if options.iupac => b"GTU".contains(&found),
            _ => asked == found,
        };
        let matches_of = |pattern: &Vec<u8>| {
            let mut matches = Vec::new();
            for (number, read) in (0..).zip(&case.reads) {
                for offset in 0..(read.len() + 1).saturating_sub(pattern.len()) {
                    let window = &read[offset..][..pattern.len()];
                    let strands = [
                        (Strand::Forward, window.to_vec()),
                        (Strand::Reverse, reverse_complement(window, case.fourth)),
                    ];
                    for (strand, window) in strands.into_iter().take(1 + usize::from(options.reverse_complement)) {
                        let mismatches = pattern.iter().zip(window).filter(|&(&a, b)| !same(a, b)).count() as u32;
                        if mismatches <= options.mismatches {
                            matches.push(Match {
                                string: number * case.stride,
                                offset: offset as u32,
                                strand,
                                mismatches,
                            });
                        }
                    }
                }
            }
            matches
        };
        let expected: Vec<Vec<Match>> = patterns.iter().map(matches_of).collect();
        let (index, resources, half) = (&case.index, &case.resources, case.index.strings() / 2);

        let counts: Vec<u64> = expected.iter().map(|matches| matches.len() as u64).collect();
        assert_eq!(index.count_matches(&patterns, &options, resources).unwrap(), counts);
        let in_input =
            |matches: &Vec<Match>, input| matches.iter().filter(|it| it.string / half == input).count() as u64;
        let by_input: Vec<_> = expected.iter().map(|matches| [in_input(matches, 0), in_input(matches, 1)]).collect();
        assert_eq!(index.count_by_input(&patterns, &options, resources).unwrap(), by_input);

        let of_reads = SearchOptions { strings: true, ..options.clone() };
        let reads_in = |matches: &Vec<Match>, input| {
            matches.iter().map(|it| it.string).filter(|it| it / half == input).collect::<BTreeSet<_>>().len() as u64
        };
        let by_input: Vec<_> = expected.iter().map(|matches| [reads_in(matches, 0), reads_in(matches, 1)]).collect();
        assert_eq!(index.count_by_input(&patterns, &of_reads, resources).unwrap(), by_input);
        let counts: Vec<u64> = by_input.iter().map(|counts| counts.iter().sum()).collect();
        assert_eq!(index.count_matches(&patterns, &of_reads, resources).unwrap(), counts);

        let mut found = vec![Vec::new(); patterns.len()];
        let note = |pattern: usize, one| {
            found[pattern].push(one);
            Ok(())
        };
        index.find_matches(&patterns, &options, resources, note).unwrap();
        let limit = options.limit.map_or(usize::MAX, |limit| limit as usize);
        assert_eq!(found, expected.iter().map(|all| &all[..all.len().min(limit)]).collect::<Vec<_>>());

        let mate = |string| if options.mates { (string + half) % (2 * half) } else { string };
        let strings: BTreeSet<u64> = expected.iter().flatten().flat_map(|it| [it.string, mate(it.string)]).collect();
        assert_eq!(index.grep(&patterns, &options, resources).unwrap(), Vec::from_iter(strings));
    });
}

#[test]
fn mems_are_the_longest_substrings_that_occur() {
    each_case(64, 30, |case| {
        let mut queries: Vec<Vec<u8>> =
            (0..4).map(|_| (0..3).flat_map(|_| case.piece(25, b"ACNXU")).collect()).collect();
        // Tandem repeats, which end in the middle of a period.
        for longest in [1, 3, 12] {
            let (unit, len) = (case.piece(longest, b"AT"), case.rng.usize(..70));
            queries.push(unit.into_iter().cycle().take(len).chain(case.piece(9, b"AT")).collect());
        }
        let min_length = case.rng.usize(1..9);
        let others: Vec<Vec<u8>> =
            case.reads.iter().filter(|_| case.dna).map(|read| reverse_complement(read, case.fourth)).collect();
        let hits = |part: &[u8]| {
            let windows = case.reads.iter().chain(&others).flat_map(|read| read.windows(part.len()));
            windows.filter(|&window| window == part).count() as u64
        };
        for (query, found) in queries.iter().zip(case.index.mems(&queries, min_length, &case.resources).unwrap()) {
            let (mut expected, mut end) = (Vec::new(), 0);
            for start in 0..query.len() {
                let last_end = end;
                end = end.max(start);
                while end < query.len() && hits(&query[start..=end]) > 0 {
                    end += 1;
                }
                if end > last_end && end - start >= min_length {
                    expected.push(Mem { start: start as u64, end: end as u64, hits: hits(&query[start..end]) });
                }
            }
            assert_eq!(found, expected);
        }
    });
}

#[test]
fn places_of_mems_are_true_and_the_same_on_every_store() {
    let folder = testing::folder();
    for seed in 0..32 {
        let [one, both] = [false, true].map(|both_strands| {
            let case = &mut case(seed, folder.path(), 30, both_strands);
            let queries: Vec<Vec<u8>> = (0..6).map(|_| (0..2).flat_map(|_| case.piece(9, b"ACNU")).collect()).collect();
            let (most, mut all) = ([1, 3, u64::MAX][seed as usize % 3], Vec::new());
            let check = |query: usize, mem: Mem, places: &[Match]| {
                let part = &queries[query][mem.start as usize..mem.end as usize];
                assert!(places.len() as u64 == mem.hits.min(most) && places.is_sorted_by(|a, b| a < b), "seed {seed}");
                for place in places {
                    let read = place.string / case.stride;
                    let window = &case.reads[read as usize][place.offset as usize..][..part.len()];
                    let other = reverse_complement(window, case.fourth);
                    assert_eq!(if place.strand == Strand::Forward { window } else { &other }, part, "seed {seed}");
                    all.push((query, mem, read, place.offset, place.strand));
                }
                Ok(())
            };
            case.index.locate_mems(&queries, 2, most, &case.resources, check).unwrap();
            let mems = case.index.mems(&queries, 2, &case.resources).unwrap();
            assert_eq!(all.len() as u64, mems.iter().flatten().map(|mem| mem.hits.min(most)).sum::<u64>());
            all
        });
        assert_eq!(one, both, "seed {seed}");
    }
}

#[test]
fn overlaps_are_those_of_comparing_every_pair() {
    each_case(32, 50, |case| {
        let options = OverlapOptions { reverse_complement: case.dna && case.rng.bool() };
        let min_length = [1, 4, 8, 13, 33][case.rng.usize(..5)];
        let longest = |a: &[u8], b: &[u8]| (min_length..=a.len().min(b.len())).rfind(|&len| a.ends_with(&b[..len]));
        let mut expected = Vec::new();
        for (first, a) in (0..).zip(&case.reads) {
            for (second, b) in (0..).zip(&case.reads).filter(|&(second, _)| second != first) {
                let strings = [first, second].map(|read| read * case.stride);
                let mut add = |starts: [usize; 2], length: usize, strand| {
                    expected.push((
                        strings,
                        [a.len() as u32, b.len() as u32],
                        starts.map(|at| at as u32),
                        length as u32,
                        strand,
                    ));
                };
                longest(a, b).into_iter().for_each(|len| add([a.len() - len, 0], len, Strand::Forward));
                if options.reverse_complement && first < second {
                    // Both T and U pair with A.
                    let [a, b] = &[a, b].map(|read| {
                        read.iter().map(|&base| if base == b'U' { case.fourth } else { base }).collect::<Vec<u8>>()
                    });
                    let (ends, starts) = (
                        longest(a, &reverse_complement(b, case.fourth)),
                        longest(&reverse_complement(a, case.fourth), b),
                    );
                    ends.into_iter().for_each(|len| add([a.len() - len, b.len() - len], len, Strand::Reverse));
                    starts.into_iter().for_each(|len| add([0, 0], len, Strand::Reverse));
                }
            }
        }
        expected.dedup();
        let mut found = Vec::new();
        let note = |it: Overlap| {
            found.push((it.strings, it.lengths, it.starts, it.length, it.strand));
            Ok(())
        };
        case.index.overlaps(min_length, &options, &case.resources, note).unwrap();
        assert_eq!(found, expected);
    });
}

#[test]
fn repeats_are_the_substrings_that_extend_neither_way() {
    each_case(32, 16, |case| {
        let options = RepeatOptions { min_length: case.rng.u32(..5), top: case.rng.bool().then(|| case.rng.u64(..25)) };
        let lengths = options.min_length.max(1) as usize..=16;
        let substrings: BTreeSet<&[u8]> =
            lengths.flat_map(|len| case.reads.iter().flat_map(move |it| it.windows(len))).collect();
        let mut expected = Vec::new();
        for substring in substrings {
            let places: Vec<_> = case.occurrences(substring).collect();
            let varies = |beside: &dyn Fn(&[u8], usize) -> Option<u8>| {
                let symbols: BTreeSet<_> = places.iter().map(|&(read, at)| beside(read, at)).collect();
                symbols.len() > 1 || symbols.contains(&None)
            };
            let left = varies(&|read, at| read[..at].last().copied());
            if places.len() > 1 && left && varies(&|read, at| read.get(at + substring.len()).copied()) {
                expected.push((substring.to_vec(), places.len() as u64));
            }
        }
        let rank = |symbol: &u8| case.index.alphabet().iter().position(|known| known == symbol);
        expected.sort_by_key(|(repeat, _)| (usize::MAX - repeat.len(), repeat.iter().map(rank).collect::<Vec<_>>()));
        expected.truncate(options.top.map_or(usize::MAX, |top| top as usize));
        let mut found = Vec::new();
        let note = |repeat: Repeat| {
            found.push((repeat.sequence.to_vec(), repeat.occurrences));
            Ok(())
        };
        case.index.repeats(&options, &case.resources, note).unwrap();
        assert_eq!(found, expected);
    });
}
