//! The checks that the targets in `fuzz/` run. Each is also an ordinary test, on seeded mutations of valid samples.

pub mod archive;
pub mod blocks;
pub mod input;

/// Calls `check` with each sample, and with `count` samples that have a few bytes changed, added or taken out.
#[cfg(test)]
fn mutate(samples: &[Vec<u8>], count: usize, check: fn(&[u8])) {
    let mut rng = fastrand::Rng::with_seed(1);
    samples.iter().for_each(|sample| check(sample));
    for sample in samples.iter().cycle().take(count) {
        let mut data = sample.clone();
        for _ in 0..rng.usize(1..=3) {
            let (at, other) = (rng.usize(..=data.len()), rng.usize(..sample.len()));
            match (rng.u8(..8), data.get_mut(at)) {
                (0..=2, Some(byte)) => *byte ^= 1 << rng.u8(..8),
                (3, Some(byte)) => *byte = [0, 1, 0x7f, 0x80, 0xff, rng.u8(..)][rng.usize(..6)],
                (4, Some(byte)) => *byte = sample[other],
                (5, _) => drop(data.drain(at..data.len().min(at + rng.usize(1..9)))),
                (6, _) => data.truncate(at),
                _ => drop(data.splice(at..at, sample[other..].iter().take(rng.usize(1..9)).copied())),
            }
        }
        assert!(std::panic::catch_unwind(|| check(&data)).is_ok(), "on b\"{}\"", data.escape_ascii());
    }
}
