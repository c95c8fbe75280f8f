//! Writers of the formats that are read, from their specifications.

use std::io::Read;

fn drain(mut encoder: impl Read) -> Vec<u8> {
    let mut packed = Vec::new();
    encoder.read_to_end(&mut packed).unwrap();
    packed
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    drain(flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()))
}

/// One block of BGZF. An empty one closes a file.
pub fn bgzf_block(bytes: &[u8]) -> Vec<u8> {
    let mut block = drain(flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0").read(bytes, flate2::Compression::fast()));
    let last = u16::try_from(block.len() - 1).unwrap();
    block[16..18].copy_from_slice(&last.to_le_bytes());
    block
}

pub fn bgzf(bytes: &[u8]) -> Vec<u8> {
    bytes.chunks(30_000).chain([&[][..]]).flat_map(bgzf_block).collect()
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    drain(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()))
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    drain(liblzma::read::XzEncoder::new(bytes, 1))
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::stream::read::Encoder::new(bytes, 1).unwrap();
    encoder.include_checksum(true).unwrap();
    drain(encoder)
}

type Pack = fn(&[u8]) -> Vec<u8>;
pub const PACKERS: [Pack; 5] = [gzip, bgzf, bzip2, xz, zstd];

/// A record's name, flags, CIGAR, sequence and quality, as SAM writes them.
pub type Alignment<'a> = (&'a str, u16, &'a str, &'a str, &'a str);

/// Three reads, of which two are mates and one of those is on the reverse strand, and two records that are no reads.
pub const ALIGNMENTS: [Alignment; 5] = [
    ("pair", 0x41, "5M", "AACGT", "!+5?~"),
    ("pair", 0x100, "5M", "*", "*"),
    ("pair", 0x91, "1S3M", "GGNA", "ABCD"),
    ("alone", 0x810, "2H1M", "T", "I"),
    ("alone", 0x4, "*", "CRT", "@@@"),
];

/// SAM without a header.
pub fn sam(alignments: &[Alignment]) -> Vec<u8> {
    let line = |(name, flags, cigar, sequence, quality): &Alignment| {
        format!("{name}\t{flags}\tchr\t1\t60\t{cigar}\t*\t0\t0\t{sequence}\t{quality}\tNM:i:0\n").into_bytes()
    };
    alignments.iter().flat_map(line).collect()
}

/// BAM before it is compressed.
pub fn bam(alignments: &[Alignment]) -> Vec<u8> {
    let sized = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
    let mut file = [&b"BAM\x01"[..], &sized(b"@HD\tVN:1.6\n"), &[1, 0, 0, 0], &sized(b"chr\0"), &[9, 0, 0, 0]].concat();
    for &(name, flags, cigar, sequence, quality) in alignments {
        let [cigar, sequence, quality] = [cigar, sequence, quality].map(|field| if field == "*" { "" } else { field });
        let operations = cigar.split_inclusive(char::is_alphabetic).flat_map(|operation| {
            let (length, kind) = operation.split_at(operation.len() - 1);
            (length.parse::<u32>().unwrap() << 4 | "MIDNSHP".find(kind).unwrap() as u32).to_le_bytes()
        });
        let operations: Vec<u8> = operations.collect();
        let code = |base: Option<&u8>| base.map_or(0, |&base| "=ACMGRSVTWYHKDBN".find(char::from(base)).unwrap() as u8);
        let mut record = [&[0; 8][..], &[name.len() as u8 + 1, 60, 0, 0]].concat();
        record.extend([operations.len() as u16 / 4, flags].into_iter().flat_map(u16::to_le_bytes));
        record.extend([sequence.len() as i32, -1, -1, 0].into_iter().flat_map(i32::to_le_bytes));
        record.extend(name.bytes().chain([0]).chain(operations));
        record.extend(sequence.as_bytes().chunks(2).map(|pair| code(pair.first()) << 4 | code(pair.get(1))));
        record.extend((0..sequence.len()).map(|at| quality.as_bytes().get(at).map_or(0xff, |score| score - b'!')));
        record.extend(b"NMC\0");
        file.extend(sized(&record));
    }
    file
}
