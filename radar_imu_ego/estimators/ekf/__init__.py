"""`ekf`, `thesis` and `ins`: the filter, the integrity tests, the vehicle and the aids as one."""
