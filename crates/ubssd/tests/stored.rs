//! The serialised forms of every crate. `stored/` holds one of each format: add to it, and never replace a file.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// It comes back whole, also through a format that does not describe itself, and not if `spoil` has been at it.
fn opens<T: Serialize + DeserializeOwned>(name: &str, spoil: fn(&mut Value)) -> T {
    opens_in(include_str!("stored/v1.json"), name, spoil)
}

fn opens_in<T: Serialize + DeserializeOwned>(file: &str, name: &str, spoil: fn(&mut Value)) -> T {
    let all: Value = serde_json::from_str(file).unwrap();
    let value: T = serde_json::from_value(all[name].clone()).unwrap();
    let bytes = bincode::serde::encode_to_vec(&value, bincode::config::standard()).unwrap();
    let (value, _): (T, _) =
        bincode::serde::decode_from_slice(&bytes, bincode::config::standard()).unwrap();
    assert_eq!(serde_json::to_value(&value).unwrap(), all[name], "{name}");
    let mut spoilt = all[name].clone();
    spoil(&mut spoilt);
    assert!(serde_json::from_value::<T>(spoilt).is_err(), "{name}");
    value
}

#[test]
fn each_form_of_format_1_opens_and_a_spoilt_one_does_not() {
    let var: ubssd_var::VarModel = opens("var", |v| v["noise_covariance"] = json!([[-1.0]]));
    assert_eq!(var.mean().unwrap(), [2.0]);
    let inference: ubssd_var::Inference = opens("inference", |v| v["lag_precision"] = json!([]));
    assert_eq!(inference.standard_errors().intercept, [1.0]);
    let isa: ubssd_isa::IsaFit = opens("isa", |v| v["groups"] = json!([2]));
    assert_eq!((isa.mixing()[(1, 0)], isa.negentropy()), (2.0, Some(0.5)));
    opens::<ubssd_isa::Whitening>("whitening", |v| v["variances"] = json!([1.0]));
    opens::<ubssd_isa::IcaFit>("ica", |v| v["format"] = json!(2));
    let channel: ubssd_channel::Channel = opens("channel", |v| v["filter"]["taps"] = json!([]));
    assert_eq!(channel.filter.lags(), -1..=0);
    opens::<ubssd_subband::Filter>("subband", |v| v["imaging"]["lead"] = json!(9));
}

#[test]
fn an_autoregression_with_a_trend_or_regressors_opens_from_format_2() {
    let file = include_str!("stored/v2.json");
    let var: ubssd_var::VarModel = opens_in(file, "var", |v| v["coefficients"][1] = json!([]));
    let terms = [var.trend_coefficients()[(0, 0)], var.outside_coefficients()[(0, 1)]];
    assert_eq!((var.order(), terms), (1, [0.25, 3.0]));
    let inference: ubssd_var::Inference =
        opens_in(file, "inference", |v| v["lag_precision"] = json!([]));
    assert_eq!(inference.standard_errors().trend[(0, 0)], 6.0);
}

#[test]
fn a_model_is_the_bytes_of_its_file() {
    let bytes: &[u8] = include_bytes!("models/v1-isa.ubssd");
    let model: ubssd::Model = serde_json::from_value(json!(bytes)).unwrap();
    assert_eq!(model, ubssd::Model::load(bytes).unwrap());
    assert_eq!(serde_json::to_value(&model).unwrap(), json!(bytes));
}
