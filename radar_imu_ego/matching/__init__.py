"""Scan matching: what the static detections of the last seconds say of the gyro."""
