//! Qualities through every operation, with tiny blocks and budgets.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;

use crate::testing::{self, naive};
use crate::{
    BuildOptions, Error, Event, ExportOptions, ExtractFormat, ExtractOptions, Index, PackOptions, Resources,
    VerifyOptions,
};

/// Names, sequences and qualities.
fn reads(rng: &mut Rng, count: usize, long: bool) -> Vec<[Vec<u8>; 3]> {
    let read = |number: usize| {
        let len = if long && number == 1 { 2100 } else { rng.usize(..40) };
        let sequence = (0..len).map(|_| b"AACGTN"[rng.usize(..6)]).collect();
        [format!("r{number} x:{}", rng.u16(..)).into(), sequence, (0..len).map(|_| rng.u8(b'!'..=b'~')).collect()]
    };
    (0..count).map(read).collect()
}

fn fastq(reads: &[[Vec<u8>; 3]]) -> Vec<u8> {
    reads
        .iter()
        .flat_map(|[name, sequence, quality]| [b"@", &name[..], b"\n", sequence, b"\n+\n", quality, b"\n"].concat())
        .collect()
}

fn extracted(path: &Path, rng: &mut Rng) -> Vec<u8> {
    let (options, file) = (
        ExtractOptions { format: ExtractFormat::Fastq, force: true, ..Default::default() },
        path.with_extension("out"),
    );
    crate::extract(path, &file, &options, &testing::resources(rng)).unwrap();
    std::fs::read(file).unwrap()
}

#[test]
fn qualities_survive_parts_appending_merging_and_archives() {
    for seed in 0..6 {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(seed));
        let path = |name: &str| folder.path().join(name);
        let reads = reads(&mut rng, 30, seed >= 4);
        for (name, reads) in ["a.fq", "b.fq", "c.fq"].into_iter().zip(reads.chunks(10)) {
            std::fs::write(path(name), fastq(reads)).unwrap();
        }
        let options = BuildOptions { qualities: true, both_strands: seed % 2 == 1, ..BuildOptions::default() };
        let resources = testing::resources(&mut rng);
        for number in [1, 2] {
            let options = BuildOptions { part: Some((number, 2)), ..options.clone() };
            crate::build(path(&format!("part{number}")), [path("b.fq")], &options, &resources).unwrap();
        }
        crate::join(path("b"), [path("part1"), path("part2")], &Default::default(), &resources).unwrap();
        crate::build(path("a"), [path("a.fq")], &options, &resources).unwrap();
        crate::merge(path("idx"), [path("a"), path("b")], &Default::default(), &resources).unwrap();
        crate::append(path("idx"), [path("c.fq")], &Default::default(), &resources).unwrap();
        let packing = PackOptions { all_arrays: seed % 3 == 2, ..PackOptions::default() };
        crate::pack(path("idx"), path("archive"), &packing, &testing::resources(&mut rng)).unwrap();
        crate::unpack(path("archive"), path("copy"), &Default::default(), &testing::resources(&mut rng)).unwrap();
        for name in ["idx", "archive", "copy"] {
            assert!(extracted(&path(name), &mut rng) == fastq(&reads), "{name} of seed {seed}");
            crate::verify(path(name), &VerifyOptions { deep: name == "copy" }, &testing::resources(&mut rng)).unwrap();
            assert_eq!(crate::info(path(name)).unwrap().format_version, 2);
        }
    }
}

#[test]
fn exported_qualities_are_those_of_the_bwt_symbols() {
    for seed in 0..4 {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(seed));
        let [input, store, file] = ["reads.fq", "idx", "out"].map(|name| folder.path().join(name));
        let reads = reads(&mut rng, 60, seed == 3);
        std::fs::write(&input, fastq(&reads)).unwrap();
        let options = BuildOptions { qualities: true, ..BuildOptions::default() };
        crate::build(&store, [input], &options, &testing::resources(&mut rng)).unwrap();
        let arrays = naive::arrays(&reads.iter().map(|read| read[1].clone()).collect::<Vec<_>>(), b"");
        let quality = |(&string, &offset): (&u64, &u32)| {
            offset.checked_sub(1).map_or(0, |at| reads[string as usize][2][at as usize])
        };
        let expected: Vec<u8> = arrays.da.iter().zip(&arrays.sa).map(quality).collect();

        for (spare, range) in
            [(None, 0..expected.len()), (Some(0), 0..expected.len()), (Some(600), 70..900), (Some(0), 5..5)]
        {
            let mut resources = testing::resources(&mut rng);
            resources.tweaks.spare = spare;
            let (qualities, rows) = (Some(file.clone()), Some(range.start as u64..range.end as u64));
            let options = ExportOptions { qualities, range: rows, terminator: 0, ..ExportOptions::default() };
            Index::open(&store).unwrap().export(&options, &resources).unwrap();
            assert!(std::fs::read(&file).unwrap() == expected[range], "seed {seed}, {spare:?}");
        }
    }
}

#[test]
fn a_stopped_build_resumes_with_its_qualities_and_only_with_them() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(1));
    let [input, store] = ["reads.fq", "idx"].map(|name| folder.path().join(name));
    let text = fastq(&reads(&mut rng, 20, false));
    std::fs::write(&input, &text).unwrap();
    for had_qualities in [true, false] {
        let options = |qualities| BuildOptions { qualities, force: true, ..BuildOptions::default() };
        let (stop, resumed) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
        let stopping = Resources::default().stop_flag(stop.clone()).observer(move |event| {
            stop.fetch_or(matches!(event, Event::Phase(name) if name.starts_with("pass")), Relaxed);
        });
        let stopped = crate::build(&store, [&input], &options(had_qualities), &stopping);
        assert!(matches!(stopped, Err(Error::Interrupted)));

        let heard = resumed.clone();
        let listening = Resources::default().observer(move |event| {
            heard.fetch_or(matches!(event, Event::Note(note) if note.starts_with("resuming")), Relaxed);
        });
        crate::build(&store, [&input], &options(true), &listening).unwrap();
        assert_eq!(resumed.load(Relaxed), had_qualities);
        assert!(extracted(&store, &mut rng) == text);
    }
}
