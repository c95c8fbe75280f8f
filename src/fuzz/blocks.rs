//! No bytes may make a block decoder panic or give other than what it was asked for, and what it gives must encode
//! to something that decodes the same.

use crate::archive::runs;
use crate::store::encoding::{Int, decode_bwt, decode_ints, encode_bwt, encode_ints};
use crate::store::frame;

fn decompress(bytes: &[u8]) {
    let mut raw = Vec::new();
    let _ = frame::decompress(bytes, &mut raw);
    assert!(raw.capacity() < 9 << 20);
}

fn ints<T: Int>(bytes: &[u8], len: usize) {
    let (mut raw, mut values, mut again) = (bytes.to_vec(), Vec::<T>::new(), Vec::<T>::new());
    if decode_ints(&mut raw, len, &mut values).is_some() {
        encode_ints(&values, len.is_multiple_of(2), &mut raw);
        assert!(decode_ints(&mut raw, len, &mut again).is_some() && values.len() == len && again == values);
    }
}

fn bwt(bwt: &[u8], codes: usize, len: usize) {
    assert!(bwt.len() == len && bwt.iter().all(|&code| usize::from(code) < codes));
    let (mut raw, mut again) = (Vec::new(), Vec::new());
    encode_bwt(bwt, codes, &mut raw);
    assert!(decode_bwt(&raw, codes, len, &mut again).is_some() && again == bwt);
    assert_eq!(runs::decode(&runs::encode(bwt, codes), codes, len), Some(again));
}

/// The first four bytes of `data` choose the decoder, the number of codes and the number of values.
pub fn check(data: &[u8]) {
    let &[decoder, codes, low, high, ref bytes @ ..] = data else { return };
    let (codes, len) = (usize::from(codes) + 1, usize::from(u16::from_le_bytes([low, high & 15])));
    let mut decoded = Vec::new();
    match decoder % 6 {
        0 => ints::<u8>(bytes, len),
        1 => ints::<u32>(bytes, len),
        2 => ints::<u64>(bytes, len),
        3 => decode_bwt(bytes, codes, len, &mut decoded).map_or((), |()| bwt(&decoded, codes, len)),
        4 => runs::decode(bytes, codes, len).map_or((), |decoded| bwt(&decoded, codes, len)),
        _ => decompress(bytes),
    }
}

#[test]
fn mutated_blocks_are_refused_or_decode_consistently() {
    fn encoded<T: Int>(values: impl Iterator<Item = T>, differences: bool) -> Vec<u8> {
        let mut raw = Vec::new();
        encode_ints(&values.collect::<Vec<T>>(), differences, &mut raw);
        raw
    }
    const LEN: u8 = 100;
    let (mut rng, mut samples) = (fastrand::Rng::with_seed(1), Vec::new());
    for codes in [2, 5, 6, 21, 256] {
        let runs = std::iter::repeat_with(|| vec![rng.usize(..codes) as u8; rng.usize(1..9)]);
        let (symbols, mut raw): (Vec<u8>, _) = (runs.flatten().take(LEN.into()).collect(), Vec::new());
        encode_bwt(&symbols, codes, &mut raw);
        let blocks = [
            encoded(symbols.iter().copied(), false),
            encoded(symbols.iter().map(|&symbol| u32::from(symbol) * 300), codes % 2 == 0),
            encoded(symbols.iter().map(|&symbol| u64::from(symbol) << 33), codes % 2 == 0),
            raw,
            runs::encode(&symbols, codes),
            frame::compress(&symbols, frame::Effort::Full, |frame| Ok(frame.to_vec())).unwrap(),
        ];
        let sample = |(decoder, block): (u8, Vec<u8>)| [vec![decoder, (codes - 1) as u8, LEN, 0], block].concat();
        samples.extend((0..).zip(blocks).map(sample));
    }
    super::mutate(&samples, 6000, check);
}
