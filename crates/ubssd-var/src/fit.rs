//! A model with the searches that led to it.

use crate::{Error, Inference, OrderSearch, VarModel};

/// The result of [`VarOptions::fit_signal`](crate::VarOptions::fit_signal).
#[derive(Clone, Debug)]
pub struct VarFit {
    pub(crate) search: OrderSearch,
    /// The chosen order again, on all the equations that it can use.
    pub(crate) refit: Option<OrderSearch>,
    pub(crate) model: VarModel,
}

impl VarFit {
    /// The fitted model.
    pub fn model(&self) -> &VarModel {
        &self.model
    }

    /// The search that chose the order, with the criteria of all orders.
    pub fn order_search(&self) -> &OrderSearch {
        &self.search
    }

    /// The one that gave the model: the same, unless the chosen order was fitted again.
    pub fn final_search(&self) -> &OrderSearch {
        self.refit.as_ref().unwrap_or(&self.search)
    }

    /// What standard errors and Granger's test need. It takes (channels × order)³ operations.
    ///
    /// # Errors
    /// If the regressors are too nearly dependent to invert.
    pub fn inference(&self) -> Result<Inference, Error> {
        self.final_search().inference(self.model.clone())
    }
}
