"""What a recording says about itself: SigMF, the ION standard, PocketSDR's tags and WAV."""
