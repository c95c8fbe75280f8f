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

/// What the program makes of a file that it may have compressed.
fn decompressed(sandbox: &Sandbox, file: &str) -> String {
    sandbox.run(&format!("build -o again {file} --qualities --force")).ok();
    sandbox.run("extract again --original").text()
}

#[test]
fn inputs_come_back_under_their_names_and_replace_nothing_unasked() {
    let (sandbox, sra) = (Sandbox::new(), "@a/2 x\r\nttG\r\n+a/2 x\r\n123");
    std::fs::create_dir(sandbox.path("run")).unwrap();
    let files =
        [("a.fq.gz", R1), ("b.fq.zst", sra), ("c.fq.xz", R2), ("empty.gz", ""), ("d.fq.bz2", R1), ("e.fq", "\n")];
    files.iter().for_each(|(name, text)| sandbox.write(&format!("run/{name}"), text));
    sandbox.run(&format!("build -o idx --qualities {}", files.map(|(name, _)| format!("run/{name}")).join(" "))).ok();
    sandbox.run("pack idx -o archive").ok();
    let inputs = &sandbox.run("info archive --json").json()["batches"][0]["inputs"];
    assert_eq!(inputs[3]["md5"], "d41d8cd98f00b204e9800998ecf8427e");
    for source in ["idx", "archive"] {
        assert_eq!(sandbox.run(&format!("extract {source} --original")).text(), files.map(|(_, text)| text).concat());
        sandbox.run(&format!("extract {source} --output-dir from/{source}")).ok();
        let marks: [&[u8]; 6] = [b"\x1f\x8b\x08\x04", b"\x28\xb5", b"\xfd7zXZ", b"\x1f\x8b\x08\x04", b"BZh", b"\n"];
        for ((name, text), mark) in files.into_iter().zip(marks) {
            let file = format!("from/{source}/{name}");
            assert!(sandbox.read(&file).starts_with(mark), "{name}");
            assert!(text.trim().is_empty() || decompressed(&sandbox, &file) == text, "{name}");
        }
        sandbox.run(&format!("extract {source} --output-dir from/{source}")).fails(1, "a.fq.gz exists: use --force");
        sandbox.run(&format!("extract {source} --output-dir from/{source} --format fasta --force")).ok();
        assert_eq!(sandbox.read(&format!("from/{source}/e.fq")), b"");
    }
    sandbox.run("extract idx -o run/e.fq").fails(1, "--force");
    sandbox.run("extract archive -o archive --force").fails(1, "what is being extracted");
    sandbox.run("extract idx --original 0").fails(2, "cannot be used with");
    sandbox.run("append idx from/idx/c.fq.xz run/e.fq").fails(1, "no qualities");
    sandbox.run("append idx run/c.fq.xz").ok();
    sandbox.run("extract idx --output-dir twice").fails(1, "has the file name of an earlier one");
}

#[test]
fn what_cannot_come_back_is_refused_with_the_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("R1.fq", R1);
    sandbox.write("reads.sam", "@HD\tVN:1.6\na\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n");
    for (inputs, cause) in [("R1.fq", "without --qualities"), ("reads.sam --qualities", "BAM or SAM")] {
        sandbox.run(&format!("build -o idx {inputs} --force")).ok();
        sandbox.run("extract idx --original").fails(1, cause);
        assert!(sandbox.run("info idx --json").json()["batches"][0]["inputs"][0]["md5"].is_null());
    }
}

#[test]
fn mates_are_interleaved_wherever_their_files_stand() {
    let sandbox = Sandbox::new();
    let read = |sample: &str, number: usize, mate: usize| {
        let bases = ["ACGT", "GGA"][mate - 1].repeat(1 + number % 40);
        format!("@{sample}{number}/{mate}\n{bases}\n+\n{}\n", "I".repeat(bases.len()))
    };
    let file = |sample: &str, mates: &[usize]| -> String {
        (0..2000).flat_map(|number| mates.iter().map(move |&mate| read(sample, number, mate))).collect()
    };
    for (name, mates) in [("p1", &[1][..]), ("q1", &[1]), ("i", &[1, 2]), ("q2", &[2]), ("p2", &[2])] {
        sandbox.write(name, file(&name[..1], mates));
    }
    sandbox.run("build -o idx --qualities --both-strands p1 q1 i q2 p2").ok();
    sandbox.run("pack idx -o archive").ok();
    for source in ["idx", "archive"] {
        let interleaved = |words: &str| sandbox.run(&format!("extract {source} --interleaved --format fastq {words}"));
        assert!(interleaved("").text() == ["i", "q", "p"].map(|sample| file(sample, &[1, 2])).concat());
        interleaved("--input p1 -o p.fq.gz --force").ok();
        assert!(decompressed(&sandbox, "p.fq.gz") == file("p", &[1, 2]));
    }
    sandbox.run("remove idx 0").ok();
    sandbox.run("extract idx --interleaved").fails(1, "lost their mates");
    sandbox.run("remove idx --input q2").ok();
    sandbox.run("extract idx --interleaved --input q1").fails(1, "no partner");
}
