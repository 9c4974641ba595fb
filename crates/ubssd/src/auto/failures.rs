//! The attempts that gave nothing.

use crate::Error;

/// Each attempt's name, and the cause.
#[derive(Default)]
pub(super) struct Failures(pub(super) Vec<(String, String)>);

impl Failures {
    /// Notes a candidate's own failure. Any other error ends the fit.
    pub(super) fn unless_failed<T>(
        &mut self,
        name: &str,
        result: Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        match result {
            Err(Error::Data(cause) | Error::Numerical(cause) | Error::TooLarge(cause)) => {
                let failure = (name.to_owned(), cause);
                if !self.0.contains(&failure) {
                    self.0.push(failure);
                }
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    /// The error of a fit in which nothing else was tried.
    pub(super) fn into_error(self) -> Error {
        Error::Data(match &self.0[..] {
            [(_, cause)] => cause.clone(),
            failures => {
                let causes: Vec<String> =
                    failures.iter().map(|(name, cause)| format!("{name}: {cause}")).collect();
                format!("no method gave a separation ({})", causes.join("; "))
            }
        })
    }
}
