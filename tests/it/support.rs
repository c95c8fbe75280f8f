//! Running the real program in a scratch folder.

#[path = "../../src/testing/naive.rs"]
pub mod naive;

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// A scratch folder that is the working directory of each command, so that tests name their files in a word.
pub struct Sandbox(TempDir);

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Sandbox {
    /// In memory where the system offers that: the tests sync many small files.
    pub fn new() -> Sandbox {
        Sandbox(tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The sorted names in a folder of the sandbox; `""` is the sandbox itself.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().to_string_lossy().into()).collect();
        names.sort();
        names
    }

    /// `bwtdb` with its three streams piped, for a test to start.
    pub fn command(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_bwtdb"));
        command
            .args(args)
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        with_default_signals(&mut command);
        command
    }

    /// Runs `bwtdb` with the words of `line`.
    pub fn run(&self, line: &str) -> Ran {
        self.pipe(line, b"")
    }

    /// [`Sandbox::run`] with something on standard input.
    pub fn pipe(&self, line: &str, input: &[u8]) -> Ran {
        let mut child = self.command(line.split_whitespace()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // The program may end without reading it all.
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        Ran {
            code: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    /// Builds `store` from the strings, written to `store.txt` as plain lines, with more words for `build`.
    #[track_caller]
    pub fn build(&self, store: &str, strings: &[impl AsRef<[u8]>], flags: &str) {
        let strings: Vec<Vec<u8>> = strings.iter().map(|string| string.as_ref().to_vec()).collect();
        self.write(&format!("{store}.txt"), naive::lines(&strings));
        self.run(&format!("build -o {store} {store}.txt --input-format lines {flags}")).ok();
    }

    /// Asserts that a store's strings and arrays, as the program gives them, are those of `strings` by definition.
    #[track_caller]
    pub fn assert_holds(&self, store: &str, strings: &[Vec<u8>]) {
        let options = &self.run(&format!("info {store} --json")).json()["options"];
        let expected = naive::arrays(strings, options["order"].as_str().unwrap().as_bytes());
        let export = |array: &str| self.run(&format!("export {store} --terminator 10 --{array} -")).ok();
        let bwt: Vec<u8> = expected.bwt.iter().map(|symbol| symbol.unwrap_or(b'\n')).collect();
        assert!(export("bwt") == bwt, "the BWT of {store} differs");
        assert!(export("lcp") == little_endian(&expected.lcp, 4), "the LCP of {store} differs");
        assert!(options["da"] == false || export("da") == little_endian(&expected.da, 4), "the DA of {store} differs");
        assert!(options["sa"] == false || export("sa") == little_endian(&expected.sa, 4), "the SA of {store} differs");
        assert!(self.run(&format!("extract {store}")).ok() == naive::lines(strings), "the strings of {store} differ");
    }
}

impl Ran {
    /// Asserts success, and returns standard output.
    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn text(self) -> String {
        String::from_utf8(self.ok()).unwrap()
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.ok()).unwrap()
    }

    /// Asserts the exit code, that the error has these words, and that no result was printed.
    #[track_caller]
    pub fn fails(self, code: i32, words: &str) {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        assert!(self.stderr.contains(words), "{words:?} is not in {:?}", self.stderr);
        assert_eq!(String::from_utf8_lossy(&self.stdout), "");
    }
}

/// Lets SIGINT and SIGTERM reach a command even if the tests were started with them ignored or blocked.
pub fn with_default_signals(command: &mut Command) {
    // SAFETY: these calls are safe between fork and exec, and `sigemptyset` initialises the set.
    unsafe {
        command.pre_exec(|| {
            let mut none = std::mem::zeroed();
            libc::sigemptyset(&raw mut none);
            libc::sigprocmask(libc::SIG_SETMASK, &raw const none, std::ptr::null_mut());
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            libc::signal(libc::SIGTERM, libc::SIG_DFL);
            Ok(())
        });
    }
}

/// All files below a folder, sorted.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

pub fn copy_folder(from: &Path, to: &Path) {
    for file in files(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
}

pub fn little_endian<T: Copy + Into<u64>>(values: &[T], width: usize) -> Vec<u8> {
    values.iter().flat_map(|&value| value.into().to_le_bytes().into_iter().take(width)).collect()
}
