//! Runs the user's command that prints a token.

use std::io::Read;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::token::LONGEST_ANSWER;
use crate::support::units::{milliseconds, show_duration};

/// Small beside the time that a command takes to start.
const EXIT_POLL: Duration = Duration::from_millis(10);

/// What `command` prints. Its standard error is thrown away, because that may quote a secret.
pub(super) fn output(command: &str, timeout: Duration) -> Result<Vec<u8>> {
    let began = Instant::now();
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", command]).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    // In a group of its own, it can be killed together with the processes that it has started.
    let mut child = shell.process_group(0).spawn().context("cannot start the token command")?;
    let mut stdout = child.stdout.take().context("the token command has no output")?;
    let reader = std::thread::Builder::new().name("token-command".into()).spawn(move || {
        let mut output = Vec::new();
        stdout.by_ref().take(LONGEST_ANSWER).read_to_end(&mut output).map(|_| output)
    })?;
    while began.elapsed() < timeout {
        if reader.is_finished()
            && let Some(status) = child.try_wait()?
        {
            ensure!(
                status.success(),
                "the token command failed ({status}); run it by hand to see its messages"
            );
            return Ok(reader.join().ok().context("cannot read the token command's output")??);
        }
        std::thread::sleep(EXIT_POLL);
    }
    // The standard library can kill one process, but not a group.
    // SAFETY: the child has not been waited for, so the number of its group is still its own.
    unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGKILL) };
    child.wait()?;
    bail!("the token command did not end within {}", show_duration(milliseconds(timeout)))
}
