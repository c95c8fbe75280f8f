//! The figures of a table that add up over its blocks: digests, and the LCP's sum, maximum and histogram.

use super::encoding::{digest, sum_bytes};
use super::proto::{Rows, Table, Tally};
use crate::runtime::cpu::vectorised;

impl Tally {
    /// The tally of one block.
    pub fn of(table: &Table, block: u64, rows: &Rows) -> Tally {
        let lcp = &rows.lcp[..];
        let (lcp_max, lcp_sum_low, lcp_histogram) = vectorised(
            #[inline(always)]
            || {
                let max = lcp.iter().fold(0, |max, &value| max.max(value));
                let bytes: Vec<u8> = lcp.iter().map(|&value| value.min(u8::MAX.into()) as u8).collect();
                let (mut histogram, mut below) = (Vec::new(), 0);
                for bits in 0..=u32::BITS - max.leading_zeros() {
                    let most = ((1u64 << bits) - 1) as u32;
                    let within = match most {
                        _ if most >= max => lcp.len() as u32,
                        ..0xff => sum_bytes(&bytes, |value| u8::from(value <= most as u8)),
                        _ => lcp.iter().map(|&value| u32::from(value <= most)).sum(),
                    };
                    histogram.push(u64::from(within - below));
                    below = within;
                }
                let sum = match u32::try_from(u64::from(max) * lcp.len() as u64) {
                    Ok(_) => lcp.iter().sum::<u32>().into(),
                    Err(_) => lcp.iter().map(|&value| u64::from(value)).sum(),
                };
                (max, sum, histogram)
            },
        );
        Tally {
            bwt_digest: digest(block, &rows.bwt),
            lcp_digest: digest(block, lcp),
            da_digest: if table.da { digest(block, &rows.da) } else { 0 },
            sa_digest: if table.sa { digest(block, &rows.sa) } else { 0 },
            samples_digest: if table.sampled { digest(block, &rows.sample_fields()) } else { 0 },
            lcp_max,
            lcp_sum_low,
            lcp_sum_high: 0,
            lcp_histogram,
        }
    }

    pub fn add(&mut self, other: &Tally) {
        self.bwt_digest = self.bwt_digest.wrapping_add(other.bwt_digest);
        self.lcp_digest = self.lcp_digest.wrapping_add(other.lcp_digest);
        self.da_digest = self.da_digest.wrapping_add(other.da_digest);
        self.sa_digest = self.sa_digest.wrapping_add(other.sa_digest);
        self.samples_digest = self.samples_digest.wrapping_add(other.samples_digest);
        self.lcp_max = self.lcp_max.max(other.lcp_max);
        let sum = self.lcp_sum().wrapping_add(other.lcp_sum());
        (self.lcp_sum_high, self.lcp_sum_low) = ((sum >> 64) as u64, sum as u64);
        if self.lcp_histogram.len() < other.lcp_histogram.len() {
            self.lcp_histogram.resize(other.lcp_histogram.len(), 0);
        }
        self.lcp_histogram.iter_mut().zip(&other.lcp_histogram).for_each(|(total, count)| *total += count);
    }

    pub fn lcp_sum(&self) -> u128 {
        u128::from(self.lcp_sum_high) << 64 | u128::from(self.lcp_sum_low)
    }
}
