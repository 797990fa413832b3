"""All epochs together: a robust Kalman smoother on code, Doppler and carrier."""
