//! What `info`, `grep --mates` and `overlaps` make of paired reads, and what is said of SAM files without reads.

use crate::support::Sandbox;

fn sam(records: &[(&str, u16, &str)]) -> String {
    records.iter().map(|(name, flags, bases)| format!("{name}\t{flags}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\n")).collect()
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", ">a/1\nGATTACA\n>a/2\nCCCCC\n");
    sandbox.write("c.fa", ">c/1\nACACA\n>c/2\nAGAGA\n");
    sandbox.write("a.sam", sam(&[("a", 141, "CCCCC"), ("single", 4, "TTT"), ("a", 77, "GATTACA")]));
    sandbox.write("c.sam", sam(&[("c", 77, "ACACA"), ("c", 141, "AGAGA")]));
    sandbox.write("r1.fa", ">a/1\nGATTACA\n>b/1\nTTT\n");
    sandbox.write("r2.fa", ">a/2\nCCCCC\n>b/2\nGGG\n");
    sandbox.write("shifted.fa", ">b/2\nGGG\n>c/2\nAGAGA\n");
    sandbox
}

#[test]
fn the_true_mate_is_printed_and_info_says_where_it_is() {
    let sandbox = sandbox();
    for (inputs, pairings, mates) in [
        ("a.fa c.fa", "interleaved interleaved", "GATTACA\nCCCCC\n"),
        ("a.sam c.sam", "sam-flags sam-flags", "CCCCC\nGATTACA\n"),
        ("a.sam", "sam-flags", "CCCCC\nGATTACA\n"),
        ("r1.fa shifted.fa r2.fa", "two-files none two-files", "GATTACA\nCCCCC\n"),
    ] {
        sandbox.run(&format!("build --force -o idx {inputs}")).ok();
        assert_eq!(sandbox.run("grep idx GATTACA --mates --format lines").text(), mates, "{inputs}");
        sandbox.run("pack idx -o archive").ok();
        for source in ["idx", "archive"] {
            let info = sandbox.run(&format!("info {source} --json")).json();
            let found = info["batches"][0]["inputs"].as_array().unwrap().iter().map(|input| &input["pairing"]);
            assert!(found.eq(pairings.split(' ').map(serde_json::Value::from).collect::<Vec<_>>().iter()), "{info}");
        }
    }
    assert_eq!(sandbox.run("info idx --json").json()["batches"][0]["inputs"][0]["partner"], 2);
    assert!(sandbox.run("info idx").text().contains("r1.fa: fasta, 2 strings of total length 10, paired with r2.fa"));
}

#[test]
fn a_read_without_a_mate_is_an_error() {
    let sandbox = sandbox();
    for (inputs, pattern, words) in [
        ("r1.fa shifted.fa", "GATTACA", "r1.fa has no partner"),
        ("r1.fa r1.fa", "GATTACA", "r1.fa has no partner"),
        ("a.fa shifted.fa", "GGG", "shifted.fa has no partner"),
        ("a.sam", "TTT", "no mate for \"single\" of a.sam (string 1)"),
    ] {
        sandbox.run(&format!("build --force -o idx {inputs}")).ok();
        sandbox.run(&format!("grep idx {pattern} --mates")).fails(1, words);
    }
}

#[test]
fn mates_have_different_names_in_paf() {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", ">p 1:N:0\nGATTACA\n>p 2:N:0\nTACAGGC\n>q\nAGGCC\n");
    sandbox.run("build -o idx reads.fa").ok();
    let paf = "p~0 7 3 7 + p~1 7 0 4 4 4 255 qi:i:0 ti:i:1\np~1 7 3 7 + q 5 0 4 4 4 255 qi:i:1 ti:i:2\n";
    assert_eq!(sandbox.run("overlaps idx -l 4").text(), paf.replace(' ', "\t"));
}

#[test]
fn a_file_whose_records_are_all_skipped_is_not_called_empty() {
    let sandbox = sandbox();
    sandbox.write("extra.sam", sam(&[("a", 256, "AC"), ("a", 2048, "AC"), ("b", 256, "GT")]));
    sandbox.write("header.sam", "@HD\tVN:1.6\n");
    let skipped = "all records were skipped: 2 secondary and 1 supplementary alignments";
    sandbox.run("build -o idx extra.sam").fails(1, skipped);
    sandbox.run("build -o idx header.sam").fails(1, "a header, but no record");
    let ran = sandbox.run("build --quiet -o idx a.fa extra.sam");
    assert!(ran.code == Some(0) && ran.stderr.contains(skipped), "{}", ran.stderr);
}
