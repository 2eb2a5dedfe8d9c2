//! A daemon as a child process: its signals, its log and its HTTP routes.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStdin, Command, Stdio};

use tempfile::NamedTempFile;

use super::wait_until;

pub fn convoy(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_convoy"));
    command.args(words.split_whitespace());
    command
}

/// A running `convoy run`, `stream` or `tail`. Dropping it is `kill -9`.
pub struct Daemon {
    child: Child,
    output: NamedTempFile,
    log: NamedTempFile,
}

impl Daemon {
    pub fn start(mut command: Command) -> Self {
        command.args(["--listen", "127.0.0.1:0", "--log-format", "json"]);
        Self::start_plain(command)
    }

    /// For a command that serves nothing.
    pub fn start_plain(mut command: Command) -> Self {
        let [output, log] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command
            .stdin(Stdio::piped())
            .stdout(output.reopen().unwrap())
            .stderr(log.reopen().unwrap());
        Self { child: command.spawn().unwrap(), output, log }
    }

    /// Dropping it ends the input.
    pub fn input(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    /// The messages that it has written so far.
    pub fn output(&self) -> Vec<serde_json::Value> {
        let text = std::fs::read_to_string(self.output.path()).unwrap();
        text.lines().map_while(|line| serde_json::from_str(line).ok()).collect()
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
        self.await_exit(code)
    }

    #[track_caller]
    pub fn await_exit(&mut self, code: i32) -> String {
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
