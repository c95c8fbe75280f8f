//! What `kmers`, `grep`, `mems`, `overlaps`, `repeats` and the inexact searches print, and what they refuse.

use crate::support::{Sandbox, copy_folder};

/// The store `idx` of two pairs of reads.
fn pairs(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("r1.fq", "@a/1 x\nGATTACA\n+\nABCDEFG\n@b/1\nTACANG\n+\nIIIIII\n");
    sandbox.write("r2.fq", "@a/2\nCCC\n+\n###\n@b/2\nGTAA\n+\n1234\n");
    sandbox.run(&format!("build -o idx r1.fq r2.fq {flags}")).ok();
    sandbox
}

#[test]
fn answers_are_the_same_on_every_kind_of_store() {
    for flags in ["", "--da --sa", "--both-strands", "--both-strands --da"] {
        let sandbox = pairs(flags);
        sandbox.write("probes.fa", ">p1 first\nTGTAAG\n>p2\nGGG\n");
        for (line, expected) in [
            ("kmers idx -k 4", "ATTA 1|GATT 1|GTAA 1|TACA 2|TTAC 1"),
            ("kmers idx -k 4 --canonical --by-input --min-count 2", "GTAA 1 1|TACA 2 0"),
            ("count idx TTAC --by-input", "TTAC 1 0"),
            ("count idx TTAC WAC --reverse-complement --iupac", "TTAC 2|WAC 3"),
            ("count idx TTAC --mismatches 0", "TTAC 1"),
            ("count idx -f probes.fa -f probes.fa --names -r", "p1 0|p2 1|p1 0|p2 1"),
            ("grep idx TACA --format lines", "GATTACA|TACANG"),
            ("grep idx GGG -r --mates --format lines", "GATTACA|CCC"),
            ("mems idx probes.fa --min-length 3", "p1 0 5 1|p2 0 3 1"),
            ("overlaps idx -l 4", "a/1 7 3 7 + b/1 6 0 4 4 4 255 qi:i:0 ti:i:SECOND"),
            ("repeats idx --top 2", "4 2 TACA|2 2 CC"),
        ] {
            let expected = expected.replace("SECOND", if flags.contains("both") { "2" } else { "1" });
            let table = expected.replace(' ', "\t").replace('|', "\n") + "\n";
            assert_eq!(sandbox.run(line).text(), table, "{line} {flags}");
        }
        assert_eq!(sandbox.run("kmers idx -k 4 --canonical --histogram").text(), "1 2\n2 2\n");
        let second_read = if flags.contains("both") { 6 } else { 3 };
        let places = format!("TTAG\t0\t2\ta/1 x\t+\t1\nTTAG\t{second_read}\t0\tb/2\t-\t1\n");
        assert_eq!(sandbox.run("locate idx TTAG -r -m 1").text(), places);
        assert_eq!(sandbox.run("locate idx A --limit 2").text().lines().count(), 2);
    }
}

#[test]
fn grep_prints_fastq_where_there_are_qualities() {
    assert_eq!(pairs("--qualities").run("grep idx GAT").text(), "@a/1 x\nGATTACA\n+\nABCDEFG\n");
    let sandbox = pairs("");
    assert_eq!(sandbox.run("grep idx GAT").text(), ">a/1 x\nGATTACA\n");
    sandbox.run("grep idx GAT --format fastq").fails(1, "--qualities");
}

#[test]
fn the_other_strand_of_rna_is_rna() {
    let sandbox = Sandbox::new();
    for (store, flags) in [("one", ""), ("both", "--both-strands")] {
        sandbox.build(store, &["AAUUGC", "GCAA"], flags);
        assert_eq!(sandbox.run(&format!("count {store} UUGC -r")).text(), "UUGC\t2\n");
        assert_eq!(sandbox.run(&format!("kmers {store} -k 4 -C")).text(), "AAUU\t1\nAUUG\t1\nGCAA\t2\n");
        assert_eq!(sandbox.pipe(&format!("mems {store} - -l 4"), b"GCAAUU").text(), "0\t0\t6\t1\n");
    }
}

#[test]
fn both_strands_change_no_answer_about_rna_beside_dna() {
    let sandbox = Sandbox::new();
    sandbox.write("rna.fa", ">r\nCCGUCC\n");
    sandbox.write("plain.fa", ">a\nAAAAAAAA\n");
    for flags in ["--force", "--force --both-strands"] {
        sandbox.build("mixed", &["GATTACA", "CCUUCC"], flags);
        assert_eq!(sandbox.run("count mixed -r TGTAATC GGAAGG").text(), "TGTAATC\t1\nGGAAGG\t1\n");
        assert_eq!(sandbox.pipe("mems mixed - -l 4", b"TGTAATC\nGGAAGG").text(), "0\t0\t7\t1\n1\t0\t6\t1\n");
        assert!(sandbox.run("kmers mixed -k 4").stderr.contains("k-mers with U are left out"));

        sandbox.run(&format!("build -o rna rna.fa plain.fa {flags}")).ok();
        assert_eq!(sandbox.run("kmers rna -k 4").text(), "AAAA\t5\nCCGU\t1\nCGUC\t1\nGUCC\t1\n");
        assert_eq!(sandbox.run("count rna -r UUUU TTTT").text(), "UUUU\t5\nTTTT\t0\n");
    }
}

#[test]
fn a_store_is_dna_again_once_its_reads_with_u_are_removed() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["CCUU", "AAAC"], "--both-strands");
    sandbox.run("remove idx 0..2").ok();
    assert_eq!(sandbox.run("extract idx").text(), "AAAC\nGUUU\n");
    assert_eq!(sandbox.run("count idx -r GTTT GUUU").text(), "GTTT\t1\nGUUU\t0\n");
}

#[test]
fn a_symbol_that_the_index_lacks_gets_one_warning() {
    let sandbox = pairs("");
    sandbox.build("dna", &["ACNT"], "--dna");
    for (line, words) in [
        ("count idx AAMC AAMG", "'AAMC' has 'M', which no string of the index has; to read it as an ambiguity code"),
        ("locate idx r1.fq", "use --file"),
        ("grep idx AXA", "'AXA' has 'X'"),
        ("count dna AC?T", "counts as N"),
    ] {
        let ran = sandbox.run(&format!("{line} --quiet"));
        assert!(ran.code == Some(0) && ran.stderr.contains(words) && ran.stderr.lines().count() == 1, "{ran:?}");
    }
    for line in ["count idx acn", "count idx AAMC --iupac", "count dna acnu", "count dna RC --iupac"] {
        assert_eq!(sandbox.run(line).stderr, "", "{line}");
    }
}

#[test]
fn questions_that_make_no_sense_are_refused() {
    let sandbox = pairs("");
    sandbox.build("proteins", &["MEEPQSDPSV", "MEEP"], "");
    assert_eq!(sandbox.run("kmers proteins -k 4 --min-count 2").text(), "MEEP\t2\n");
    sandbox.build("long", &["ACGT".repeat(1000)], "");
    for (line, code, words) in [
        ("kmers proteins -k 2 --canonical", 1, "needs DNA or RNA"),
        ("count proteins ME --reverse-complement", 1, "needs DNA or RNA"),
        ("overlaps proteins -l 2 --reverse-complement", 1, "needs DNA or RNA"),
        ("grep proteins ME --mates", 1, "proteins.txt has no partner"),
        ("kmers idx -k 0", 2, "-k"),
        ("kmers idx -k 2 --min-count 3 --max-count 2", 2, "less than"),
        ("kmers idx -k 2 --plot r1.fq", 1, "holds sequence data"),
        (&format!("locate long {} -m 2900", "ACG".repeat(1000)), 1, "limit of 10000000 steps"),
    ] {
        sandbox.run(line).fails(code, words);
    }
}

#[test]
fn the_plot_is_complete_even_if_nobody_reads_the_histogram() {
    let (sandbox, (reader, writer)) = (pairs(""), std::io::pipe().unwrap());
    drop(reader);
    let ran = sandbox.command("kmers idx -k 4 --histogram --plot s.svg".split(' ')).stdout(writer).output().unwrap();
    let picture = String::from_utf8(sandbox.read("s.svg")).unwrap();
    assert!(ran.status.success() && picture.contains("4 occur once") && picture.ends_with("</svg>\n"), "{picture}");
}

#[test]
fn a_released_store_answers_as_a_new_one() {
    let sandbox = Sandbox::new();
    copy_folder(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/v1/dna").as_ref(), &sandbox.path("old"));
    sandbox.write("reads.fa", sandbox.run("extract old --format fasta").ok());
    sandbox.run("build -o new reads.fa").ok();
    for line in [
        "kmers @ -k 8 --canonical",
        "kmers @ -k 8 --histogram",
        "locate @ ACGTAC -r -m 2",
        "mems @ reads.fa",
        "overlaps @ -l 5 -r",
        "repeats @",
    ] {
        let [old, new] = ["old", "new"].map(|store| sandbox.run(&line.replace('@', store)).text());
        assert!(!old.is_empty() && old == new, "{line}");
    }
}
