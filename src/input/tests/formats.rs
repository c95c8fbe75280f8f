use std::io::Cursor;

use super::{assert_refused, outcome, outcome_as, records};
use crate::input::{InputFormat, Rules, fold};

fn chosen(format: InputFormat) -> Rules {
    Rules { format: Some(format), ..Rules::default() }
}

#[test]
fn every_line_end_and_encoding_gives_the_same_strings() {
    for text in [">a\nAC\nGT\n>b\n>c\nTT\n", "@a\nACGT\n+\nIIII\n@b\n\n+\n\n@c\nTT\n+c\n@+\n", "ACGT\n\nTT\n"] {
        for end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = text.replace('\n', end);
            let marked = format!("\u{feff}{text}");
            assert_eq!(outcome(format!("{text}\x1a")), "ACGT||TT|");
            assert_eq!(outcome(marked.repeat(2)), "ACGT||TT|ACGT||TT|");
            for text in [&text, &marked, text.trim_end()] {
                let wide = || text.chars().map(u32::from);
                for bytes in [
                    text.as_bytes().to_vec(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    wide().flat_map(u32::to_le_bytes).collect(),
                    wide().flat_map(u32::to_be_bytes).collect(),
                ] {
                    assert_eq!(outcome(&bytes), "ACGT||TT|", "{}", bytes.escape_ascii());
                }
            }
        }
    }
}

#[test]
fn utf16_is_decoded_strictly() {
    let bytes: Vec<u8> = "\u{feff}é\n🧬".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(outcome(&bytes), "é|🧬|");
    for cut in 1..4 {
        assert_refused(&bytes[..bytes.len() - cut], "the UTF-16 text is damaged");
    }
}

#[test]
fn sequences_are_tidied_and_plain_lines_are_not() {
    assert_eq!(outcome("; c\n\n >a\nac gu\t\n# c\n\nRY.-*=?~ \n"), "ACGURY.-*=?~|");
    assert_eq!(outcome("# c\n@a x\nac gt \n+a y\n#III \n\n@b\nA\n+\n;\n"), "ACGT|A|");
    assert_eq!(outcome("# c\nac $gt \n>\n1\r2\n\n"), "# c|ac $gt |>|1\r2||");
}

#[test]
fn a_name_is_the_whole_header() {
    for text in [&b">caf\xe9 \x01>2 \t\nA\n"[..], b"@caf\xe9 \x01>2 \t\nA\n+\nI\n"] {
        let (found, _) = records(Cursor::new(text), "in", Rules::default()).unwrap();
        assert_eq!(found, [(b"caf\xe9 \x01>2".to_vec(), b"A".to_vec())]);
    }
}

#[test]
fn input_and_patterns_are_folded_alike() {
    for (keep_case, dna, expected, changed) in [
        (false, false, "ACUURN-", 0),
        (true, false, "AcUuRN-", 0),
        (false, true, "ACTTNNN", 4),
        (true, true, "ANTNNNN", 5),
    ] {
        let rules = Rules { keep_case, dna, ..Rules::default() };
        let texts = [">a\nAcUuRN-\n", "@a\nAcUuRN-\n+\nIIIIIII\n", "AcUuRN-\n"];
        for text in &texts[..if dna { 3 } else { 2 }] {
            let (found, summary) = records(Cursor::new(*text), "in", rules).unwrap();
            assert_eq!((&found[0].1[..], summary.changed), (expected.as_bytes(), changed));
        }
        let mut pattern = *b"AcUuRN-";
        fold(&mut pattern, !keep_case, dna);
        assert_eq!(pattern, expected.as_bytes());
    }
}

#[test]
fn a_fault_is_named_with_its_record_and_line() {
    for (text, cause) in [
        (">a\nAC\n>b\nAC>c\nGT\n", "record 2 (\"b\"), line 4: '>' in the sequence"),
        (">a\nAC$\n", "line 2: '$' in the sequence"),
        (">a\n1 ACGT\n", "line 2: '1' in the sequence"),
        (">a\nAC\0\0GT\n", "byte 0x00 in the sequence"),
        (">a\nAC\u{a0}GT\n", "byte 0xc2 in the sequence"),
        (">a\0\0\0CGT\nAC\n", "line 1: a header or comment has a zero byte"),
        (">a\nAC\n@b\nAC\n+\nII\n", "line 3: '@' in the sequence"),
        (">\x1b[2J\n!\n", "(\"\\x1b[2J\")"),
        ("@a\nA\n+\nI\n>b\nAC\n", "record 2, line 5: found \">b\" in place of a FASTQ header"),
        ("@a\nA\n+\nI\n@b\nAC", "record 2 (\"b\"), line 6: the file ends before the '+' line"),
        ("@a\nACG\n+\nII", "the file ends after 2 of 3 quality characters"),
        ("@a\nAC\n+\nIII\n", "line 4: the quality has 3 characters, but the sequence has 2"),
        ("@a\nACG\n+\nII\n@b c\nA\n+\nI\n", "the quality has 2 characters, but the sequence has 3"),
        ("@a\nA\n+\n\n@bc\nA\n+\nI\n", "the quality has 0 characters, but the sequence has 1"),
        ("@a\nAC\n+\nII@b\nAC\n+\nII\n", "the quality has 4 characters"),
        // The second record is exactly as long as what the first quality lacks.
        ("@a\nACGTACGTA\n+\nII\n@b\nAC\n+\nII\n", "the quality has 2 characters"),
        ("@a\nAC\n+\nI I\n", "line 4: the quality has a blank inside it"),
        ("@a\nAC\n+\nI\x7f\n", "byte 0x7f is not a quality character"),
    ] {
        assert_refused(text, cause);
    }
}

#[test]
fn sequence_files_are_never_taken_for_plain_lines() {
    assert_refused("Run 4\n>a\nacgt\n", "line 3: this looks like FASTA");
    assert_refused("Run 4\n>a\n\nMKVL\n", "this looks like FASTA");
    assert_refused("\">a, b\"\nACGT\n", "this looks like FASTA");
    assert_refused("IIII\n@a\nAC\nGT\n+\nIIII\n", "this looks like FASTQ");
    assert_refused("ACGT\n".repeat(20_000) + ">a\nACGT\n", "line 20002: this looks like FASTA");
    let long_preface = "#\n".repeat(40_000) + ">a\nAC\n";
    assert_refused(&long_preface, "this looks like FASTA");
    assert_eq!(outcome_as(&long_preface, "a.fa", Rules::default()), "AC|");
    for file in ["a.fa", "a.FASTQ", "dir/a.1.fq.gz", "a.fna.txt"] {
        assert!(outcome_as("ACGT\n", file, Rules::default()).contains("name promises"));
    }
    for file in ["fa", "a.fa/lines", "a.fa.kmers"] {
        assert_eq!(outcome_as("ACGT\n", file, Rules::default()), "ACGT|");
    }
}

#[test]
fn a_chosen_format_overrides_name_and_content() {
    assert_eq!(outcome_as("<html>\n>a\nac\n\0\n", "a.fa", chosen(InputFormat::Lines)), "<html>|>a|ac|\0|");
    assert!(outcome_as("AC\n", "in", chosen(InputFormat::Fasta)).contains("of a FASTA header"));
    assert!(outcome_as(">a\n", "in", chosen(InputFormat::Fastq)).contains("of a FASTQ header"));
    assert_eq!("FASTQ".parse::<InputFormat>().unwrap().to_string(), "fastq");
    assert!("cram".parse::<InputFormat>().is_err());
}

#[test]
fn an_empty_file_has_no_format() {
    for (text, file) in [("", "in"), ("\u{feff}", "in"), ("\n \n# none\n", "a.fq")] {
        let (_, summary) = records(Cursor::new(text), file, Rules::default()).unwrap();
        assert_eq!((summary.format, summary.strings), (None, 0));
    }
}

#[test]
fn other_kinds_of_file_get_their_remedy() {
    let tar = [b"a.fa", &[0; 253][..], b"ustar\x0000"].concat();
    for (bytes, remedy) in [
        (&b"CRAM\x03\0"[..], "CRAM file: convert it with `samtools fastq in "),
        (b"\x89BWTDB\r\n", "bwtdb unpack in"),
        (b"NCBI.sra\x88\x19", "fasterq-dump"),
        (&tar, "tar -xf in"),
        (b"PK\x03\x04", "unzip in"),
        (b"\n<!doctype HTML>\n", "a download may have failed"),
        (b"LOCUS       X\n", "GenBank"),
        (b"\x7fELF\x02\x01\x01\0", "binary data"),
    ] {
        assert_refused(bytes, remedy);
    }
    assert_eq!(outcome("CRAMP\nBZh9\n"), "CRAMP|BZh9|");
    let message = outcome_as("CRAM\x03", "-it's $HOME", Rules::default());
    assert!(message.contains(r"fastq './-it'\''s $HOME' >"), "{message}");
}
