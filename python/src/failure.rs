//! The crates' errors as Python's exceptions. They are made without the interpreter.

use std::io;

use pyo3::PyErr;
use pyo3::exceptions::{PyRuntimeError, PyValueError};

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) struct Failure(PyErr);

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

/// Bad data and bad settings.
pub(crate) fn invalid(cause: impl ToString) -> Failure {
    Failure(PyValueError::new_err(cause.to_string()))
}

impl From<ubssd_io::Error> for Failure {
    fn from(error: ubssd_io::Error) -> Self {
        let kind = match error.kind() {
            ubssd_io::ErrorKind::Io(kind) => kind,
            ubssd_io::ErrorKind::Exists => io::ErrorKind::AlreadyExists,
            _ => return invalid(in_python_words(&error.to_string())),
        };
        Self(io::Error::new(kind, in_python_words(&error.to_string())).into())
    }
}

/// The readers name options as the command spells them.
pub(crate) fn in_python_words(message: &str) -> String {
    let options = ["channels", "exclude", "layout", "variable", "rate", "first-row", "force"];
    options.iter().fold(message.to_owned(), |text, option| {
        text.replace(&format!(" --{option}"), &format!(" `{}`", option.replace('-', "_")))
    })
}

impl From<ubssd::ReadError> for Failure {
    fn from(cause: ubssd::ReadError) -> Self {
        match cause.downcast::<ubssd_io::Error>() {
            Ok(of_file) => (*of_file).into(),
            Err(other) => Self(PyRuntimeError::new_err(other.to_string())),
        }
    }
}

impl From<ubssd::Error> for Failure {
    fn from(error: ubssd::Error) -> Self {
        match error {
            ubssd::Error::Io(cause) => cause.into(),
            ubssd::Error::NotFinite { .. } => invalid(format!(
                "{error}, counting from 1; nan=\"cut\" treats such samples as gaps"
            )),
            other => invalid(other),
        }
    }
}

impl From<ubssd_var::Error> for Failure {
    fn from(error: ubssd_var::Error) -> Self {
        match error {
            ubssd_var::Error::Read(cause) => cause.into(),
            other => invalid(other),
        }
    }
}

impl From<ubssd_report::Error> for Failure {
    fn from(error: ubssd_report::Error) -> Self {
        match error {
            ubssd_report::Error::Model(cause) => cause.into(),
            other => invalid(other),
        }
    }
}
