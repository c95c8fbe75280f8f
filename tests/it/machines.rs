//! Machines with limits: little address space, few open files, and file systems without hard links.

use std::io;
use std::os::unix::process::CommandExt;

use crate::support::{Sandbox, naive};

#[test]
fn the_default_budget_fits_a_limit_on_address_space() {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", ">a\nGATTACA\n");
    let script = r#"ulimit -v 600000 && "$0" build -o idx reads.fa"#;
    let mut shell = std::process::Command::new("bash");
    // Only Linux's own calls keep glibc's arenas from taking the address space.
    shell.env_remove("BWTDB_SYSTEM");
    let ran = shell.args(["-c", script, env!("CARGO_BIN_EXE_bwtdb")]).current_dir(sandbox.path("")).output().unwrap();
    let log = String::from_utf8_lossy(&ran.stderr);
    assert!(ran.status.success() && log.contains("memory budget: 228 MiB, chosen to fit `ulimit -v`"), "{log}");
}

#[test]
fn the_peak_memory_is_not_that_of_the_parent() {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", ">a\nGATTACA\n");
    // The shell holds 150 MiB when it becomes the program.
    let script = r#"printf -v filler %157286400s && exec "$0" build -o idx reads.fa"#;
    let mut shell = std::process::Command::new("bash");
    // Only Linux's own figure leaves the parent out.
    shell.env_remove("BWTDB_SYSTEM");
    let ran = shell.args(["-c", script, env!("CARGO_BIN_EXE_bwtdb")]).current_dir(sandbox.path("")).output().unwrap();
    let log = String::from_utf8_lossy(&ran.stderr);
    let peak = log.lines().find_map(|line| line.trim().strip_prefix("peak memory: ")?.strip_suffix(" MiB"));
    assert!(peak.is_some_and(|peak| (5.0..100.0).contains(&peak.parse::<f64>().unwrap())), "{log}");
}

#[test]
fn the_portable_calls_build_the_same_index_and_report_a_peak() {
    let sandbox = Sandbox::new();
    let strings = naive::collection(&mut fastrand::Rng::with_seed(1), 200, 60);
    sandbox.write("reads", naive::lines(&strings));
    let mut build = sandbox.command("build -o idx reads --input-format lines --da --sa".split(' '));
    let ran = build.env("BWTDB_SYSTEM", "portable").output().unwrap();
    let log = String::from_utf8_lossy(&ran.stderr);
    let peak = log.lines().find_map(|line| line.trim().strip_prefix("peak memory: "));
    assert!(ran.status.success() && peak.is_some_and(|peak| peak.ends_with(" MiB")), "{log}");
    sandbox.assert_holds("idx", &strings);
}

/// Makes this process's hard links fail as they do on exFAT.
fn refuse_hard_links() -> io::Result<()> {
    #[cfg(target_arch = "x86_64")]
    const LINK: libc::c_long = libc::SYS_link;
    #[cfg(not(target_arch = "x86_64"))]
    const LINK: libc::c_long = libc::SYS_linkat;
    let step = |code: u32, skip: u8, k: u32| libc::sock_filter { code: code as u16, jt: skip, jf: 0, k };
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(libc::BPF_JMP | libc::BPF_JEQ, 2, LINK as u32),
        step(libc::BPF_JMP | libc::BPF_JEQ, 1, libc::SYS_linkat as u32),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32),
    ];
    let filter = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the filter outlives the call, which copies it.
    let failed = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0
            || libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const filter) != 0
    };
    if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
}

#[test]
fn a_store_is_written_without_hard_links_and_says_that_it_has_no_checkpoints() {
    let sandbox = Sandbox::new();
    sandbox.write("first", "GATTACA\nTACA\n");
    sandbox.write("second", "CAT\n");
    for line in ["build -q -o idx first --da", "append -q idx second"] {
        // SAFETY: the function only makes system calls, which is safe between fork and exec.
        let ran = unsafe { sandbox.command(line.split(' ')).pre_exec(refuse_hard_links).output().unwrap() };
        let log = String::from_utf8_lossy(&ran.stderr);
        assert!(ran.status.success() && log.contains("no hard links, so there are no checkpoints"), "{log}");
    }
    sandbox.assert_holds("idx", &["GATTACA", "TACA", "CAT"].map(Vec::from));
}

#[test]
fn a_store_with_more_files_than_may_be_open_is_read() {
    let sandbox = Sandbox::new();
    let strings = [b"ACGT".repeat(10), b"ACGT".repeat(9)];
    sandbox.build("idx", &strings, "--step 1 --keep-intermediates");
    assert!(sandbox.list("idx/db-1").len() > 128);
    let mut shell = std::process::Command::new("bash");
    let script = r#"ulimit -n 64 && "$0" trace idx"#;
    let ran = shell.args(["-c", script, env!("CARGO_BIN_EXE_bwtdb")]).current_dir(sandbox.path("")).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    assert_eq!(ran.stdout, sandbox.run("trace idx").ok());
}
