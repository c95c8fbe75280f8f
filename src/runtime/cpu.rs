//! Getting the most from the processor: the instruction set of the hot loops, chosen at run time, and its caches.

pub(crate) const CACHE_LINE: usize = 64;

/// Runs `kernel` compiled for the widest vectors that this processor has.
///
/// The closure, and what it calls, must be `#[inline(always)]`: only inlined code is compiled again for each set.
/// All versions come from the same source, so the portable one is the plain twin of the others.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    match x86::level() {
        // SAFETY: `level` has found every feature that the function enables.
        x86::Level::Avx512 => return unsafe { x86::avx512(kernel) },
        // SAFETY: as above.
        x86::Level::Avx2 => return unsafe { x86::avx2(kernel) },
        x86::Level::Portable => {}
    }
    kernel()
}

/// Starts to fetch `array[at]` into the cache. It does no harm if there is no such item.
#[inline(always)]
pub(crate) fn prefetch<T>(array: &[T], at: usize) {
    let address = array.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, which reads nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Runs `check` on this thread with each instruction set that the processor has, the portable one included. Jobs that
/// it starts use the same set on all their threads.
#[cfg(test)]
pub(crate) fn with_each_instruction_set(mut check: impl FnMut()) {
    #[cfg(target_arch = "x86_64")]
    for widest in [x86::Level::Portable, x86::Level::Avx2, x86::Level::Avx512] {
        x86::WIDEST.set(widest);
        check();
    }
    #[cfg(not(target_arch = "x86_64"))]
    check();
}

/// Returns a hook for starting threads, which gives them this thread's instruction set.
#[cfg(test)]
pub(super) fn hand_on() -> impl Fn(usize) + Send + Sync {
    #[cfg(target_arch = "x86_64")]
    let widest = x86::WIDEST.get();
    move |_| {
        #[cfg(target_arch = "x86_64")]
        x86::WIDEST.set(widest);
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::is_x86_feature_detected as has;
    use std::sync::LazyLock;

    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    pub enum Level {
        Portable,
        Avx2,
        Avx512,
    }

    #[cfg(test)]
    thread_local!(pub static WIDEST: std::cell::Cell<Level> = const { std::cell::Cell::new(Level::Avx512) });

    #[inline]
    pub fn level() -> Level {
        static LEVEL: LazyLock<Level> = LazyLock::new(|| {
            // The benchmark compares the sets through this variable.
            let widest = std::env::var("BWTDB_SIMD").unwrap_or_default();
            if widest == "none" || !(has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt")) {
                Level::Portable
            } else if widest != "avx2"
                && has!("avx512f")
                && has!("avx512cd")
                && has!("avx512bw")
                && has!("avx512dq")
                && has!("avx512vl")
                && has!("avx512vbmi")
                && has!("avx512vbmi2")
            {
                Level::Avx512
            } else {
                Level::Avx2
            }
        });
        #[cfg(test)]
        if WIDEST.get() < *LEVEL {
            return WIDEST.get();
        }
        *LEVEL
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    pub fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    #[target_feature(enable = "avx512f,avx512cd,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2")]
    pub fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}
