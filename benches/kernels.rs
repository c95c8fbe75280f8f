//! Times the builder's inner loops on one thread, in the cache: `cargo bench --bench kernels`.

// The kernels are private to the library, so their sources are included, with more than is timed here.
#![allow(dead_code, unused_imports)]

#[path = "../src/runtime"]
mod runtime {
    pub mod cpu;
}
#[path = "../src/sort/paper/kernels/mod.rs"]
mod kernels;

use std::hint::black_box;
use std::time::{Duration, Instant};

use kernels::pack::{PADDING, Packing};
use kernels::squeeze::Squeeze;
use kernels::words::{Words, compare_neighbours};
use kernels::{flags, scatter, sort};
use runtime::cpu::{vectorised, with_each_instruction_set};

/// A batch of Merge-suffixes.
const LEN: usize = 8192;
const READ: usize = 150;

/// Prints the least time an item, with each instruction set.
fn time(name: &str, mut kernel: impl FnMut()) {
    print!("| {name} |");
    with_each_instruction_set(|| {
        let (start, mut best) = (Instant::now(), Duration::MAX);
        while start.elapsed() < Duration::from_millis(200) {
            let once = Instant::now();
            kernel();
            best = best.min(once.elapsed());
        }
        print!(" {:.2} |", best.as_secs_f64() * 1e9 / LEN as f64);
    });
    println!();
}

fn main() {
    let mut rng = fastrand::Rng::with_seed(1);
    let format = Words::new(&[1000, 1000, 1000, 1, 1000], READ, usize::MAX);
    let base = |rng: &mut fastrand::Rng| [1, 2, 3, 5][rng.usize(..4)];
    // As at 30-fold coverage: some 30 suffixes, of any length, begin at each place, and they come level by level.
    let places: Vec<Vec<u8>> = (0..LEN / 30).map(|_| (0..READ).map(|_| base(&mut rng)).collect()).collect();
    let key = |level: usize| format.word(places[rng.usize(..places.len())][..level].iter().copied()) | level as u128;
    let keys: Vec<u128> = (0..LEN).map(|i| i * READ / LEN).map(key).collect();
    let words: Vec<u128> = keys.iter().map(|key| key & !u128::from(format.level_mask)).collect();
    let codes: Vec<u8> = (0..LEN).map(|_| base(&mut rng)).collect();
    let open: Vec<u8> = (0..LEN).map(|_| u8::from(rng.u8(..3) > 0)).collect();

    println!("| Kernel, ns a word | Portable | Up to AVX2 | Up to AVX-512 |\n|---|---|---|---|");
    let (tops, mut lists) = (format.tops(true), [(); 6].map(|()| Vec::with_capacity(LEN)));
    time("Roll and partition", || {
        lists.iter_mut().for_each(Vec::clear);
        vectorised(
            #[inline(always)]
            || scatter::scatter(&codes, format.rolled(&codes, &tops, &words), black_box(&mut lists)),
        );
    });
    let mut out = vec![0; LEN];
    time("Drop the settled", || _ = black_box(flags::compact(&words, &open, &mut out)));
    let (squeeze, mut raw) = (Squeeze::new(&format, READ), Vec::new());
    time("Pack", || {
        raw.clear();
        squeeze.pack(&words, black_box(&mut raw));
    });
    raw.extend([0; PADDING]);
    time("Unpack", || squeeze.unpack(&raw, LEN, 0, black_box(&mut out)));
    assert_eq!(out, words);
    let mut sorter = sort::Sorter::new(&format);
    time("Sort", || {
        out.copy_from_slice(&keys);
        sorter.sort(black_box(&mut out));
    });
    let (mut levels, mut shared) = (vec![0; LEN], vec![0; LEN]);
    time("Compare neighbours", || {
        vectorised(
            #[inline(always)]
            || compare_neighbours(&format, &out, 0, black_box(&mut levels), black_box(&mut shared)),
        );
    });
}
