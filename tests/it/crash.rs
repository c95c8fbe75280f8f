//! Real kills at seeded moments, damaged stores, and readers beside a writer.
//!
//! `BWTDB_CRASH_SCALE=30` makes each test that many times longer; `--nocapture` shows the counts.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Sandbox, copy_folder, files, naive};

fn scale() -> usize {
    std::env::var("BWTDB_CRASH_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// Overlapping reads, so that a build takes several passes.
fn reads(seed: u64, count: usize, len: usize) -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let genome: Vec<u8> = (0..count + len).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    (0..count).map(|_| genome[rng.usize(..count)..][..len].to_vec()).collect()
}

/// Every array and string of a store, or `None` after a clean error.
fn content(sandbox: &Sandbox, store: &str) -> Option<Vec<Vec<u8>>> {
    let commands = ["export --bwt -", "export --lcp -", "export --da -", "extract --format fasta"];
    commands.iter().map(|command| answer(sandbox, command, store)).collect()
}

fn answer(sandbox: &Sandbox, command: &str, store: &str) -> Option<Vec<u8>> {
    let (verb, rest) = command.split_once(' ').unwrap_or((command, ""));
    let ran = sandbox.run(&format!("{verb} {store} {rest}"));
    assert!(ran.code == Some(0) || (ran.code == Some(1) && ran.stderr.contains("error: ")), "{command}: {ran:?}");
    (ran.code == Some(0)).then_some(ran.stdout)
}

fn copy_store(sandbox: &Sandbox, from: &str, to: &str) {
    let _ = fs::remove_dir_all(sandbox.path(to));
    copy_folder(&sandbox.path(from), &sandbox.path(to));
}

fn start(sandbox: &Sandbox, line: &str) -> Child {
    sandbox.command(line.split_whitespace()).spawn().unwrap()
}

/// Signals a command at a random moment of the time that it `takes`, and returns whether that ended it.
fn signal(sandbox: &Sandbox, line: &str, takes: Duration, rng: &mut fastrand::Rng) -> bool {
    let child = start(sandbox, line);
    std::thread::sleep(takes.mul_f64(rng.f64()));
    let signal = [Signal::KILL, Signal::KILL, Signal::INT, Signal::TERM][rng.usize(..4)];
    kill_process(Pid::from_child(&child), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    let was_ended = output.status.signal() == Some(signal.as_raw());
    assert!(was_ended || output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    was_ended
}

/// Signals a command until a signal finds it still running, each time after `prepare` and sooner than the last.
fn kill(sandbox: &Sandbox, line: &str, takes: Duration, rng: &mut fastrand::Rng, prepare: impl Fn()) -> bool {
    (0..10).any(|misses| {
        prepare();
        signal(sandbox, line, takes / (1 << misses), rng)
    })
}

fn timed(sandbox: &Sandbox, line: &str) -> Duration {
    let start = Instant::now();
    sandbox.run(line).ok();
    start.elapsed()
}

#[test]
fn a_killed_build_resumes_to_the_same_index() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(1));
    let (mut kills, mut resumed) = (0, 0);
    for (strings, flags) in [(reads(1, 3000, 50), "--step 8"), (reads(2, 150, 2000), "")] {
        sandbox.write("reads.txt", naive::lines(&strings));
        let build = format!("build -o idx reads.txt --da --force {flags}");
        let takes = timed(&sandbox, &build);
        let expected = content(&sandbox, "idx").unwrap();
        for _ in 0..2 * scale() {
            let afresh = || drop(fs::remove_dir_all(sandbox.path("idx")));
            for (threads, prepare) in [(2, &afresh as &dyn Fn()), (1, &|| ())] {
                kills += usize::from(kill(&sandbox, &format!("{build} --threads {threads}"), takes, &mut rng, prepare));
                assert!(content(&sandbox, "idx").is_none_or(|found| found == expected));
            }
            let ran = sandbox.run(&format!("{build} --memory 64M"));
            resumed += usize::from(ran.stderr.contains("resuming from the checkpoint"));
            ran.ok();
            assert!(content(&sandbox, "idx").unwrap() == expected);
            assert_eq!(sandbox.list("idx").len(), 3, "{:?}", sandbox.list("idx"));
        }
    }
    assert_eq!(kills, 8 * scale());
    println!("{kills} builds killed, {resumed} last runs resumed");
}

#[test]
fn killed_shares_and_their_gathering_carry_on_to_the_same_index() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(9));
    sandbox.write("reads.txt", naive::lines(&reads(4, 6000, 100)));
    sandbox.run("build -o plain reads.txt --da").ok();
    for (store, words) in
        [("one", "reads.txt --prepare --part 1/2"), ("two", "reads.txt --prepare --part 2/2"), ("idx", "two one")]
    {
        let build = format!("build -o {store} {words} --da --force");
        let takes = timed(&sandbox, &build);
        for _ in 0..scale() {
            assert!(kill(&sandbox, &build, takes, &mut rng, || drop(fs::remove_dir_all(sandbox.path(store)))));
            sandbox.run(&build).ok();
        }
    }
    assert!(content(&sandbox, "idx").unwrap() == content(&sandbox, "plain").unwrap());
    assert!(sandbox.run("info two").ok().starts_with(b"share           2 of 2"));
}

#[test]
fn an_interrupted_build_says_how_to_go_on_and_does() {
    let sandbox = Sandbox::new();
    let strings = reads(3, 300, 80);
    sandbox.write("reads.txt", naive::lines(&strings));
    let build = "build -o idx reads.txt --step 1";
    let mut child = start(&sandbox, build);
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    log.find(|line| line.contains("pass 3: Merge-suffixes")).unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(log.last().unwrap(), "error: interrupted: run the same command again to resume");
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGINT));
    sandbox.run("info idx").fails(1, "is unfinished");

    let ran = sandbox.run(build);
    assert!(ran.stderr.contains("resuming from the checkpoint after pass"), "{}", ran.stderr);
    sandbox.assert_holds("idx", &strings);
}

#[test]
fn a_killed_writer_leaves_the_old_state_or_the_new() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(2));
    sandbox.build("old", &reads(4, 2000, 40), "--da");
    sandbox.build("more", &reads(5, 500, 40), "--da");
    for part in 1..=2 {
        sandbox.run(&format!("build -o part{part} more.txt --da --part {part}/2")).ok();
    }
    sandbox.run("pack more -o more.pack").ok();
    let (old, mut kills) = (content(&sandbox, "old").unwrap(), 0);
    for line in [
        "append idx more.txt",
        "merge --force -o idx more old",
        "remove idx 3 100..400",
        "join --force -o idx part1 part2",
        "unpack --force more.pack -o idx",
        "build --force --da -o idx more.txt",
    ] {
        copy_store(&sandbox, "old", "idx");
        let takes = timed(&sandbox, line);
        let new = content(&sandbox, "idx").unwrap();
        for _ in 0..scale() {
            kills += usize::from(kill(&sandbox, line, takes, &mut rng, || copy_store(&sandbox, "old", "idx")));
            if content(&sandbox, "idx").unwrap() == old {
                sandbox.run(line).ok();
                assert_eq!(sandbox.list("idx").len(), 3, "{line}: {:?}", sandbox.list("idx"));
            }
            assert!(content(&sandbox, "idx").unwrap() == new, "{line}");
        }
    }
    fs::create_dir(sandbox.path("out")).unwrap();
    for line in ["pack old -o out/file", "export old --lcp out/file"] {
        let takes = timed(&sandbox, line);
        let new = sandbox.read("out/file");
        for _ in 0..scale() {
            let prepare = || fs::remove_file(sandbox.path("out/file")).unwrap();
            kills += usize::from(kill(&sandbox, line, takes, &mut rng, prepare));
            if !sandbox.path("out/file").exists() {
                sandbox.run(line).ok();
            }
            assert!(sandbox.read("out/file") == new && sandbox.list("out") == ["file"], "{line}");
        }
        fs::remove_file(sandbox.path("out/file")).unwrap();
    }
    assert_eq!(kills, 8 * scale());
    println!("{kills} other writers killed");
}

#[test]
fn a_killed_append_or_merge_resumes() {
    let sandbox = Sandbox::new();
    let batches = [reads(8, 4000, 40), reads(9, 1000, 40)];
    sandbox.build("old", &batches[0], "");
    sandbox.build("more", &batches[1], "");
    for line in ["append idx more.txt", "merge --force -o idx old more"] {
        // The kill must come between the first checkpoint and the commit, and a busy machine may miss that.
        let was_killed_in_time = (0..20).any(|_| {
            copy_store(&sandbox, "old", "idx");
            let (head, mut child) = (sandbox.read("idx/HEAD"), start(&sandbox, line));
            let has_checkpoint = || sandbox.list("idx").iter().any(|name| name.starts_with("checkpoint"));
            while !has_checkpoint() && child.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_micros(200));
            }
            child.kill().unwrap();
            child.wait().unwrap();
            sandbox.read("idx/HEAD") == head
        });
        assert!(was_killed_in_time, "{line}");
        sandbox.assert_holds("idx", &batches[0]);
        let ran = sandbox.run(&format!("{line} --threads 1"));
        assert!(ran.stderr.contains("resuming from the checkpoint"), "{}", ran.stderr);
        sandbox.assert_holds("idx", &batches.concat());
    }
}

/// A small file system, for as long as it lives.
struct Tmpfs(std::path::PathBuf);

impl Tmpfs {
    fn mount(folder: std::path::PathBuf, options: &str) -> Tmpfs {
        let mount = Command::new("mount").args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(&folder).output().unwrap();
        assert!(mount.status.success(), "{}", String::from_utf8_lossy(&mount.stderr));
        Tmpfs(folder)
    }
}

impl Drop for Tmpfs {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg(&self.0).output();
    }
}

#[test]
#[ignore = "it mounts a tmpfs, so ./dev test runs it only where that is allowed"]
fn a_full_file_system_is_named_and_loses_nothing() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("disk")).unwrap();
    let disk = Tmpfs::mount(sandbox.path("disk"), "size=16m");
    let (old, more) = (reads(10, 1500, 40), reads(11, 300, 40));
    sandbox.build("more", &more, "");
    sandbox.write("old.txt", naive::lines(&old));
    let mut before = None::<Vec<Vec<u8>>>;
    for (line, after) in [
        ("build -o disk/idx old.txt", old.clone()),
        ("append disk/idx more.txt", [&old[..], &more].concat()),
        ("remove disk/idx 0..10", [&old[10..], &more].concat()),
        ("merge --force -o disk/idx disk/idx more", [&old[10..], &more, &more].concat()),
    ] {
        // Each attempt has more room than the last, so that the disk fills at many stages of the work.
        let failed = |room: &u64| {
            let _ = fs::remove_file(sandbox.path("disk/filler"));
            let free = rustix::fs::statvfs(&disk.0).map(|disk| disk.f_bavail * disk.f_frsize).unwrap();
            sandbox.write("disk/filler", vec![1; free.saturating_sub(*room) as usize]);
            let ran = sandbox.run(line);
            if ran.code == Some(0) {
                return false;
            }
            ran.fails(1, "the disk is full");
            let strings = answer(&sandbox, "extract", "disk/idx");
            assert!(strings == before.as_deref().map(naive::lines), "{line} with {room} bytes free");
            true
        };
        let failures = (0..30).map(|attempt| attempt * attempt * (16 << 10)).take_while(failed).count();
        assert!((2..30).contains(&failures), "{line} failed {failures} times");
        sandbox.assert_holds("disk/idx", &after);
        before = Some(after);
    }
}

#[test]
fn a_damaged_store_gives_an_error_or_the_right_answer() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(3));
    // A second generation, so that there is an older index that it could fall back to.
    sandbox.build("good", &reads(6, 300, 40), "--da");
    sandbox.write("more.txt", naive::lines(&reads(7, 200, 40)));
    sandbox.run("append good more.txt").ok();
    let commands = ["export --bwt -", "export --lcp -", "export --da -", "extract --format fasta", "locate ACGTA"];
    let expected = commands.map(|command| answer(&sandbox, command, "good").unwrap());
    let (stores, mut noticed) = (24 * scale(), 0);
    for _ in 0..stores {
        copy_store(&sandbox, "good", "bad");
        let file = rng.choice(files(&sandbox.path("bad"))).unwrap();
        let mut bytes = fs::read(&file).unwrap();
        let at = rng.usize(..bytes.len().max(1));
        match rng.u8(..5) {
            0 => fs::remove_file(&file).unwrap(),
            1 => fs::write(&file, &bytes[..at]).unwrap(),
            _ => {
                bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << rng.u8(..8));
                fs::write(&file, bytes).unwrap();
            }
        }
        let found = commands.map(|command| answer(&sandbox, command, "bad"));
        assert!(
            found.iter().zip(&expected).all(|(found, expected)| found.as_ref().is_none_or(|found| found == expected)),
            "{file:?}"
        );
        let verified = answer(&sandbox, "verify", "bad").is_some();
        assert!(!verified || found.iter().all(Option::is_some), "verify passed {file:?}");
        noticed += usize::from(!verified);
    }
    assert!(noticed > 0);
    println!("{stores} stores damaged: {noticed} gave errors, the others only right answers");
}

#[test]
fn readers_beside_appends_see_whole_generations() {
    let sandbox = Sandbox::new();
    let batches: Vec<_> = (0..4).map(|seed| reads(seed, 200, 30)).collect();
    let bwt =
        |strings: &[Vec<u8>]| naive::arrays(strings, b"").bwt.iter().map(|symbol| symbol.unwrap_or(b'$')).collect();
    let generations: Vec<Vec<u8>> = (1..=batches.len()).map(|count| bwt(&batches[..count].concat())).collect();
    sandbox.build("idx", &batches[0], "");
    let writing = AtomicBool::new(true);
    let read = || {
        let mut reads = 0;
        while reads == 0 || writing.load(Relaxed) {
            assert!(generations.contains(&sandbox.run("export idx --bwt -").ok()));
            reads += 1;
        }
        reads
    };
    let reads: usize = std::thread::scope(|scope| {
        let readers = [scope.spawn(read), scope.spawn(read)];
        let writer = scope.spawn(|| {
            for _ in 0..scale() {
                for batch in &batches[1..] {
                    sandbox.pipe("append idx -", &naive::lines(batch)).ok();
                }
                sandbox.build("idx", &batches[0], "--force");
            }
        });
        let written = writer.join();
        writing.store(false, Relaxed);
        written.unwrap();
        readers.map(|reader| reader.join().unwrap()).iter().sum()
    });
    println!("{reads} reads beside {} commits", 4 * scale());
}
