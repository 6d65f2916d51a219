//! A temporary folder with training mail, in which the program is run.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use fastrand::Rng;
use spam_filter::model::Class;
use spam_filter::sample;
use tempfile::TempDir;

pub const ENVELOPE: &str = "From daemon@example.com Thu Jan  1 00:00:00 2026\n";

pub struct Office {
    folder: TempDir,
    rng: Rng,
}

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Office {
    pub fn new() -> Self {
        let mut office = Self { folder: TempDir::new().unwrap(), rng: Rng::with_seed(7) };
        for class in [Class::Ham, Class::Spam] {
            for index in 0..8 {
                office.deliver(&format!("{class}/{index}.eml"), class);
            }
        }
        office
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn message(&mut self, class: Class) -> String {
        sample::message(&mut self.rng, class)
    }

    pub fn mbox(&mut self, classes: impl IntoIterator<Item = Class>) -> String {
        classes.into_iter().map(|class| format!("{ENVELOPE}{}\n", self.message(class))).collect()
    }

    pub fn deliver(&mut self, name: &str, class: Class) {
        let message = self.message(class);
        self.write(name, message);
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_spam-filter"));
        command.current_dir(&self.folder).args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        let output = self.command(arguments).output().unwrap();
        Run {
            status: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap().replace(std::path::MAIN_SEPARATOR, "/"),
            stderr: String::from_utf8(output.stderr).unwrap().replace(std::path::MAIN_SEPARATOR, "/"),
        }
    }

    /// Runs the program with the training folders and `arguments`.
    pub fn classify(&self, arguments: &[&str]) -> Run {
        self.run(&[&["--ham", "ham", "--spam", "spam"], arguments].concat())
    }
}
