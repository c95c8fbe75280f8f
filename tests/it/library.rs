//! A program that uses every public item of release 0.2.0, with its types spelled out. It is never adapted: if it stops
//! compiling or passing, so do the programs of users.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bwtdb::{
    AppendOptions, BuildOptions, Error, Event, ExportFormat, ExportOptions, Index, InputFormat, JoinOptions,
    MergeOptions, PackOptions, Packed, Place, Places, Resources, Result, Scan, Summary, UnpackOptions, Verified,
    VerifyOptions,
};

use crate::support::Sandbox;

fn shared<T: Debug + Send + Sync + 'static>() {}
fn value<T: Clone + Debug + Send + Sync + Unpin + std::panic::UnwindSafe + 'static>() {}
fn options<T: Clone + Debug + Default + Send + Sync + 'static>() {}
fn small<T: Copy + Debug + Eq + Send + Sync>() {}
fn sent<T: Send>(item: T) -> T {
    item
}

const _: fn() = || {
    options::<(AppendOptions, BuildOptions, ExportOptions, JoinOptions, MergeOptions, PackOptions)>();
    options::<(UnpackOptions, VerifyOptions, Resources, ExportFormat)>();
    value::<(Summary, Packed, Verified, Event<'static>)>();
    small::<(InputFormat, ExportFormat, Place)>();
    shared::<(Index, Error)>();
    fn others<P: Ord + Hash, F: Display, E: std::error::Error, V: Copy, D: Debug>() {}
    others::<Place, InputFormat, Error, Event<'_>, (Scan<'_, u32>, Places<'_>)>();
};

const _: fn(Error) = |error| match error {
    Error::Io { action, cause, .. } => drop::<(String, std::io::Error)>((action, cause)),
    Error::Input { file, cause, .. } => drop::<[String; 2]>([file, cause]),
    Error::Memory { reason, needed, .. } => drop::<(String, u64)>((reason, needed)),
    Error::NewerFormat { found, supported, .. } => drop::<Vec<u32>>(vec![found, supported]),
    Error::NotBuilt(array) => drop::<Vec<&'static str>>(vec![array]),
    Error::Invalid(text) | Error::OutOfRange(text) | Error::Damaged(text) => drop::<String>(text),
    Error::DiskFull(text) | Error::Storage(text) => drop::<String>(text),
    Error::NotAStore(path) | Error::Unfinished(path) | Error::Exists(path) | Error::Busy(path) => drop::<PathBuf>(path),
    _ => {}
};

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", ">a\nGATTACA\n>b\nTACA\n");
    sandbox
}

fn sizes(summary: Summary) -> [u64; 2] {
    let (route, bytes): (String, u64) = (summary.route(), summary.store_bytes);
    assert!(!route.is_empty() && bytes > 0);
    [summary.strings, summary.symbols]
}

#[test]
fn the_released_calls_that_write_work() -> Result<(), Error> {
    let (sandbox, events) = (sandbox(), Arc::new(AtomicUsize::new(0)));
    let (path, seen) = (|name: &str| sandbox.path(name), events.clone());
    let resources = Resources::default().memory(128u64 << 20).threads(1usize).observer(move |event| match event {
        Event::Phase(text) | Event::Note(text) | Event::Warning(text) => _ = seen.fetch_add(str::len(text), Relaxed),
        Event::Progress(share) => assert!((0f64..=1.0).contains(&share)),
        _ => {}
    });

    let mut build = BuildOptions::default();
    [build.da, build.sa, build.force, build.keep_case, build.dna, build.both_strands] = [true; 6];
    (build.order, build.input_format) = (b"ACGT".to_vec(), Some(InputFormat::Fasta));
    (build.step, build.keep_intermediates) = (Some(2u32), false);
    for (number, part) in [(1u32, "p1"), (2, "p2")] {
        build.part = Some((number, 2u32));
        bwtdb::build(path(part), [path("a.fa")], &build, &resources)?;
    }
    let (mut join, mut merge, mut unpack) = (JoinOptions::default(), MergeOptions::default(), UnpackOptions::default());
    [join.force, merge.force, unpack.force] = [true; 3];
    assert_eq!(sizes(bwtdb::join(path("idx"), vec![path("p1"), path("p2")], &join, &resources)?), [4, 26]);
    let mut append = AppendOptions::default();
    append.input_format = "fasta".parse::<InputFormat>().ok();
    assert_eq!(sizes(bwtdb::append(path("idx"), [&path("a.fa")], &append, &resources)?), [8, 52]);
    assert_eq!(sizes(bwtdb::merge(path("two"), [path("idx"), path("idx")], &merge, &resources)?), [16, 104]);

    let (mut pack, mut verify) = (PackOptions::default(), VerifyOptions::default());
    (pack.all_arrays, verify.deep) = (true, true);
    let Packed { symbols, archive_bytes, .. } = bwtdb::pack(path("two"), path("two.bwtdb"), &pack, &resources)?;
    assert_eq!([symbols, archive_bytes], [104, sandbox.read("two.bwtdb").len() as u64]);
    assert_eq!(sizes(bwtdb::unpack(path("two.bwtdb"), path("idx"), &unpack, &resources)?), [16, 104]);
    let Verified { strings, symbols, .. } = bwtdb::verify(path("idx"), &verify, &resources)?;
    assert_eq!([strings, symbols], [16u64, 104]);
    assert!(events.load(Relaxed) > 0);

    assert!(matches!(
        bwtdb::build(path("idx"), [path("a.fa")], &Default::default(), &resources),
        Err(Error::Exists(_))
    ));
    let stopped = resources.stop_flag(Arc::new(AtomicBool::new(true)));
    assert!(matches!(bwtdb::build(path("new"), [path("a.fa")], &build, &stopped), Err(Error::Interrupted)));
    let formats = [InputFormat::Fasta, InputFormat::Fastq, InputFormat::Lines];
    assert_eq!(formats.map(|format| format.to_string()), ["fasta", "fastq", "lines"]);
    assert!("none".parse::<InputFormat>().is_err());
    Ok(())
}

#[test]
fn the_released_calls_that_read_work() -> Result<()> {
    let sandbox = sandbox();
    sandbox.run("build -o idx a.fa --da --sa").ok();
    let index: Index = Index::open(sandbox.path("idx"))?;
    assert!(Index::open_with_cache(sandbox.path("idx"), 1u64 << 20)?.is_current());
    assert_eq!(
        (index.positions(), index.strings(), index.max_lcp(), index.alphabet()),
        (13u64, 2u64, 4u32, &b"ACGT"[..])
    );
    assert_eq!((index.bwt(9)?, index.lcp(11)?, index.da(11)?, index.sa(10)?), (None::<u8>, 4u32, 1u64, 3u32));
    assert!(matches!(index.lcp(13), Err(Error::OutOfRange(_))));

    let mut lcp: Scan<'_, u32> = sent(index.scan_lcp(10..)?);
    assert_eq!(lcp.next_slice()?, Some(&[0, 4, 1][..]));
    assert_eq!(index.scan_bwt(8..=9)?.collect::<Result<Vec<Option<u8>>>>()?, [Some(b'A'), None]);
    assert_eq!(index.scan_da(..3)?.collect::<Result<Vec<u64>>>()?, [0, 1, 0]);
    assert_eq!(index.scan_sa(1..3)?.collect::<Result<Vec<u32>>>()?, [4, 6]);
    assert_eq!(sent(index.scan_strings(1..)?).collect::<Result<Vec<Vec<u8>>>>()?, [b"TACA"]);
    assert_eq!([index.string(1)?, index.name(1)?], [b"TACA".to_vec(), b"b".to_vec()]);

    let interval: Range<u64> = index.interval(b"ACA")?;
    assert_eq!((interval, index.count("aca")?), (4..6, 2u64));
    let places: Places<'_> = sent(index.locate(String::from("ACA"))?);
    let places = places.map(|place| place.map(|Place { string, offset, .. }| (string, offset)));
    assert_eq!(places.collect::<Result<Vec<(u64, u32)>>>()?, [(0, 4), (1, 1)]);

    let mut export = ExportOptions::default();
    [export.bwt, export.lcp, export.da, export.sa] = ["bwt", "lcp", "da", "sa"].map(|name| Some(sandbox.path(name)));
    (export.lcp_bytes, export.da_bytes, export.terminator) = (1usize, 8usize, b'#');
    (export.range, export.format) = (Some(9u64..12), [ExportFormat::Raw, ExportFormat::Npy, ExportFormat::Msbwt][0]);
    let () = index.export(&export, &Resources::default())?;
    assert_eq!([sandbox.read("bwt"), sandbox.read("lcp")], [b"#T#", &[0, 0, 4]]);
    Ok(())
}
