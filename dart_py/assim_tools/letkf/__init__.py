"""The local ensemble transform Kalman filter: `method` drives it, and `transform` has its mathematics."""
