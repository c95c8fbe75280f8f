//! What a read's header says about the pair that it belongs to.

/// A header line, taken apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ReadName<'a> {
    /// The first word.
    pub word: &'a [u8],
    /// That word without its mate number: what the two reads of a pair have in common.
    pub stem: &'a [u8],
    /// Which read of the pair it is, from 1, or 0 if the header does not say.
    pub mate: u8,
    /// Whether the number can be nothing else. In `read_2` or `SRR1.2` it may as well be a serial number.
    pub is_sure: bool,
}

impl<'a> ReadName<'a> {
    pub fn of(header: &'a [u8]) -> ReadName<'a> {
        let word = first_word(header);
        let name = |stem, mate, is_sure| ReadName { word, stem, mate, is_sure };
        if let [stem @ .., b'/', digit @ (b'1' | b'2')] = word {
            // A SAM read that was called p/1 already gets a second number from its flags.
            return name(stem.strip_suffix(&[b'/', *digit]).unwrap_or(stem), digit - b'0', true);
        }
        match first_word(&header.trim_ascii_start()[word.len()..]) {
            // Illumina's `1:N:0:ACGT`, and the instrument's own name as the ENA gives it.
            [digit @ b'1'..=b'4', b':', b'N' | b'Y', b':', ..] | [.., b'/', digit @ (b'1' | b'2')] => {
                return name(word, digit - b'0', true);
            }
            _ => {}
        }
        match word {
            [stem @ .., b'.', digit @ (b'1' | b'2')] => name(stem, digit - b'0', is_spot(stem)),
            [stem @ .., b'_' | b'-' | b':' | b'#', digit @ (b'1' | b'2')]
            | [stem @ .., b'_' | b'-' | b'.', b'R', digit @ (b'1' | b'2')] => name(stem, digit - b'0', false),
            [stem @ .., b'_' | b'-' | b'.' | b'/', b'f' | b'F'] => name(stem, 1, false),
            [stem @ .., b'_' | b'-' | b'.' | b'/', b'r' | b'R'] => name(stem, 2, false),
            _ => name(word, 0, false),
        }
    }
}

/// The first word of a header line.
pub(crate) fn first_word(header: &[u8]) -> &[u8] {
    let header = header.trim_ascii_start();
    &header[..memchr::memchr2(b' ', b'\t', header).unwrap_or(header.len())]
}

/// Whether a name is that of a spot of the SRA, such as `SRR059298.7`.
fn is_spot(name: &[u8]) -> bool {
    let [b'S' | b'E' | b'D', b'R', b'R', numbers @ ..] = name else { return false };
    numbers.contains(&b'.') && numbers.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_ways_to_number_mates_are_known() {
        for (header, stem, mate, is_sure) in [
            ("HWI:1:5#45/1", "HWI:1:5#45", 1, true),
            (" p/2\tBC:Z:AC", "p", 2, true),
            ("p/2/2", "p", 2, true),
            ("M1:7:1 2:N:0:ACGT", "M1:7:1", 2, true),
            ("ERR1.1 IL2:1:5/2", "ERR1.1", 2, true),
            ("SRR1.7.2 HWI length=72", "SRR1.7", 2, true),
            ("SRR1.2", "SRR1", 2, false),
            ("p_R1", "p", 1, false),
            ("p.r", "p", 2, false),
            ("p/12", "p/12", 0, false),
            ("read1 2", "read1", 0, false),
            ("", "", 0, false),
        ] {
            let name = ReadName::of(header.as_bytes());
            assert_eq!((name.stem, name.mate, name.is_sure), (stem.as_bytes(), mate, is_sure), "{header}");
        }
    }
}
