#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(mut reader) = ubssd_io::PipeReader::wav(bytes) {
        while let Some(block) = reader.read().unwrap() {
            assert!(block.nrows() > 0 && block.ncols() == reader.channels());
        }
    }
});
