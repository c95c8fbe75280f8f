//! Untidy files come back byte for byte through every operation.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use md5::{Digest, Md5};

use crate::input::tests::samples::gzip;
use crate::store::{Draft, Existing, Snapshot, StringWriter};
use crate::testing;
use crate::{
    BuildOptions, ExtractFormat, ExtractOptions, InputFormat, PackOptions, RemoveOptions, Result, VerifyOptions,
};

/// A file in a random layout, from which about one line in `tidiness` departs.
fn untidy(rng: &mut Rng, format: InputFormat, records: usize, tidiness: u32) -> Vec<u8> {
    let ends = ["\n", "\r\n", "\r\r\n", "\r"];
    let (end, width, repeats) = (ends[rng.usize(..4)], [7, 30, 1000][rng.usize(..3)], rng.bool());
    let mut slips = rng.fork();
    let mut slip = move || slips.u32(..tidiness) == 0;
    let mut lines: Vec<String> = Vec::new();
    for number in 0..records {
        let symbols = if slip() { "ACGTUNacgtunRy-" } else { "ACGT" }.as_bytes();
        let sequence: String = (0..rng.usize(1..80)).map(|_| char::from(symbols[rng.usize(..symbols.len())])).collect();
        let quality: String = sequence.chars().map(|_| rng.char('A'..='z')).collect();
        let (name, width) = (format!("r{number} Tü𝄞"), if slip() { rng.usize(2..50) } else { width });
        let wrapped = |text: &str| {
            text.as_bytes()
                .chunks(width)
                .map(|line| line.escape_ascii().to_string().replace("\\\\", "\\"))
                .collect::<Vec<_>>()
        };
        if format == InputFormat::Lines {
            lines.push(if slip() { ["", " a b ", "#ü"][rng.usize(..3)].into() } else { sequence });
            continue;
        }
        lines.extend(slip().then(|| ["", " \t", "# a >note @ACGT", ";"][rng.usize(..4)].into()));
        lines.push(format!("{}{name}", if format == InputFormat::Fasta { '>' } else { '@' }));
        lines.extend(wrapped(&sequence).into_iter().map(|line| if slip() { line.replace('G', "G ") } else { line }));
        if format == InputFormat::Fastq {
            lines.push(format!(
                "+{}",
                if slip() {
                    "other"
                } else if repeats {
                    &name
                } else {
                    ""
                }
            ));
            lines.extend(wrapped(&quality));
        }
    }
    let mut text = String::new();
    for line in lines {
        text.extend([if slip() { "\u{feff}" } else { "" }, &line, if slip() { " " } else { "" }]);
        text += if slip() { ends[rng.usize(..3)] } else { end };
    }
    match rng.u8(..8) {
        0 => text.trim_end().into(),
        1 => (text + "\x1a").into(),
        2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        3 => format!("\u{feff}{text}").chars().flat_map(|character| u32::from(character).to_be_bytes()).collect(),
        _ => text.into(),
    }
}

fn original(source: &Path, input: Option<&str>, rng: &mut Rng) -> Result<Vec<u8>> {
    let (format, input, file) = (ExtractFormat::Original, input.map(Into::into), source.with_extension("out"));
    let options = ExtractOptions { format, input, force: true, ..ExtractOptions::default() };
    crate::extract(source, &file, &options, &testing::resources(rng)).map(|()| fs::read(file).unwrap())
}

#[test]
fn files_come_back_through_appending_merging_removing_and_archives() {
    for seed in 0..18 {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(seed));
        let path = |name: &str| folder.path().join(name);
        let format = [InputFormat::Fasta, InputFormat::Fastq, InputFormat::Lines][seed as usize % 3];
        let (names, tidiness) = (["a", "b", "c", "d"], [2, 5, 40][rng.usize(..3)]);
        let files = names.map(|_| untidy(&mut rng, format, 40, tidiness));
        for (name, file) in names.iter().zip(&files) {
            fs::write(path(name), if rng.bool() { gzip(file) } else { file.clone() }).unwrap();
        }
        let (dna, keep_case, both_strands, qualities) =
            (rng.bool(), rng.bool(), rng.bool(), format == InputFormat::Fastq);
        let options = BuildOptions { dna, keep_case, both_strands, qualities, ..BuildOptions::default() };
        let resources = testing::resources(&mut rng);
        println!("seed {seed}");
        crate::build(path("one"), [path("a")], &options, &resources).unwrap();
        crate::build(path("two"), [path("b"), path("c")], &options, &resources).unwrap();
        crate::merge(path("idx"), [path("one"), path("two")], &Default::default(), &resources).unwrap();
        crate::append(path("idx"), [path("d")], &Default::default(), &resources).unwrap();
        assert!(original(&path("idx"), None, &mut rng).unwrap() == files.concat());

        let in_c = crate::info(path("idx")).unwrap().inputs[2].strings.start;
        let removal = RemoveOptions { strings: vec![in_c..in_c + 1; 1], inputs: vec!["a".into()] };
        crate::remove(path("idx"), &removal, &resources).unwrap();
        let packing = PackOptions { all_arrays: rng.bool(), ..PackOptions::default() };
        crate::pack(path("idx"), path("archive"), &packing, &resources).unwrap();
        crate::unpack(path("archive"), path("copy"), &Default::default(), &resources).unwrap();
        for source in ["archive", "copy"].map(path) {
            assert!(original(&source, Some("b"), &mut rng).unwrap() == files[1]);
            assert!(original(&source, Some("d"), &mut rng).unwrap() == files[3]);
            assert!(original(&source, None, &mut rng).unwrap_err().to_string().contains("reads have been removed"));
            let found: Vec<_> = crate::info(&source).unwrap().inputs.into_iter().map(|input| input.md5).collect();
            let md5 = |file| Some(Md5::digest(file).iter().map(|byte| format!("{byte:02x}")).collect());
            assert_eq!(found, [md5(&files[1]), None, md5(&files[3])]);
        }
        crate::verify(path("copy"), &VerifyOptions { deep: true }, &resources).unwrap();
    }
}

#[test]
fn a_regular_file_needs_next_to_no_edits_and_no_new_version() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(1));
    let [file, store] = ["reads", "idx"].map(|name| folder.path().join(name));
    for round in 0..12 {
        let format = [InputFormat::Fasta, InputFormat::Fastq, InputFormat::Lines][round % 3];
        let text = untidy(&mut rng, format, 100, u32::MAX);
        fs::write(&file, &text).unwrap();
        let options = BuildOptions { qualities: format == InputFormat::Fastq, force: true, ..BuildOptions::default() };
        crate::build(&store, [&file], &options, &Default::default()).unwrap();
        let built = Snapshot::open(&store).unwrap();
        let edits = &built.batches[0].inputs[0].original.as_ref().unwrap().last_edits;
        assert!(edits.len() < 10 && built.format_version < 3, "{round}: {edits:?}");
        assert!(original(&store, None, &mut rng).unwrap() == text);
    }
}

#[test]
fn a_masked_chromosome_comes_back_from_its_pieces() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(2));
    let [file, store] = ["chr.fa", "idx"].map(|name| folder.path().join(name));
    let bases: Vec<u8> = (0..600_000).map(|at| b"ACGT"[rng.usize(..4)] | u8::from(at % 1000 < 300) << 5).collect();
    let text = [&b">chr\n"[..], &bases.chunks(60).collect::<Vec<_>>().join(&b'\n'), b"\n>next\nAC\n"].concat();
    fs::write(&file, &text).unwrap();
    let options = BuildOptions { both_strands: true, ..BuildOptions::default() };
    crate::build(&store, [&file], &options, &crate::Resources::default().threads(1)).unwrap();
    let built = Snapshot::open(&store).unwrap();
    assert!(built.format_version == 3 && built.collection.edit_bytes < 5 * 600);
    assert!(original(&store, None, &mut rng).unwrap() == text);
}

#[test]
fn a_wrong_layout_is_noticed_and_leaves_no_file() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(3));
    let [file, store, forged] = ["reads.fa", "idx", "forged"].map(|name| folder.path().join(name));
    fs::write(&file, ">a\nGATT\naca\n").unwrap();
    crate::build(&store, [&file], &Default::default(), &Default::default()).unwrap();
    let old = Snapshot::open(&store).unwrap();
    for edits in [&[][..], &[0xff], &[7], &[5 | 9 << 3, b'x']] {
        let mut manifest = old.manifest();
        manifest.batches[0].inputs[0].original.as_mut().unwrap().last_edits = edits.into();
        let committed = crate::runtime::Job::run(&Default::default(), |job| {
            let draft = Draft::begin(&forged, Existing::Replace, job)?;
            StringWriter::after(draft.db(), &old.db, &old.collection, &|| Ok(()))?.finish()?;
            let state = crate::store::proto::Checkpoint {
                manifest: Some(crate::store::proto::Manifest { table: None, ..manifest }),
                ..Default::default()
            };
            let (manifest, _) = crate::sort::sort(&draft, None, state, job)?;
            draft.commit(&manifest, job)
        });
        committed.unwrap();
        let verified = crate::verify(&forged, &VerifyOptions { deep: true }, &Default::default());
        for error in [original(&forged, None, &mut rng).unwrap_err(), verified.unwrap_err()] {
            assert!(error.to_string().contains("does not come back with the MD5"), "{error}");
        }
        assert!(!forged.with_extension("out").exists());
    }
}
