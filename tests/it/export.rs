use crate::support::{Sandbox, little_endian, naive};

#[test]
fn random_collections_are_exported_as_defined() {
    let sandbox = Sandbox::new();
    for (seed, flags) in (0..).zip(["", "--da", "--sa --order TGCA", "--da --sa"]) {
        let strings = naive::collection(&mut fastrand::Rng::with_seed(seed), 400, 120);
        sandbox.build("idx", &strings, &format!("--force {flags}"));
        sandbox.assert_holds("idx", &strings);
    }
}

#[test]
fn ranges_widths_and_terminators_are_as_asked() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(5);
    let strings: Vec<Vec<u8>> = (0..400).map(|_| (0..50).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    sandbox.build("idx", &strings, "--da --sa");
    let arrays = naive::arrays(&strings, b"");
    for (range, width, (typed, terminator)) in [
        (0..20400, 1, ("#", b'#')),
        (8191..16385, 2, ("0", 0)),
        (9000..20000, 5, ("#", b'#')),
        (77..77, 4, ("0x24", b'$')),
        (20399..20400, 4, ("48", b'0')),
    ] {
        let da_width = if width == 5 { 5 } else { 8 };
        let layout = format!("--lcp-bytes {width} --da-bytes {da_width} --terminator {typed}");
        sandbox.run(&format!("export idx --bwt b --lcp l --da d --sa s --range {range:?} {layout}")).ok();
        let bwt: Vec<u8> = arrays.bwt[range.clone()].iter().map(|symbol| symbol.unwrap_or(terminator)).collect();
        assert_eq!(sandbox.read("b"), bwt);
        assert_eq!(sandbox.read("l"), little_endian(&arrays.lcp[range.clone()], width));
        assert_eq!(sandbox.read("d"), little_endian(&arrays.da[range.clone()], da_width));
        assert_eq!(sandbox.read("s"), little_endian(&arrays.sa[range], 4));
    }
    assert_eq!(sandbox.list(""), ["b", "d", "idx", "idx.txt", "l", "s"]);
}

#[test]
fn npy_is_the_raw_array_behind_a_header() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    let npy = sandbox.run("export idx --lcp - --lcp-bytes 2 --range 9.. --format npy").ok();
    let header = format!("{:85}\n", "{'descr': '<u2', 'fortran_order': False, 'shape': (4,), }");
    assert_eq!(npy, [b"\x93NUMPY\x01\x00\x56\x00", header.as_bytes(), &[0, 0, 0, 0, 4, 0, 1, 0]].concat());
}

#[test]
fn msbwt_has_maximal_runs_in_base_32() {
    let sandbox = Sandbox::new();
    // The BWT is 9,216 T, as many terminators and as many G: runs that cross blocks, of 9 * 32 * 32.
    sandbox.build("idx", &["GT"; 9216], "");
    let file = sandbox.run("export idx --bwt - --format msbwt").ok();
    assert!(String::from_utf8_lossy(&file[..96]).contains("'descr': '|u1', 'fortran_order': False, 'shape': (9,)"));
    assert_eq!(file[96..], [5, 5, 5 | 9 << 3, 0, 0, 9 << 3, 3, 3, 3 | 9 << 3]);
}

#[test]
fn a_refused_export_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["A".repeat(300), "A$".into()], "");
    sandbox.build("ordered", &["ACGTN"], "--order ACGTN");
    sandbox.write("b", "precious");
    let before = (sandbox.list(""), sandbox.list("idx"));
    for (line, code, words) in [
        ("idx", 2, "nothing to export"),
        ("idx --bwt - --lcp -", 2, "only one array"),
        ("idx --lcp l --lcp-bytes 3", 2, "1, 2, 4 or 5"),
        ("idx --lcp l --lcp-bytes 5 --format npy", 2, "no integers of 5 bytes"),
        ("idx --lcp l --inputs-format digits", 2, "needs a file for --inputs"),
        ("idx --bwt b --terminator 256", 2, "0 to 255"),
        ("idx --bwt b --lcp l --format msbwt", 2, "only the BWT"),
        (
            "idx --bwt b --lcp l",
            1,
            "the terminator '$' is also a symbol of the strings: choose another, such as byte 35",
        ),
        ("idx --bwt - --terminator 0 --lcp l --lcp-bytes 1", 1, "the largest is 299, so use --lcp-bytes 2"),
        ("idx --lcp b --da d", 1, "--da"),
        ("idx --lcp b --range 5..3", 1, "reversed: the positions are 0..304"),
        ("idx --lcp b --range 0..305", 1, "0..304"),
        ("idx --bwt b --terminator 0 --lcp ./b", 1, "two arrays"),
        ("idx --bwt b --terminator 0 --lcp missing/l", 1, "cannot write to missing/l"),
        ("idx --bwt b --terminator 0 --lcp ordered", 1, "cannot write to ordered"),
        ("idx --lcp idx/HEAD", 1, "inside the store"),
        ("idx --bwt b --format msbwt", 1, "ACGNT"),
        ("ordered --bwt b --format msbwt", 1, "without --order"),
        ("idx --bwt b --format fmd", 1, "--dna --order ACGTN"),
        ("ordered --bwt b --format fmd --range 1..", 1, "leave out --range"),
        ("ordered --bwt b --format fmd --terminator 0", 2, "leave out --terminator"),
        ("nothing --bwt b", 1, "not a bwtdb store"),
    ] {
        sandbox.run(&format!("export {line}")).fails(code, words);
        assert_eq!((sandbox.list(""), sandbox.list("idx")), before, "{line}");
        assert_eq!(sandbox.read("b"), b"precious");
    }
    // Only the values in the range have to fit.
    assert_eq!(sandbox.run("export idx --lcp - --lcp-bytes 1 --range 5..8").ok(), [1, 2, 3]);
}

#[test]
fn a_closed_pipe_does_not_cost_the_other_files() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["ACGT"], "");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ran = sandbox.command(["export", "idx", "-q", "--bwt", "-", "--lcp", "l"]).stdout(writer).output().unwrap();
    assert_eq!((ran.status.code(), &ran.stderr[..]), (Some(0), &b""[..]));
    assert_eq!(sandbox.read("l"), [0; 20]);
}

#[test]
fn a_named_pipe_that_closes_is_a_failure_even_beside_standard_output() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["ACGT".repeat(100_000)], "");
    assert!(std::process::Command::new("mkfifo").arg(sandbox.path("pipe")).status().unwrap().success());
    for words in [["--bwt", "pipe", "--lcp", "l"], ["--bwt", "pipe", "--lcp", "-"], ["--bwt", "-", "--lcp", "pipe"]] {
        let mut child = sandbox.command(["export", "idx", "-q"].into_iter().chain(words)).spawn().unwrap();
        drop((child.stdout.take(), std::fs::File::open(sandbox.path("pipe")).unwrap()));
        let ran = child.wait_with_output().unwrap();
        assert_eq!(ran.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&ran.stderr).contains("cannot write to pipe"));
    }
}

#[test]
fn a_cap_cuts_the_lcp_to_fit() {
    let sandbox = Sandbox::new();
    let strings = [b"A".repeat(300), b"AC".to_vec()];
    sandbox.build("idx", &strings, "");
    let capped: Vec<u8> = naive::arrays(&strings, b"").lcp.iter().map(|&lcp| lcp.min(200) as u8).collect();
    assert_eq!(sandbox.run("export idx --lcp - --lcp-bytes 1 --lcp-cap 200").ok(), capped);
    sandbox.run("export idx --lcp - --lcp-bytes 1 --lcp-cap 256").fails(1, "or --lcp-cap 255");
    sandbox.run("export idx --bwt - --lcp-cap 5").fails(2, "needs a file for --lcp");
}

#[test]
fn a_misleading_name_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA"], "");
    let warnings = |words: &str| sandbox.run(&format!("export idx -q {words}")).stderr;
    assert!(warnings("--lcp l.npy").contains("warning: l.npy is a raw array"));
    assert!(warnings("--bwt b.npy.gz --format npy").contains("warning: b.npy.gz is not compressed"));
    assert!(warnings("--bwt b.fmd").contains("add --format fmd"));
    assert!(warnings("--bwt b.fmd --format fmd").contains("build with --both-strands"));
    assert_eq!(warnings("--lcp l.npy --format npy"), "");
    assert_eq!(sandbox.read("l.npy").len(), 96 + 4 * 8);
}

#[test]
fn reads_are_replaced_only_by_force_and_earlier_results_always() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    let reads = "@r\nACGT\n+\nIIII\n";
    for command in ["export idx --bwt out", "export idx --lcp out", "pack idx -o out"] {
        sandbox.write("out", reads);
        sandbox.run(command).fails(1, "out holds sequence data");
        assert_eq!(sandbox.read("out"), reads.as_bytes());
        sandbox.run(&format!("{command} --force")).ok();
        assert_ne!(sandbox.read("out"), reads.as_bytes());
        sandbox.run(command).ok();
    }
}

#[test]
fn inputs_are_numbered_as_info_lists_them() {
    let sandbox = Sandbox::new();
    for (name, lines) in [("a", "GATTACA\nCC\n"), ("b", "TACA\n"), ("c", "AT\n")] {
        sandbox.write(name, lines);
    }
    for flags in ["", "--da"] {
        sandbox.run(&format!("build --force -o idx a b --both-strands {flags}")).ok();
        sandbox.run("append idx c").ok();
        sandbox.run("remove idx --input b").ok();
        let info = sandbox.run("info idx --json").json();
        let listed =
            || info["batches"].as_array().unwrap().iter().flat_map(|batch| batch["inputs"].as_array().unwrap());
        let number = |name: &str| listed().position(|input| input["name"] == name);
        let strings = ["GATTACA", "TGTAATC", "CC", "GG", "AT", "AT"].map(Vec::from);
        let input = |&string: &u64| number(if string < 4 { "a" } else { "c" }).unwrap() as u64;
        let inputs: Vec<u64> = naive::arrays(&strings, b"").da.iter().map(input).collect();
        assert_eq!(sandbox.run("export idx --inputs -").ok(), little_endian(&inputs, 4));
        let digits: String = inputs.iter().map(u64::to_string).collect();
        assert_eq!(sandbox.run("export idx --inputs - --inputs-format digits").text(), digits);
    }
    (0..11).for_each(|number| sandbox.write(&format!("in{number}"), "A".repeat(1 + number)));
    sandbox.run("build -o many in0 in1 in2 in3 in4 in5 in6 in7 in8 in9 in10").ok();
    sandbox.run("export many --inputs - --inputs-format digits").fails(1, "this index has 11");
}
