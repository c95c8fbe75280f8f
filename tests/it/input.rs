//! How the command line takes its input. The formats themselves are tested beside their parsers.

use std::io::{Read, Write};
use std::process::Command;

use crate::support::Sandbox;

const FASTQ: &str = "@a\nacgu\n+\nIIII\n@b\nTRT\n+\nIII\n";
const TRUNCATED: &str = "@a\nACGT\n+\nIIII\n@b\nTTT\n+\nI";

fn gzip(text: &str) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(text.as_bytes(), flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

#[test]
fn files_pipes_and_fifos_are_read_in_order() {
    let sandbox = Sandbox::new();
    sandbox.write("lines", "a$ b\r\n");
    let fifo = sandbox.path("fifo");
    assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    let writer = std::thread::spawn(move || std::fs::write(fifo, gzip(">c\nGG\nCC\n")));
    sandbox.pipe("build -o db lines - fifo", &gzip(FASTQ)).ok();
    writer.join().unwrap().unwrap();
    assert_eq!(sandbox.run("extract db").text(), "a$ b\nACGU\nTRT\nGGCC\n");
}

#[test]
fn process_substitution_is_read() {
    let sandbox = Sandbox::new();
    let script = r#""$0" build --quiet -o "$1" <(printf '>a\nAC\n') <(echo GT)"#;
    let mut shell = Command::new("bash");
    assert!(
        shell.args(["-c", script, env!("CARGO_BIN_EXE_bwtdb")]).arg(sandbox.path("db")).status().unwrap().success()
    );
    assert_eq!(sandbox.run("extract db").text(), "AC\nGT\n");
}

#[test]
fn options_reach_the_reader() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fq", FASTQ);
    for (flags, expected, note) in [
        ("--keep-case", "acgu\nTRT\n", ""),
        ("--dna", "ACGT\nTNT\n", "changed 2 symbols"),
        ("--input-format lines", FASTQ, ""),
    ] {
        let ran = sandbox.run(&format!("build --force -o db a.fq {flags}"));
        assert!(ran.stderr.contains(note), "{}", ran.stderr);
        ran.ok();
        assert_eq!(sandbox.run("extract db").text(), expected);
    }
    sandbox.run("build -o other a.fq --input-format cram").fails(2, "fastq");
}

#[test]
fn a_fault_leaves_no_finished_store() {
    let sandbox = Sandbox::new();
    sandbox.write("good.fq", FASTQ);
    sandbox.write("bad.fq", TRUNCATED);
    sandbox.run("build -o db good.fq missing.fq").fails(1, "missing.fq");
    sandbox.run("build -o db good.fq bad.fq").fails(1, "bad.fq: record 2 (\"b\"), line 8: the file ends");
    sandbox.run("extract db").fails(1, "db");
    sandbox.run("build -o db good.fq").ok();
    assert_eq!(sandbox.run("extract db").text(), "ACGU\nTRT\n");
}

#[test]
fn a_fault_leaves_an_existing_store_as_it_was() {
    let sandbox = Sandbox::new();
    let strings = [b"GATTACA".to_vec()];
    sandbox.build("db", &strings, "");
    sandbox.write("bad.fq", TRUNCATED);
    sandbox.run("build --force -o db bad.fq").fails(1, "truncated");
    sandbox.assert_holds("db", &strings);
}

#[test]
fn a_fault_ends_the_command_while_its_pipe_is_open() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(["build", "-o", "db", "-"]).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&gzip(&format!(">a\n1\n{}", "ACGT\n".repeat(100_000)))).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn an_empty_file_is_a_warning_unless_all_are_empty() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fq", FASTQ);
    sandbox.write("none.fq.gz", gzip(""));
    sandbox.run("build -o db none.fq.gz -").fails(1, "no sequences");
    let ran = sandbox.run("build --quiet -o db none.fq.gz a.fq");
    assert!(ran.stderr.contains("warning: none.fq.gz holds no sequences"), "{}", ran.stderr);
    ran.ok();
    assert_eq!(sandbox.run("extract db").text(), "ACGU\nTRT\n");
}

#[test]
fn the_budget_that_a_wide_window_asks_for_is_enough() {
    let sandbox = Sandbox::new();
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(27).unwrap();
    encoder.write_all(FASTQ.as_bytes()).unwrap();
    sandbox.write("a.zst", encoder.finish().unwrap());
    let ran = sandbox.run("build -o db a.zst --memory 100M");
    let budget = ran.stderr.split("use --memory ").nth(1).and_then(|rest| rest.split(' ').next()).map(String::from);
    ran.fails(1, "a.zst: its decompression window of 128 MiB");
    sandbox.run(&format!("build -o db a.zst --memory {}", budget.unwrap())).ok();
    assert_eq!(sandbox.run("extract db").text(), "ACGU\nTRT\n");
}
