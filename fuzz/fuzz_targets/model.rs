//! The model loader. The length and the checksum are put right, so that changes reach the decoder.
#![no_main]

use faer::Mat;
use ubssd::{Model, Outputs};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = Model::load(data);
    let Some(payload) = data.get(20..data.len().saturating_sub(4)) else { return };
    let length = (payload.len() as u64).to_le_bytes();
    let mut file = [&Model::MAGIC[..], &1_u32.to_le_bytes(), &length, payload].concat();
    file.extend(crc32fast::hash(&file).to_le_bytes());
    let Ok(model) = Model::load(file.as_slice()) else { return };

    let mut saved = Vec::new();
    model.save(&mut saved).expect("a loaded model can be saved");
    Model::load(saved.as_slice()).expect("a saved model can be loaded");
    // A far reach is allowed, and only slow.
    let near = |filter: &ubssd::PolyMatrix| filter.lags().all(|lag| lag.abs() < 200);
    if model.demixing_filter().into_iter().chain(model.mixing_filter()).all(near) {
        let x = Mat::from_fn(8, model.channels(), |t, j| (t * j) as f64);
        if let Ok(parts) = model.decompose(x.as_ref(), &Outputs::new().images(true)) {
            assert!(parts.sources.is_all_finite() && parts.sources.nrows() == 8);
        }
    }
});
