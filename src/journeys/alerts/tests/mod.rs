mod breaks;
mod journeys;
mod rig;
