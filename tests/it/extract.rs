//! `extract` from stores and archives, by input, name and number.

use crate::support::Sandbox;

const R1: &str = "@a/1 first\nGATTACA\n+\nII5#!~I\n@\n\n+\n\n@b\tlane 2\nNACG\n+\n@+AB\n";
const R2: &str = "@a/2\nTTG\n+\n123\n@b\nC\n+\nJ\n";

#[test]
fn stores_and_archives_give_the_same_reads_with_or_without_both_strands() {
    let sandbox = Sandbox::new();
    sandbox.write("R1.fq", R1);
    sandbox.write("R2.fq", R2);
    sandbox.write("names", "\u{feff}a/2\r\n\nb\n");
    for flags in ["", "--both-strands"] {
        sandbox.run(&format!("build -o idx R1.fq R2.fq --qualities --force {flags}")).ok();
        sandbox.run("pack idx -o small").ok();
        sandbox.run("pack idx -o whole --all-arrays").ok();
        for source in ["idx", "small", "whole"] {
            let extract = |words: &str| sandbox.run(&format!("extract {source} {words}"));
            assert_eq!(extract("--format fastq").text(), [R1, R2].concat());
            assert_eq!(extract("--format fastq --input R1.fq").text(), R1);
            assert_eq!(extract("--input R2.fq").text(), "TTG\nC\n");
            assert_eq!(extract("--name b --name a/1").text(), "GATTACA\nNACG\nC\n");
            assert_eq!(extract("--name-file names --input R2.fq --format fasta").text(), ">a/2\nTTG\n>b\nC\n");
            let strings: Vec<String> = extract("").text().lines().map(|line| format!("{line}\n")).collect();
            assert_eq!(
                extract("3.. 0 2..4 0").text(),
                [&strings[3..], &strings[..1], &strings[2..4], &strings[..1]].concat().concat()
            );
            assert_eq!(extract("--name a").text(), "GATTACA\nTTG\n");
            extract("--name a/3").fails(1, "no read is named \"a/3\"");
            extract("--input R3.fq").fails(1, "the inputs are \"R1.fq\", \"R2.fq\"");
            extract("10").fails(1, "there is no string 10");
        }
    }
    let second_strand = sandbox.pipe("extract - 1 --format fastq", &sandbox.read("small"));
    assert_eq!(second_strand.text(), "@a/1 first\nTGTAATC\n+\nI~!#5II\n");
}

#[test]
fn fastq_needs_qualities_and_a_whole_archive() {
    let sandbox = Sandbox::new();
    sandbox.write("R1.fq", R1);
    sandbox.run("build -o idx R1.fq").ok();
    let archive = sandbox.run("pack idx -o -").ok();
    assert_eq!(archive[8], 1, "without qualities, the first release can read it");
    sandbox.run("extract idx --format fastq").fails(1, "build it with --qualities");
    sandbox.run("export idx --qualities q").fails(1, "build it with --qualities");
    sandbox.pipe("extract - --format fastq", &archive).fails(1, "build it with --qualities");
    sandbox.pipe("extract -", &archive[..archive.len() - 1]).fails(1, "cut short");
}

#[test]
fn a_read_or_an_input_is_found_by_the_spelling_that_fits_it_most_closely() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("run")).unwrap();
    sandbox.write("run/a.fa", ">p/1\nA\n>p/2\nC\n>q/1\nG\n>q\nT\n>m 1:N:0\nAA\n>m 2:N:0\nCC\n>@q\nGG\n>SRR1.2\nTT\n");
    sandbox.write("run/b.fa", ">SRR1.7.1\nAC\n>SRR1.7.2\nGT\n");
    sandbox.run("build -o idx run/a.fa ./run/b.fa").ok();
    sandbox.run("pack idx -o archive").ok();
    for source in ["idx", "archive"] {
        for (words, expected) in [
            ("--name p", "A C"),
            ("--name @p/2 --name >m", "C AA CC"),
            ("--name q", "T"),
            ("--name q --name q/1", "G T"),
            ("--name @q", "GG"),
            ("--name m/2", "CC"),
            ("--name SRR1.7", "AC GT"),
            ("--name q --name p 3.. 0..3", "T A C"),
            ("--input b.fa", "AC GT"),
            ("--input run/b.fa.gz", "AC GT"),
        ] {
            let found = sandbox.run(&format!("extract {source} {words}")).text();
            assert_eq!(found, expected.replace(' ', "\n") + "\n", "{source} {words}");
        }
        sandbox.run(&format!("extract {source} --name SRR1")).fails(1, "no read is named");
    }
    sandbox.run("remove idx --input other/a.fa").fails(1, "no input is named");
    sandbox.run(&format!("remove idx --input {}", sandbox.path("run/a.fa").display())).ok();
    assert_eq!(sandbox.run("extract idx").text(), "AC\nGT\n");
}
