//! A daemon as a child process: its signals, its log and its HTTP routes.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use tempfile::NamedTempFile;

use super::wait_until;

pub fn convoy(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_convoy"));
    command.args(words.split_whitespace());
    command
}

/// A running `convoy run`. Dropping it is `kill -9`.
pub struct Daemon {
    child: Child,
    log: NamedTempFile,
}

impl Daemon {
    pub fn start(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.args(["--listen", "127.0.0.1:0", "--log-format", "json"]);
        Self {
            child: command.stdout(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap(),
            log,
        }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn signal(&self, signal: i32) {
        // SAFETY: the child has not been waited for, so the pid is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    #[track_caller]
    pub fn expect_exit(mut self, code: i32) -> String {
        wait_until("the daemon exits", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(code));
        self.log()
    }

    #[track_caller]
    pub fn stop(self) -> String {
        self.signal(libc::SIGTERM);
        self.expect_exit(0)
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        wait_until(&format!("the log has {text}"), || self.log().contains(text));
    }

    /// The status and the body.
    pub fn get(&self, path: &str) -> (u16, String) {
        self.await_log("\"listening\"");
        let log = self.log();
        let address = log.split("\"address\":\"").nth(1).unwrap().split('"').next().unwrap();
        let mut stream = TcpStream::connect(address).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    #[track_caller]
    pub fn await_role(&self, role: &str) {
        wait_until(&format!("the daemon is {role}"), || {
            self.get("/readyz") == (200, format!("{role}\n"))
        });
    }

    /// The values of the series whose name and labels start with `convoy_` and `prefix`.
    pub fn series(&self, prefix: &str) -> Vec<f64> {
        let (_, text) = self.get("/metrics");
        let lines = text.lines().filter(|line| line.starts_with(&format!("convoy_{prefix}")));
        lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
    }

    pub fn metric(&self, prefix: &str) -> f64 {
        self.series(prefix).iter().sum()
    }

    #[track_caller]
    pub fn await_metric(&self, prefix: &str, at_least: usize) {
        wait_until(&format!("{prefix} is {at_least}"), || self.metric(prefix) >= at_least as f64);
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- the log of daemon {}\n{}", self.child.id(), self.log());
        }
    }
}
