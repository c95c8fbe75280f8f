//! Builds the BWT and LCP array of a file in memory, with libsais on two threads. The file is FASTA or four-line FASTQ,
//! or plain lines if its name ends in `.txt`.
//!
//! It writes no array. It prints one line: the SHA-256 of each as `bwtdb export` would write it, and then the wall and
//! CPU seconds that the hashing took, for the benchmark to take off.

use std::error::Error;
use std::ffi::c_long;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::time::Instant;

use libsais_sys::libsais::{libsais_gsa_omp, libsais_lcp_omp, libsais_plcp_gsa_omp};
use sha2::{Digest, Sha256};

const THREADS: i32 = 2;

unsafe extern "C" {
    /// The CPU time of the process, in microseconds under POSIX.
    safe fn clock() -> c_long;
}

/// The strings in upper case, each followed by a 0.
fn read(file: File) -> io::Result<Vec<u8>> {
    let mut text = Vec::with_capacity(file.metadata()?.len() as usize);
    let mut input = BufReader::with_capacity(1 << 18, file);
    let fastq = input.fill_buf()?.starts_with(b"@");
    input.skip_until(b'\n')?;
    while let Some(&first) = input.fill_buf()?.first() {
        if first == b'>' {
            text.push(0);
            input.skip_until(b'\n')?;
            continue;
        }
        input.read_until(b'\n', &mut text)?;
        text.pop_if(|last| *last == b'\n');
        if fastq {
            input.skip_until(b'\n')?;
            input.skip_until(b'\n')?;
            if input.skip_until(b'\n')? > 0 {
                text.push(0);
            }
        }
    }
    text.push(0);
    text.make_ascii_uppercase();
    Ok(text)
}

/// The lines, each followed by a 0. The bytes below LF move up by one to make room for it, and so keep their order.
fn lines(mut text: Vec<u8>) -> Vec<u8> {
    text.iter_mut().for_each(|byte| *byte = if *byte == b'\n' { 0 } else { *byte + u8::from(*byte < b'\n') });
    if text.last() != Some(&0) {
        text.push(0);
    }
    text
}

/// The byte that `bwtdb export` writes for a symbol of the text.
fn exported(symbol: u8) -> u8 {
    if symbol == 0 { b'$' } else { symbol - u8::from(symbol <= b'\n') }
}

fn bwt(text: &[u8], sa: &[i32]) -> Vec<u8> {
    let mut bwt = vec![0; sa.len()];
    let share = sa.len().div_ceil(THREADS as usize);
    std::thread::scope(|scope| {
        for (bwt, sa) in bwt.chunks_mut(share).zip(sa.chunks(share)) {
            scope.spawn(move || {
                for (symbol, &start) in bwt.iter_mut().zip(sa) {
                    *symbol = if start == 0 { 0 } else { text[start as usize - 1] };
                }
                // Apart, so that no branch waits for a cache miss above.
                bwt.iter_mut().for_each(|symbol| *symbol = exported(*symbol));
            });
        }
    });
    bwt
}

fn succeeded(status: i32) -> Result<(), String> {
    if status == 0 { Ok(()) } else { Err(format!("libsais failed with status {status}")) }
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: libsais-bench FILE")?);
    let text =
        if path.extension() == Some("txt".as_ref()) { lines(std::fs::read(path)?) } else { read(File::open(path)?)? };
    let n = i32::try_from(text.len()).map_err(|_| "the input has over 2^31 symbols")?;

    let mut sa = vec![0; text.len()];
    // SAFETY: both arrays hold n values, and the text ends in a 0.
    succeeded(unsafe { libsais_gsa_omp(text.as_ptr(), sa.as_mut_ptr(), n, 0, std::ptr::null_mut(), THREADS) })?;
    let bwt = bwt(&text, &sa);
    let mut plcp = vec![0; text.len()];
    // SAFETY: all three hold n values, and `sa` is the suffix array of the text.
    succeeded(unsafe { libsais_plcp_gsa_omp(text.as_ptr(), sa.as_ptr(), plcp.as_mut_ptr(), n, THREADS) })?;
    let mut lcp = sa;
    let in_place = lcp.as_mut_ptr();
    // SAFETY: both hold n values, and libsais allows the LCP array to overwrite the suffix array.
    succeeded(unsafe { libsais_lcp_omp(plcp.as_ptr(), in_place, in_place, n, THREADS) })?;

    let (wall, cpu) = (Instant::now(), clock());
    let mut lcp_digest = Sha256::new();
    for values in lcp.chunks(1 << 14) {
        lcp_digest.update(values.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened());
    }
    let (bwt, lcp) = (Sha256::digest(&bwt), lcp_digest.finalize());
    println!("{bwt:x} {lcp:x} {} {}", wall.elapsed().as_secs_f64(), (clock() - cpu) as f64 / 1e6);
    Ok(())
}
