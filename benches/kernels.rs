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

use kernels::bits::PADDING;
use kernels::entries::Coding;
use kernels::scatter::{PORTION, SLACK, scatter};
use kernels::sort::Sorter;
use kernels::words::Words;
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
    let key = |level: usize| format.word(places[rng.usize(..places.len())][..level].iter().copied()) | level as u64;
    let keys: Vec<u64> = (0..LEN).map(|i| i * READ / LEN).map(key).collect();
    let words: Vec<u64> = keys.iter().map(|key| key & format.mask()).collect();
    let codes: Vec<u8> = (0..LEN).map(|_| base(&mut rng)).collect();

    println!("| Kernel, ns a word | Portable | Up to AVX2 | Up to AVX-512 |\n|---|---|---|---|");
    let (mut out, mut bytes, mut levels) = (vec![0; LEN], vec![0; LEN], vec![0; LEN]);
    time("Roll", || {
        vectorised(
            #[inline(always)]
            || format.roll(&words, &codes, black_box(&mut out), &mut bytes),
        );
    });
    let mut lists = [(); 6].map(|()| Vec::with_capacity(LEN + SLACK));
    time("Append to the lists", || {
        lists.iter_mut().for_each(Vec::clear);
        for (codes, words) in codes.chunks(PORTION).zip(words.chunks(PORTION)) {
            scatter(codes, words, format.usual, black_box(&mut lists));
        }
    });
    let (coding, mut raw) = (Coding::words(&format, READ, false), Vec::new());
    time("Pack", || {
        vectorised(
            #[inline(always)]
            || coding.pack(&words, &[], black_box(&mut raw)),
        );
    });
    raw.extend([0; PADDING]);
    time("Unpack", || {
        vectorised(
            #[inline(always)]
            || coding.unpack(&raw, black_box(&mut out), &mut Vec::new()),
        );
    });
    assert_eq!(out, words);
    let mut sorter = Sorter::default();
    time("Sort", || {
        out.copy_from_slice(&keys);
        sorter.sort(black_box(&mut out));
    });
    time("Compare neighbours", || {
        vectorised(
            #[inline(always)]
            || format.compare_neighbours(&out, 0, black_box(&mut levels), black_box(&mut bytes)),
        );
    });
}
