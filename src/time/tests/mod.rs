//! The rule of time with the engine, on topics in memory.

mod cases;
mod feeds;
mod lateness;
mod rig;
mod simulation;
