//! The settings of `FileOptions` that concern the rows and not their format.

#[derive(Clone, Copy)]
pub(crate) struct DatasetOptions {
    pub(crate) max_speed: Option<f64>,
    pub(crate) keep_week_rollovers: bool,
    pub(crate) strict: bool,
    pub(crate) memory: Option<u64>,
}
