"""The Kalman filter: state and covariance, prediction, update, time and smoothing.

It knows the IMU, and no other sensor and no vehicle. Nothing outside this folder writes the state
or the covariance. Code marked ``@kernel`` runs as plain Python and compiles under numba, so it
keeps to what both can do; docs/contributing.md lists that.
"""
