//! Mutation tests: a parser is given damaged copies of valid input.

use super::{allocator, seeds};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// A case takes milliseconds, so this tells an endless loop from a busy machine.
const HANG: Duration = Duration::from_secs(60);

/// Bytes that mean something in some format: delimiters, escapes, extreme numbers and broken UTF-8.
#[rustfmt::skip]
const TOKENS: &[&[u8]] = &[
    b"\"", b"\\", b"\\u", b",", b";", b":", b".", b"-", b"+", b"e", b" ", b"\n", b"\r", b"\t", b"\0",
    b"{", b"}", b"[", b"]", b"<", b">", b"/", b"0", b"9", b"1e999", b"99999999999999999999",
    b"\xff", b"\x80", b"\x7f", b"\xc3", b"\xef\xbb\xbf", b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", b"\x00\x00\x00\x00\x00\x00\xf8\x7f",
];

/// Gives `parse` about `cases` mutations of `samples`. It says whether it accepted its input.
///
/// The test fails if a case panics, hangs, or holds more than `most_bytes` at once on the calling
/// thread. It also fails unless some cases are accepted and some refused, since the mutations
/// would then not be reaching the parser.
pub(crate) fn try_mutations(
    samples: &[impl AsRef<[u8]>],
    cases: u64,
    most_bytes: usize,
    mut parse: impl FnMut(&[u8]) -> bool + Send + 'static,
) {
    let samples: Vec<Vec<u8>> = samples.iter().map(|sample| sample.as_ref().to_vec()).collect();
    let (outcomes, heard) = channel();
    let inputs = samples.clone();
    // On a thread of its own, so that a case that hangs can be named.
    std::thread::spawn(move || {
        seeds(cases).try_for_each(|seed| {
            let input = mutation(&inputs, seed);
            let attempt = || catch_unwind(AssertUnwindSafe(|| parse(&input))).ok();
            outcomes.send(allocator::peak_of(attempt))
        })
    });
    let (mut accepted, mut refused) = (0_u64, 0_u64);
    for seed in seeds(cases) {
        let fault = match heard.recv_timeout(HANG) {
            Ok((None, _)) | Err(RecvTimeoutError::Disconnected) => "panics".to_owned(),
            Err(RecvTimeoutError::Timeout) => "hangs".to_owned(),
            Ok((_, peak)) if peak > most_bytes => format!("holds {peak} bytes"),
            Ok((Some(is_accepted), _)) => {
                *if is_accepted { &mut accepted } else { &mut refused } += 1;
                continue;
            }
        };
        panic!("seed {seed} {fault}: b\"{}\"", mutation(&samples, seed).escape_ascii());
    }
    assert!(accepted > 0 && refused > 0, "{accepted} accepted and {refused} refused");
}

/// One of `samples` with a few changes.
fn mutation(samples: &[Vec<u8>], seed: u64) -> Vec<u8> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut bytes = samples.choose(random).expect("there is a sample").clone();
    for _ in 0..*[1, 1, 1, 2, 2, 4].choose(random).unwrap() {
        let at = random.random_range(0..=bytes.len());
        let stretch = at..bytes.len().min(at + random.random_range(1..=12));
        let one = at..bytes.len().min(at + 1);
        let token = TOKENS.choose(random).unwrap().to_vec();
        let (replaced, replacement) = match random.random_range(0..10) {
            0 | 1 => {
                let bit = 1 << random.random_range(0..8);
                (one.clone(), bytes[one].iter().map(|byte| byte ^ bit).collect())
            }
            2 => (one, vec![random.random()]),
            3 => (one, token),
            4 => (at..bytes.len().min(at + token.len()), token),
            5 => (at..at, token),
            6 => (stretch, Vec::new()),
            7 => (at..bytes.len(), Vec::new()),
            8 => (at..at, bytes[stretch].repeat(*[1, 2, 300].choose(random).unwrap())),
            _ => {
                let other = samples.choose(random).unwrap();
                (at..bytes.len(), other[random.random_range(0..=other.len())..].to_vec())
            }
        };
        bytes.splice(replaced, replacement);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::try_mutations;

    #[test]
    #[should_panic(expected = "panics: b")]
    fn a_parser_that_panics_is_caught() {
        try_mutations(&["abcd"], 100, 1000, |bytes| bytes[3] == b'd');
    }

    #[test]
    #[should_panic(expected = "bytes: b")]
    fn a_parser_that_trusts_a_length_is_caught() {
        try_mutations(&[b"\x01a"], 100, 1000, |bytes| {
            let length = usize::from(*bytes.first().unwrap_or(&0));
            std::hint::black_box(vec![0_u64; length]).len() == 1
        });
    }
}
