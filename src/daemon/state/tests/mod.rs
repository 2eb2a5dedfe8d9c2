//! The stored format, without Kafka: it is the released one, and damage to it is harmless.

mod mutations;
mod released;
mod resuming;
mod samples;
