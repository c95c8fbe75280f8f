//! A program that uses the public items of commit 636bce1 that `library.rs` does not. Like that, it is never adapted.

use std::ops::{Range, RangeInclusive};

use bwtdb::{
    AppendOptions, BuildOptions, ExportOptions, Index, Info, InputFormat, InputInfo, KmerOptions, Match, Mem, Overlap,
    OverlapOptions, PackOptions, RemoveOptions, Repeat, RepeatOptions, Resources, Result, SearchOptions, Strand,
};

use crate::released_v2::version_2;

#[test]
fn the_released_calls_that_change_and_describe_a_store_work() -> Result<()> {
    let (sandbox, resources) = (version_2(), Resources::default().zstd_level(3i32));
    let (store, mut build, mut append) = (sandbox.path("idx"), BuildOptions::default(), AppendOptions::default());
    (build.prepare, build.terminator, append.terminator) = (false, None::<u8>, None::<u8>);
    bwtdb::build_from_strings(&store, ["GATTACA", "TACA"], &build, &resources)?;
    bwtdb::append_from_strings(&store, vec![b"CC".to_vec()], &append, &resources)?;
    bwtdb::append(&store, [sandbox.path("one.sam")], &append, &resources)?;
    let mut remove = RemoveOptions::default();
    (remove.strings, remove.inputs) = (vec![0u64..0, 2..3], Vec::<String>::new());
    assert_eq!(bwtdb::remove(&store, &remove, &resources)?.strings, 3);
    let mut pack = PackOptions::default();
    (pack.keep_bwt, pack.force) = (true, true);
    bwtdb::pack(&store, sandbox.path("idx.bwtdb"), &pack, &resources)?;

    let info: Info = bwtdb::info(sandbox.path("idx.bwtdb"))?;
    assert_eq!((info.positions, info.strings, info.symbols, info.longest), (0u64..19, 3u64, 19u64, 7u64));
    let _: (u32, BuildOptions, Vec<(u8, u64)>, Option<u64>) =
        (info.format_version, info.options, info.composition, info.runs);
    let _: (Option<u32>, Option<f64>, Vec<(&'static str, u64)>) = (info.max_lcp, info.mean_lcp, info.array_bytes);
    let _: Option<Vec<(RangeInclusive<u32>, u64)>> = info.lcp_histogram;
    let InputInfo { name, format, batch, strings, length, .. } = info.inputs[info.inputs.len() - 1].clone();
    let _: (usize, &Range<u64>) = (batch, &strings);
    assert!(name.as_str().ends_with("one.sam") && (format, strings, length) == (Some(InputFormat::Sam), 2..3, 5u64));
    let formats = [InputFormat::Bam, InputFormat::Bwt, InputFormat::Msbwt];
    assert_eq!(formats.map(|format| format.to_string()), ["bam", "bwt", "msbwt"]);
    Ok(())
}

#[test]
fn the_released_questions_work() -> Result<()> {
    let (sandbox, resources, mut build) = (version_2(), &Resources::default(), BuildOptions::default());
    build.qualities = true;
    bwtdb::build(sandbox.path("idx"), ["pair-1.fq", "pair-2.fq"].map(|name| sandbox.path(name)), &build, resources)?;
    // The reads are GATTACA and TACANG, and their mates CCC and GTAA.
    let index = Index::open(sandbox.path("idx"))?;
    assert_eq!((index.length(1)?, index.substring(0, 1..4)?), (6u64, b"ATT".to_vec()));
    assert_eq!((index.has_qualities(), index.qualities(2)?), (true, b"555".to_vec()));
    assert_eq!((index.rank(Some(b'A'), 4)?, index.lf(0)?, index.psi(4)?), (2u64, Some(4u64), Some(0u64)));
    assert_eq!(index.extend(index.interval("CA")?, b'A')?, index.interval("ACA")?);
    assert_eq!(index.locate_range(0..1)?.next().transpose()?.map(|place| (place.string, place.offset)), Some((0, 7)));
    let mut export = ExportOptions::default();
    (export.qualities, export.lcp) = (Some(sandbox.path("qualities")), Some(sandbox.path("lcp")));
    (export.lcp_cap, export.force) = (Some(1u32), true);
    index.export(&export, resources)?;
    assert_eq!(sandbox.read("lcp").iter().max(), Some(&1));

    let (mut kmers, mut listed) = (KmerOptions::default(), Vec::new());
    (kmers.canonical, kmers.min_count, kmers.max_count, kmers.by_input) = (true, 2u64, Some(9u64), true);
    index.kmers(4usize, &kmers, resources, |kmer: &[u8], counts: &[u64]| {
        listed.push((kmer.to_vec(), counts.to_vec()));
        Ok(())
    })?;
    assert_eq!(listed, [(b"GTAA".to_vec(), vec![1, 1]), (b"TACA".to_vec(), vec![2, 0])]);
    assert_eq!(index.spectrum(4, &kmers, resources)?, vec![(2u64, 2u64)]);

    let (mut search, mut found) = (SearchOptions::default(), Vec::new());
    (search.reverse_complement, search.mismatches, search.iupac) = (true, 1u32, false);
    (search.limit, search.mates) = (Some(5u64), true);
    assert_eq!(index.count_matches(&["TTAG"], &search, resources)?, vec![2u64]);
    assert_eq!(index.count_by_input(&[b"TTAG"], &search, resources)?, vec![vec![1u64, 1]]);
    assert_eq!(index.grep(&["TTAG"], &search, resources)?, vec![0u64, 1, 2, 3]);
    index.find_matches(
        &["TTAG"],
        &search,
        resources,
        |_: usize, Match { string, offset, strand, mismatches, .. }| {
            found.push((string, offset, strand, mismatches));
            Ok(())
        },
    )?;
    assert_eq!(found, [(0u64, 2u32, Strand::Forward, 1u32), (3, 0, Strand::Reverse, 1)]);
    let Mem { start, end, hits, .. } = index.mems(&["CCTGTAACC"], 4usize, resources)?[0][0];
    assert_eq!([start, end, hits], [2u64, 7, 1]);

    let (mut overlaps, mut found) = (OverlapOptions::default(), Vec::new());
    overlaps.reverse_complement = false;
    index.overlaps(
        4,
        &overlaps,
        resources,
        |Overlap { strings, names, lengths, starts, length, strand, .. }| {
            found.push((strings, names[1].to_vec(), lengths, starts, length, strand.to_string()));
            Ok(())
        },
    )?;
    assert_eq!(found, [([0u64, 1], b"b/1".to_vec(), [7u32, 6], [3u32, 0], 4u32, "+".into())]);
    let (mut repeats, mut found) = (RepeatOptions::default(), Vec::new());
    (repeats.min_length, repeats.top) = (2u32, Some(1u64));
    index.repeats(&repeats, resources, |Repeat { sequence, occurrences, .. }| {
        found.push((sequence.to_vec(), occurrences));
        Ok(())
    })?;
    assert_eq!(found, [(b"TACA".to_vec(), 2u64)]);
    Ok(())
}
