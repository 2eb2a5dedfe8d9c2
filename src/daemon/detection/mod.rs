//! Runs one detection, on three threads that are joined by bounded channels:
//!
//! ```text
//! input topic ─► read ─ InputBatch ─► detect ─ OutputBatch ─► publish ─► one transaction
//! ```
//!
//! The files below use only those before them. To follow a report, read from the last one up.
//!
//! 1. `context` and `batches`: what the threads share, and what they hand to each other.
//! 2. `transaction`: **commits** events, dead letters, state and offsets together.
//! 3. `publish_thread`: decides when to commit.
//! 4. `event_sender`, `looks`, `alerts` and `detect_thread`: feed the engine and the journey tracker.
//!    The looks for early convoys run on a fourth thread, which all detections share.
//! 5. `polling`: decides which partition to read, and passes its messages to admission. `aircraft`
//!    looks at the first of them.
//! 6. `time_log`, `step_log`, `fit`, `feed` and `read_thread`: move the watermark, hand on what was
//!    accepted, and watch for a feed that is misread.
//! 7. `replay`: reads the input again as the journal says, during a restore. `reset` ends what a reset
//!    drops, and `search_change` plans the way to another query or other areas.
//! 8. `lifecycle`: restores the detection, starts the threads, and recovers from failures.
//! 9. `framing` and `stream`: the same detect thread between standard input and standard output.

mod aircraft;
mod alerts;
mod batches;
mod context;
mod detect_thread;
mod event_sender;
mod feed;
mod fit;
mod framing;
mod lifecycle;
mod looks;
mod polling;
mod publish_thread;
mod read_thread;
mod replay;
mod reset;
mod search_change;
mod step_log;
mod stream;
mod time_log;
mod transaction;

pub(super) use lifecycle::run;
pub(super) use looks::look_thread;
pub(super) use stream::StreamDetection;
