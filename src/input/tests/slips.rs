use std::io::Cursor;

use super::samples::{ALIGNMENTS, PACKERS, bam, sam};
use super::{outcome_as, read};
use crate::input::{InputFormat, Rules, SequenceData, Summary, sequence_data};
use crate::store::proto::Content;

fn summary(text: &str, rules: Rules) -> Summary {
    read(Cursor::new(text.to_owned()), "in", rules).unwrap().1
}

fn warnings(text: &str, rules: Rules) -> String {
    summary(text, rules).warnings(rules).join("\n")
}

#[test]
fn lines_that_look_like_something_else_get_a_warning() {
    for (text, kind) in [
        ("lane1/a_R1.fastq.gz\nlane 2/b.BAM\n", "a list of sequence files"),
        ("sample,fastq_1\nx,a.fq.gz\ny,b.fq.gz\n", "a list of sequence files"),
        ("##fileformat=VCFv4.2\n#CHROM\tPOS\nchr1\t5\n", "a VCF file"),
        ("track name=x\nchr1\t10\t20\nchr2\t0\t5\tgene\n", "a BED file"),
        ("##gff-version 3\n", "a GFF or GTF file"),
        ("chr1\tsrc\texon\t1\t9\t.\t+\t.\tgene_id \"a\";\n", "a GFF or GTF file"),
        ("name\tsequence\r\np1\tACGT\r\n", "a table:"),
        ("\u{feff}name;sequence\n\"p;1\";ACGT\n", "a table:"),
        ("ACGT\t3\t7\nTTTT\t1\t2\n", "a table:"),
        ("barcode\nACGT\nttga\n", "under a header"),
    ] {
        assert!(warnings(text, Rules::default()).contains(kind), "{text:?} is not {kind}");
        assert_eq!(warnings(text, Rules { format: Some(InputFormat::Lines), ..Rules::default() }), "");
    }
    for text in ["ACGT\n\nTTGA\n", "ACRT\nACGT\n", "banana\napple\n", "Well, yes.\nNo.\n", "MKVLE\nQQPF\n", "a, b\n"] {
        assert_eq!(warnings(text, Rules::default()), "", "{text:?}");
    }
}

#[test]
fn a_plus_line_that_differs_gets_a_warning() {
    for (header, plus, renamed) in [("a:UMI", "a", true), ("a x", "a y", false), ("a", "", false), ("a", "a", false)] {
        for bases in ["AC", "ac"] {
            assert_eq!(summary(&format!("@{header}\n{bases}\n+{plus}\nII\n"), Rules::default()).renamed, renamed);
        }
    }
}

#[test]
fn nucleotides_are_told_from_proteins_and_text() {
    let (read, protein) = ("ACGURYNacgt-ACGTACGTACGT\n", "MKVLAAGIEQPLFTSDE\n");
    for (text, content) in [
        (read.repeat(2), Content::Nucleotides),
        (format!("{protein}GATA\n"), Content::Other),
        ("the cat\n".into(), Content::Other),
        (format!("{read}{protein}"), Content::Mixed),
        ("\n".into(), Content::Unknown),
    ] {
        for dna in [false, true] {
            let rules = Rules { dna, both_strands: true, format: Some(InputFormat::Lines), ..Rules::default() };
            assert_eq!(summary(&text, rules).content, content, "{text}");
            assert_eq!(warnings(&text, rules).is_empty(), matches!(content, Content::Nucleotides | Content::Unknown));
        }
    }
}

#[test]
fn the_complement_of_rna_is_rna() {
    let rules = Rules { both_strands: true, keep_case: true, ..Rules::default() };
    for (text, strands, rna) in [
        ("AAUUGC\n", "AAUUGC|GCAAUU|", true),
        ("AaG\nCu\nAC\n", "AaG|CuU|Cu|aG|AC|GU|", true),
        ("AAG\nCT\nAU\nAC\n", "AAG|CTT|CT|AG|AU|AU|AC|GT|", true),
        ("AAG\nATU\nRYKMBVDHSWN\n", "AAG|CTT|ATU|AAT|RYKMBVDHSWN|NWSDHBVKMRY|", false),
    ] {
        assert_eq!((outcome_as(text, "in", rules), summary(text, rules).rna), (strands.into(), rna));
    }
    assert_eq!(outcome_as("AAUG\n", "in", Rules { dna: true, ..rules }), "AATG|CATT|");
}

#[test]
fn qualities_are_asked_only_of_a_file_with_records() {
    let rules = Rules { qualities: true, ..Rules::default() };
    assert!(outcome_as(">a\nAC\n", "in", rules).starts_with("in: fasta input has no qualities"));
    assert_eq!(outcome_as("", "in", rules), "");
}

#[test]
fn sequence_data_is_told_from_exports() {
    let folder = crate::testing::folder();
    let kind = |bytes: &[u8]| {
        std::fs::write(folder.path().join("file"), bytes).unwrap();
        sequence_data(&folder.path().join("file"))
    };
    let chromosome = format!(">a\n{}", "MKVLE".repeat(50_000));
    let titled = "Run 4\n>a\nACGTACGTACGTACGTACGTACGT\n";
    let texts = [">p\nMKVLE\n", "@a\nAC\n+\nII\n@cut", "CRAM\x03\0", titled, &chromosome].map(Vec::from);
    for file in texts.into_iter().chain([sam(&ALIGNMENTS), bam(&ALIGNMENTS)]) {
        assert_eq!(kind(&file), Some(SequenceData::Records));
        PACKERS.iter().for_each(|pack| assert_eq!(kind(&pack(&file)), Some(SequenceData::Records)));
    }
    assert_eq!(kind(b"ACGT\r\nttn\r\n"), Some(SequenceData::LinesOfBases));
    for export in
        [&b""[..], b"AACCTTG$A$", b"ACGT", b">ab$c@", b"\0\0\0\0\x01\0\0\0", b"\x93NUMPY\x01\0", b"\x89BWTDB\r\n"]
    {
        assert_eq!(kind(export), None, "{}", export.escape_ascii());
    }
}
