"""Whom to believe: each aid's gate and status, the tests of the filter's model, and recovery."""
