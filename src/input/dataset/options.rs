//! The settings of `FileOptions` that concern the rows and not their format.

use crate::input::attributes::AttributeTable;
use crate::support::units::Length;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct DatasetOptions {
    /// A length a second.
    pub(crate) max_speed: Option<Length>,
    pub(crate) carry: Vec<String>,
    pub(crate) attributes: Option<Arc<AttributeTable>>,
    pub(crate) same: Vec<String>,
    pub(crate) keep_week_rollovers: bool,
    pub(crate) strict: bool,
    pub(crate) memory: Option<u64>,
}
