#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ubssd_fuzz::read_recording(bytes, "mp4"));
