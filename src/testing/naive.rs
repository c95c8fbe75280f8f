//! The arrays from their definitions, and random collections to try. The integration tests include this file too.

/// `None` in the BWT is a terminator, and the first LCP is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Arrays {
    pub bwt: Vec<Option<u8>>,
    pub lcp: Vec<u32>,
    pub da: Vec<u64>,
    pub sa: Vec<u32>,
}

pub fn shared(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).take_while(|(a, b)| a == b).count() as u32
}

/// Sorts all suffixes. The symbols in `order` come first, and the others by byte value.
pub fn arrays(strings: &[Vec<u8>], order: &[u8]) -> Arrays {
    let place = |&byte: &u8| order.iter().position(|&listed| listed == byte).unwrap_or(256 + usize::from(byte));
    let ranked: Vec<Vec<usize>> = strings.iter().map(|string| string.iter().map(place).collect()).collect();
    let mut rows: Vec<(usize, usize)> =
        strings.iter().enumerate().flat_map(|(i, string)| (0..=string.len()).map(move |at| (i, at))).collect();
    rows.sort_by_key(|&(i, at)| (&ranked[i][at..], i));
    let suffix = |&(i, at): &(usize, usize)| &strings[i][at..];
    Arrays {
        bwt: rows.iter().map(|&(i, at)| at.checked_sub(1).map(|before| strings[i][before])).collect(),
        lcp: [0].into_iter().chain(rows.windows(2).map(|pair| shared(suffix(&pair[0]), suffix(&pair[1])))).collect(),
        da: rows.iter().map(|&(i, _)| i as u64).collect(),
        sa: rows.iter().map(|&(_, at)| at as u32).collect(),
    }
}

/// From 1 to `most` strings of at most `longest` symbols: overlapping reads with errors, duplicates, empty strings and
/// runs, over an alphabet of 1 to some 200 bytes.
pub fn collection(rng: &mut fastrand::Rng, most: usize, longest: usize) -> Vec<Vec<u8>> {
    // Less those that end a line, or that could make a file's first bytes look like a byte-order mark.
    let bytes: Vec<u8> = (1..0xe0).filter(|byte| !b"\r\n\x1f".contains(byte)).collect();
    let (common, rare): (&[u8], &[u8]) = match rng.u8(..9) {
        0 => (b"A", b"A"),
        1 => (b"AC", b"AC"),
        2 => (b"ACGT", b"ACGT"),
        3 | 4 => (b"ACGT", b"N"),
        5 => (b"ACGT", b".N"),
        6 => (b"ACGTN", b"RY"),
        7 => (b"ACDEFGHIKLMNPQRSTVWY", b"*"),
        _ => (&bytes, b"$"),
    };
    let pick = |rng: &mut fastrand::Rng, from: &[u8]| from[rng.usize(..from.len())];
    let genome: Vec<u8> = (0..2 * longest + 1).map(|_| pick(rng, common)).collect();
    let (equal_lengths, longest) = (rng.bool(), rng.usize(longest / 4..=longest));
    let mut strings: Vec<Vec<u8>> = Vec::new();
    for _ in 0..rng.usize(1..=most) {
        let len = if equal_lengths { longest } else { rng.usize(..=longest) };
        let mut string = match rng.u8(..12) {
            0 => Vec::new(),
            1 => vec![pick(rng, common); len],
            2 | 3 if !strings.is_empty() => strings[rng.usize(..strings.len())].clone(),
            _ => genome[rng.usize(..=longest)..][..len].to_vec(),
        };
        if !string.is_empty() && rng.u8(..4) == 0 {
            let (at, from) = (rng.usize(..string.len()), if rng.u8(..4) == 0 { rare } else { common });
            string[at] = pick(rng, from);
        }
        strings.push(string);
    }
    strings
}

/// One string a line.
pub fn lines(strings: &[Vec<u8>]) -> Vec<u8> {
    strings.iter().flat_map(|string| string.iter().copied().chain([b'\n'])).collect()
}
