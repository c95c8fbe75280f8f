use std::path::Path;

use fastrand::Rng;

use crate::testing::{self, naive};
use crate::{BuildOptions, Error, InputFormat, Result};

fn bwt(strings: &[Vec<u8>], order: &[u8], terminator: u8) -> Vec<u8> {
    naive::arrays(strings, order).bwt.iter().map(|symbol| symbol.unwrap_or(terminator)).collect()
}

fn import(store: &Path, bytes: &[u8], options: &BuildOptions, rng: &mut Rng) -> Result<()> {
    let file = store.with_extension("bwt");
    std::fs::write(&file, bytes).unwrap();
    crate::build(store, [file], &BuildOptions { force: true, ..options.clone() }, &testing::resources(rng)).map(drop)
}

fn plain() -> BuildOptions {
    BuildOptions { input_format: Some(InputFormat::Bwt), ..BuildOptions::default() }
}

fn reads(rng: &mut Rng, lens: &[usize]) -> Vec<Vec<u8>> {
    lens.iter().map(|&len| (0..len).map(|_| b"AACGTN"[rng.usize(..6)]).collect()).collect()
}

fn msbwt(bwt: &[u8]) -> Vec<u8> {
    let mut runs = Vec::new();
    for run in bwt.chunk_by(|a, b| a == b) {
        let code = b"$ACGNT".iter().position(|&symbol| symbol == run[0]).unwrap() as u8;
        let lens = std::iter::successors(Some(run.len()), |len| Some(len / 32).filter(|&len| len > 0));
        runs.extend(lens.map(|len| code | ((len % 32) as u8) << 3));
    }
    npy(&runs)
}

fn npy(runs: &[u8]) -> Vec<u8> {
    let header =
        format!("{:85}\n", format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({}, ), }}", runs.len()));
    [b"\x93NUMPY\x01\x00\x56\x00", header.as_bytes(), runs].concat()
}

#[test]
fn a_bwt_gives_its_strings_in_their_order() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(1));
    let store = folder.path().join("idx");
    for round in 0..10 {
        let strings =
            if round < 3 { reads(&mut rng, &[1024, 0, 2100, 7, 1023]) } else { naive::collection(&mut rng, 30, 30) };
        let order = [&b""[..], b"TG"][round % 2].to_vec();
        let bytes = bwt(&strings, &order, b'\n');
        import(&store, &bytes, &BuildOptions { terminator: Some(b'\n'), order, ..plain() }, &mut rng).unwrap();
        testing::assert_holds(&store, &strings);
    }
}

#[test]
fn the_files_of_ropebwt_and_msbwt_are_known_by_their_content() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(2));
    let mut strings = reads(&mut rng, &[60; 12]);
    strings.extend(vec![b"GT".to_vec(); 64]);
    let store = folder.path().join("idx");
    import(&store, &[&bwt(&strings, b"ACGTN", b'$')[..], b"\n"].concat(), &plain(), &mut rng).unwrap();
    testing::assert_holds(&store, &strings);
    import(&store, &msbwt(&bwt(&strings, b"", b'$')), &BuildOptions::default(), &mut rng).unwrap();
    testing::assert_holds(&store, &strings);
    let code = |symbol: &u8| b"$ACGNT".iter().position(|known| known == symbol).unwrap() as u8;
    let codes: Vec<u8> = bwt(&strings, b"", b'$').iter().map(code).collect();
    import(&store, &npy(&codes), &BuildOptions::default(), &mut rng).unwrap();
    testing::assert_holds(&store, &strings);
}

#[test]
fn shuffled_symbols_are_refused_unless_they_are_a_bwt() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(3));
    let (store, mut verdicts) = (folder.path().join("idx"), [0, 0]);
    for _ in 0..24 {
        let mut bytes = b"$$$AAACCG".to_vec();
        rng.shuffle(&mut bytes);
        match import(&store, &bytes, &plain(), &mut rng) {
            Ok(()) => {
                let index = crate::Index::open(&store).unwrap();
                let strings: Vec<Vec<u8>> = index.scan_strings(..).unwrap().map(Result::unwrap).collect();
                assert_eq!(bwt(&strings, b"", b'$'), bytes);
                verdicts[0] += 1;
            }
            Err(Error::Input { cause, .. }) if cause.contains("not the BWT of any strings") => verdicts[1] += 1,
            Err(other) => panic!("{other}"),
        }
    }
    assert!(verdicts[0] > 0 && verdicts[1] > 0);
}

#[test]
fn what_cannot_be_a_bwt_is_refused_with_its_cause() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(4));
    let store = folder.path().join("idx");
    let good = msbwt(b"AACCTTGAA$T$A");
    let changed = |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    let format = |input_format| BuildOptions { input_format, ..BuildOptions::default() };
    for (bytes, options, words) in [
        (b"AACCTTGAA#T#A".to_vec(), plain(), "no terminator '$'; try `terminator='#'`"),
        (b"AACCTT\nGAA$T$A".to_vec(), plain(), "line feeds"),
        (Vec::new(), plain(), "empty"),
        (b"AACCTTGAA$T$A".to_vec(), format(Some(InputFormat::Msbwt)), "not a NumPy file"),
        (good[..50].to_vec(), format(None), "within its NumPy header"),
        (good[..good.len() - 1].to_vec(), format(None), "announces 9 bytes, but 8 follow"),
        (changed(21, b"<u4"), format(None), "not msbwt's runs"),
        (changed(96, &[7]), format(None), "not msbwt's runs"),
        (changed(96, &[0xf9; 7]), format(None), "symbols"),
    ] {
        let message = import(&store, &bytes, &options, &mut rng).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_bwt_of_both_strands_makes_an_index_of_both_strands() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(5));
    let store = folder.path().join("idx");
    let opposite = |base: &u8| b"TGCAN"[b"ACGTN".iter().position(|known| known == base).unwrap()];
    let both = |reads: &[Vec<u8>]| -> Vec<Vec<u8>> {
        reads.iter().flat_map(|read| [read.clone(), read.iter().rev().map(opposite).collect()]).collect()
    };
    for round in 0..8 {
        let mut strings = both(&reads(&mut rng, &[30, 0, if round < 2 { 2100 } else { 9 }, 40]));
        // Neither change alters the count of any symbol.
        match round % 4 {
            2 => strings.swap(1, 7),
            3 => strings[7].reverse(),
            _ => {}
        }
        let (alternates, both_strands) = (round % 4 < 2, round / 4 == round % 2);
        let bytes = [&bwt(&strings, b"ACGTN", b'$')[..], b"\n"].concat();
        import(&store, &bytes, &BuildOptions { both_strands, ..plain() }, &mut rng).unwrap();
        testing::assert_holds(&store, &if both_strands && !alternates { both(&strings) } else { strings.clone() });
        assert_eq!(crate::info(&store).unwrap().options.both_strands, alternates || both_strands);
        crate::verify(&store, &crate::VerifyOptions { deep: true }, &Default::default()).unwrap();
    }

    import(&store, &bwt(&[b"AAC".to_vec()], b"", b'$'), &plain(), &mut rng).unwrap();
    let file = folder.path().join("both.bwt");
    std::fs::write(&file, bwt(&both(&[b"GATTACA".to_vec()]), b"", b'$')).unwrap();
    let options = crate::AppendOptions { input_format: Some(InputFormat::Bwt), terminator: None };
    let refusal = crate::append(&store, [&file], &options, &Default::default()).unwrap_err().to_string();
    assert!(refusal.contains("build the index with `both_strands`"), "{refusal}");
}

#[test]
fn fmd_is_written_and_read_as_its_layout_says() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(6));
    let [store, copy, file] = ["idx", "copy", "out.fmd"].map(|name| folder.path().join(name));
    for round in 0..8 {
        let lens: Vec<usize> = (0..1 + 9 * round).map(|_| rng.usize(1..90)).collect();
        let mut strings = reads(&mut rng, &lens);
        // Runs of over 2^14 rows give the next block wider counts.
        strings.extend(vec![b"GT".to_vec(); [0, 70, 0, 17_000][round % 4]]);
        let options = BuildOptions { order: b"ACGTN".into(), force: true, ..BuildOptions::default() };
        let resources = if round % 4 == 3 { Default::default() } else { testing::resources(&mut rng) };
        testing::build(&store, &strings, &options, &resources).unwrap();
        let export =
            crate::ExportOptions { bwt: Some(file.clone()), format: crate::ExportFormat::Fmd, ..Default::default() };
        crate::Index::open(&store).unwrap().export(&export, &resources).unwrap();
        assert!(std::fs::read(&file).unwrap() == testing::fmd::file(&bwt(&strings, b"ACGTN", b'$')), "round {round}");
        crate::build(&copy, [&file], &BuildOptions { force: true, ..BuildOptions::default() }, &resources).unwrap();
        testing::assert_holds(&copy, &strings);
    }
}

#[test]
fn a_damaged_fmd_is_refused_with_its_cause() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(7));
    let good = testing::fmd::file(&bwt(&reads(&mut rng, &[50; 4]), b"ACGTN", b'$'));
    let changed = |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    for (bytes, input_format, words) in [
        (b">a\nACGT\n".to_vec(), Some(InputFormat::Fmd), "not an FMD file"),
        (good.clone(), Some(InputFormat::Bwt), "this is an FMD file"),
        (b"RB\x02".to_vec(), None, "ropebwt3 build -i"),
        (good[..40].to_vec(), None, "cut short within its header"),
        (good[..170].to_vec(), None, "cut short within its runs"),
        (good[..good.len() - 1].to_vec(), None, "is cut short: its header announces"),
        ([&good[..], &good].concat(), None, "something after its end"),
        (changed(6, &[5]), None, "not of ropebwt's 6 symbols"),
        (changed(39, &[1]), None, "do not add up"),
        (changed(103, &[0xff]), None, "block 0 holds something that is no run"),
        (changed(144, &[0xff]), None, "block 1 does not have the counts"),
    ] {
        let options = BuildOptions { input_format, ..BuildOptions::default() };
        let message = import(&folder.path().join("idx"), &bytes, &options, &mut rng).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn no_change_to_an_fmd_panics_or_goes_unnoticed_in_the_counts() {
    let mut rng = Rng::with_seed(8);
    let good = testing::fmd::file(&bwt(&reads(&mut rng, &[50; 6]), b"ACGTN", b'$'));
    let counts = |mut bytes: &[u8]| {
        let (mut blocks, mut counts) = (super::fmd::Blocks::new(&mut bytes).ok()?, [0; 6]);
        while let Some(block) = blocks.next().ok()? {
            super::fmd::runs(&block).flatten().for_each(|(code, rows)| counts[code] += u128::from(rows));
        }
        Some(counts)
    };
    let expected = counts(&good).unwrap();
    for _ in 0..5000 {
        let (mut bytes, at) = (good.clone(), rng.usize(..good.len() - 8));
        bytes[at..at + rng.usize(1..8)].fill_with(|| [0, rng.u8(..)][rng.usize(..2)]);
        assert!(counts(&bytes).is_none_or(|found| found == expected));
    }
}
