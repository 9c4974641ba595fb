"""scikit-learn's contract for estimators, kept without importing scikit-learn."""

import inspect
import sys
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _settings
from ._samples import Array, Samples

E = TypeVar("E", bound="Estimator")
T = TypeVar("T", bound="Transformer")

_OUTPUTS = ("default", "pandas", "polars")


class NotFittedError(ValueError, AttributeError):
    """Stands for scikit-learn's own where that is not in use."""


class Estimator:
    """Its parameters are the arguments of ``__init__``, which are checked only by ``fit``."""

    n_features_in_: int
    feature_names_in_: NDArray[Any]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        Parameters
        ----------
        deep : bool
            It has no effect, since no parameter is an estimator.

        Returns
        -------
        dict
            The arguments of the constructor, by name.
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self: E, **params: Any) -> E:
        """Set parameters. Their values are checked by the next ``fit``.

        Parameters
        ----------
        **params
            Arguments of the constructor.

        Returns
        -------
        self
        """
        known = self.get_params()
        for name, value in params.items():
            if name not in known:
                raise ValueError(f"Invalid parameter {name!r} for {type(self).__name__}, which has {list(known)}")
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(defaults[k].default)]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
            raise error(f"This {type(self).__name__} instance is not fitted yet; call fit first")

    def _remember(self, channels: int, names: list[str] | None) -> None:
        self.n_features_in_ = channels
        if names:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", ()))

    def _matching(self, X: Any) -> Samples:
        """The samples, if they have the channels of the fit."""
        self._check_fitted()
        samples, fitted = Samples.of(X), self._names()
        if fitted and samples.names and samples.names != fitted:
            raise ValueError(_name_mismatch(fitted, samples.names))
        if samples.channels != self.n_features_in_:
            raise ValueError(
                f"X has {samples.channels} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return samples


def _name_mismatch(fitted: list[str], found: list[str]) -> str:
    """In the words that scikit-learn's checks look for."""
    parts = [
        title + "".join(f"- {name}\n" for name in sorted(names)[:5])
        for title, names in [
            ("Feature names unseen at fit time:\n", set(found) - set(fitted)),
            ("Feature names seen at fit time, yet now missing:\n", set(fitted) - set(found)),
        ]
        if names
    ]
    cause = "".join(parts) or "Feature names must be in the same order as they were in fit.\n"
    return f"The feature names should match those that were passed during fit.\n{cause}"


class Transformer(Estimator):
    """An estimator whose ``transform`` gives groups of sources."""

    groups_: list[int]

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import TransformerTags

        tags = super().__sklearn_tags__()
        tags.transformer_tags = TransformerTags()
        return tags

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Return the names of the sources, as the command gives them.

        Parameters
        ----------
        input_features : list of str, optional
            The channels' names, which are only checked against those of the fit.

        Returns
        -------
        ndarray of str
            ``group1`` for a group of one column, and ``group2_1``, ``group2_2``, ... for a larger one.
        """
        self._check_fitted()
        if input_features is not None and self._names() and list(input_features) != self._names():
            raise ValueError("input_features is not equal to feature_names_in_")
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to the {self.n_features_in_} features")
        names = [
            f"group{group}" if size == 1 else f"group{group}_{column + 1}"
            for group, size in enumerate(self.groups_, 1)
            for column in range(size)
        ]
        return np.array(names, dtype=object)

    def set_output(self: T, *, transform: str | None = None) -> T:
        """Choose what ``transform`` and ``fit_transform`` return.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            Arrays, or frames of that library. None changes nothing. Until it is set, scikit-learn's global
            ``transform_output`` holds.

        Returns
        -------
        self
        """
        if transform is not None:
            # scikit-learn's clone copies an attribute of this name.
            self._sklearn_output_config = {"transform": _settings.choice("transform", transform, _OUTPUTS)}
        return self

    def _as_output(self, samples: Samples, sources: Array) -> Any:
        shared = sys.modules["sklearn"].get_config()["transform_output"] if "sklearn" in sys.modules else "default"
        output = getattr(self, "_sklearn_output_config", {}).get("transform", shared)
        return samples.alike(sources, None if output == "default" else self.get_feature_names_out(), output)
