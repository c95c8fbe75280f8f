use std::io::{BufRead, BufReader, Write};

use crate::support::{Sandbox, little_endian, naive};

fn dna(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect()
}

/// The summary's line with this label.
#[track_caller]
fn summary(sandbox: &Sandbox, line: &str, label: &str) -> String {
    let ran = sandbox.run(line);
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    ran.stderr.lines().find_map(|line| line.trim().strip_prefix(label)).unwrap().trim().to_owned()
}

#[test]
fn append_and_merge_keep_the_names_and_apply_the_stores_options() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", ">one\nGATTACA\n>empty\n>two\nttaca\n");
    sandbox.write("b.fq", "@three\ngauRacat\n+\nIIIIIIII\n@four\nGATTACA\n+\nIIIIIII\n");
    let flags = "--dna --both-strands --order TGCAN --da --sa";
    for (store, inputs) in [("whole", "a.fa b.fq"), ("a", "a.fa"), ("b", "b.fq")] {
        sandbox.run(&format!("build -o {store} {inputs} {flags}")).ok();
    }
    std::fs::remove_file(sandbox.path("a.fa")).unwrap();
    for line in ["merge -o merged a b", "append a b.fq"] {
        assert_eq!(summary(&sandbox, line, "route:"), "merged in 1 step, with no old suffixes sorted again");
    }
    let strings = ["GATTACA", "TGTAATC", "", "", "TTACA", "TGTAA", "GATNACAT", "ATGTNATC", "GATTACA", "TGTAATC"];
    for store in ["a", "merged"] {
        sandbox.assert_holds(store, &strings.map(Vec::from));
        let fasta = |store: &str| sandbox.run(&format!("extract {store} --format fasta")).text();
        assert_eq!(fasta(store), fasta("whole"));
    }
    assert_eq!(sandbox.list("a").len(), sandbox.list("whole").len(), "the old index is still there");
}

#[test]
fn sequences_that_are_already_there_get_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    sandbox.write("new.fa", ">a\nGATTACA\n");
    sandbox.write("again.fa", ">a\nGATTACA\n>b\nTACA\n");
    assert_eq!(sandbox.run("append idx new.fa --quiet").stderr, "");
    let warning = sandbox.run("append idx again.fa --quiet").stderr;
    assert!(warning.contains("again.fa are already in the store, as strings 0..2 from idx.txt"), "{warning}");
    sandbox.assert_holds("idx", &["GATTACA", "TACA", "GATTACA", "GATTACA", "TACA"].map(Vec::from));
}

#[test]
fn what_cannot_be_appended_or_merged_is_refused_and_changes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA"], "");
    sandbox.build("other", &["TACA"], "--da --dna");
    sandbox.write("cut.fq", "@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII");
    sandbox.write("empty.fa", "");
    let before = [sandbox.list(""), sandbox.list("idx")];
    sandbox.run("append idx cut.fq").fails(1, "record 2");
    sandbox.run("append idx empty.fa").fails(1, "no sequences");
    sandbox.run("append idx missing.fa").fails(1, "missing.fa");
    sandbox.run("append missing idx.txt").fails(1, "missing");
    sandbox.run("merge -o new idx other").fails(1, "idx and other were built with different options: --dna, --da");
    sandbox.run("merge -o new idx missing").fails(1, "missing");
    sandbox.run("merge -o idx idx idx").fails(1, "--force");
    assert_eq!([sandbox.list(""), sandbox.list("idx")], before);
    sandbox.run("merge -o idx idx idx --force").ok();
    sandbox.assert_holds("idx", &["GATTACA", "GATTACA"].map(Vec::from));
}

#[test]
fn an_append_keeps_out_writers_but_not_readers_and_may_be_killed() {
    let sandbox = Sandbox::new();
    let old = [b"GATTACA".to_vec()];
    sandbox.build("idx", &old, "");
    let mut append = sandbox.command(["append", "idx", "-"]).spawn().unwrap();
    append.stdin.as_mut().unwrap().write_all(b">a\nTACA\n").unwrap();
    let mut log = BufReader::new(append.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("reading")));
    sandbox.run("append idx idx.txt").fails(1, "being written by another process");
    sandbox.assert_holds("idx", &old);
    append.kill().unwrap();
    append.wait().unwrap();
    sandbox.assert_holds("idx", &old);
    sandbox.pipe("append idx -", b">b\nCAT\n").ok();
    sandbox.assert_holds("idx", &["GATTACA", "CAT"].map(Vec::from));
}

#[test]
fn long_strings_beside_short_ones_are_built_whole_and_in_parts() {
    let sandbox = Sandbox::new();
    let genome = dna(1, 3000);
    let mut strings: Vec<Vec<u8>> = genome.windows(40).step_by(3).map(Vec::from).collect();
    strings.insert(500, genome.clone());
    sandbox.write("mixed.txt", naive::lines(&strings));
    assert!(summary(&sandbox, "build -o mixed mixed.txt --da --sa", "route:").starts_with("the paper's algorithm"));
    sandbox.assert_holds("mixed", &strings);
    for line in ["build --prepare -o all mixed.txt", "build --part 1/2 -o one all", "build --part 2/2 -o two mixed.txt"]
    {
        sandbox.run(line).ok();
    }
    sandbox.run("join -o joined one two").ok();
    sandbox.assert_holds("joined", &strings);

    sandbox.write("long.txt", genome.repeat(11));
    assert!(sandbox.run("build -o stepped long.txt --step 1").stderr.contains("33000 symbols: it is not used"));
    sandbox.run("build -o kept long.txt --keep-intermediates").fails(1, "under 32768 symbols, and one has 33000");
}

#[test]
fn a_string_need_not_fit_the_budget() {
    let sandbox = Sandbox::new();
    sandbox.write("genome.txt", dna(2, 3_000_000));
    assert!(summary(&sandbox, "build -o idx genome.txt --memory 44M", "done:").contains("3,000,001 symbols"));
    sandbox.run("verify --deep idx").ok();
}

/// A naive sort would take too long, but these arrays are plain to see.
#[test]
fn long_runs_are_appended_with_lcps_around_the_limit_of_two_bytes() {
    let sandbox = Sandbox::new();
    let lens = [65_535, 65_534, 65_536, 200_000, 65_535, 70_000];
    sandbox.build("idx", &[vec![b'N'; lens[0]]], "--da");
    for &len in &lens[1..] {
        sandbox.pipe("append idx -", &vec![b'N'; len]).ok();
    }
    // Suffixes sort by their length, and then by their string.
    let rows: Vec<(usize, usize)> =
        (0..=200_000).flat_map(|len| (0..lens.len()).filter(move |&i| lens[i] >= len).map(move |i| (len, i))).collect();
    let bwt: Vec<u8> = rows.iter().map(|&(len, i)| if len == lens[i] { b'$' } else { b'N' }).collect();
    let lcp: Vec<u32> = [0].into_iter().chain(rows[..rows.len() - 1].iter().map(|row| row.0 as u32)).collect();
    let da: Vec<u32> = rows.iter().map(|row| row.1 as u32).collect();
    assert!(sandbox.run("export idx --bwt -").ok() == bwt);
    assert!(sandbox.run("export idx --lcp -").ok() == little_endian(&lcp, 4));
    assert!(sandbox.run("export idx --da -").ok() == little_endian(&da, 4));
}
