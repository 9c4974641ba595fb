"""scikit-learn's own checks."""

import numpy as np
import pytest
import ubssd
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

pytestmark = pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")

TOO_SHORT = "it fits fewer than the 50 samples that a separation needs; Lengthened passes it"
IN_TIME_ORDER = "it is too short as well, and a filter depends on the order of the rows; only the method isa does not"
EXPECTED_FAILURES = {
    ubssd.Separator: {
        "check_dict_unchanged": TOO_SHORT,
        "check_dont_overwrite_parameters": TOO_SHORT,
        "check_estimators_dtypes": TOO_SHORT,
        "check_estimators_fit_returns_self": TOO_SHORT,
        "check_estimators_nan_inf": TOO_SHORT,
        "check_estimators_overwrite_params": TOO_SHORT,
        "check_estimators_pickle": TOO_SHORT,
        "check_f_contiguous_array_estimator": TOO_SHORT,
        "check_fit2d_1feature": TOO_SHORT,
        "check_fit2d_predict1d": TOO_SHORT,
        "check_fit_score_takes_y": TOO_SHORT,
        "check_n_features_in_after_fitting": TOO_SHORT,
        "check_pipeline_consistency": TOO_SHORT,
        "check_readonly_memmap_input": TOO_SHORT,
        "check_transformer_data_not_an_array": TOO_SHORT,
        "check_transformer_general": TOO_SHORT,
        "check_transformer_preserve_dtypes": TOO_SHORT,
        "check_methods_sample_order_invariance": IN_TIME_ORDER,
        "check_methods_subset_invariance": IN_TIME_ORDER,
    }
}


class Lengthened(ubssd.Separator):
    """Fits enough shuffled copies of a short input, so that the checks get past its length."""

    def fit(self, X, y=None):
        samples = ubssd._samples.Samples.of(X)
        x = samples.joined()
        if 1 < len(x) < 200:
            rows = np.random.default_rng(0).integers(len(x), size=200)
            X = X.iloc[rows] if hasattr(X, "iloc") else x[rows]
        return super().fit(X)


ESTIMATORS = [ubssd.ISA(), ubssd.Separator(), Lengthened(method="isa")]


@parametrize_with_checks(
    ESTIMATORS, expected_failed_checks=lambda estimator: EXPECTED_FAILURES.get(type(estimator), {}), xfail_strict=True
)
def test_the_estimator_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS[::2], ids=["ISA", "Separator"])
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_the_contract_for_names_and_frames(estimator, name):
    getattr(estimator_checks, name)(type(estimator).__name__, estimator)
