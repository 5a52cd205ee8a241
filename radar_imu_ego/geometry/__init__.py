"""Rotations, DH chains and sensor mounts."""
