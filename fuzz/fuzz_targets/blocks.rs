//! No bytes may make a block decoder panic or give other than what it was asked for, and what it gives must encode
//! to something that decodes the same.
#![no_main]
#![allow(dead_code)]

#[path = "../../src/cpu.rs"]
mod cpu;
#[path = "../../src/error.rs"]
mod error;

#[path = "../../src/store"]
mod store {
    pub mod encoding;
    mod frame;

    pub fn decompress(bytes: &[u8]) {
        let mut raw = Vec::new();
        let _ = frame::decompress(bytes, &mut raw);
        assert!(raw.capacity() < 9 << 20);
    }
}

#[path = "../../src/archive"]
mod archive {
    mod model;
    pub mod runs;
}

use archive::runs;
use store::encoding::{Int, decode_bwt, decode_ints, encode_bwt, encode_ints};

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

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[decoder, codes, low, high, ref bytes @ ..] = data else { return };
    let (codes, len) = (usize::from(codes) + 1, usize::from(u16::from_le_bytes([low, high & 15])));
    let mut decoded = Vec::new();
    match decoder % 6 {
        0 => ints::<u8>(bytes, len),
        1 => ints::<u32>(bytes, len),
        2 => ints::<u64>(bytes, len),
        3 => decode_bwt(bytes, codes, len, &mut decoded).map_or((), |()| bwt(&decoded, codes, len)),
        4 => runs::decode(bytes, codes, len).map_or((), |decoded| bwt(&decoded, codes, len)),
        _ => store::decompress(bytes),
    }
});
