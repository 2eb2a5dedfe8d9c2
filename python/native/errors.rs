//! Errors as Python's exceptions, sorted by what the caller can do about them.

use convoy::Error;
use convoy::job::{Unusable, Usage};
use pyo3::prelude::*;

pyo3::import_exception!(convoy_detector._errors, ConvoyError);
pyo3::import_exception!(convoy_detector._errors, InputError);
pyo3::import_exception!(convoy_detector._errors, LimitError);
pyo3::import_exception!(convoy_detector._errors, SettingsError);

pub fn exception(error: impl Into<anyhow::Error>) -> PyErr {
    let error = error.into();
    let raise: fn(String) -> PyErr = match error.downcast_ref() {
        Some(Error::Limit { .. }) => LimitError::new_err,
        Some(Error::Setting { .. }) => SettingsError::new_err,
        Some(_) => InputError::new_err,
        None if error.is::<Usage>() => SettingsError::new_err,
        None if error.is::<Unusable>() => InputError::new_err,
        None => ConvoyError::new_err,
    };
    raise(format!("{error:#}"))
}
