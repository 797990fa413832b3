"""Recording -> detections: the FFT parallel code search."""
