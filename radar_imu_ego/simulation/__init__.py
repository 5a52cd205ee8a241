"""Simulated drives with their truth. Nothing here uses the filter's equations."""

from .drive import Drive, pieces, simulate
from .sensor_errors import Errors
from .tracks import TRACKS, Track, ramps
from .vehicles import SKID_ROBOT, Chassis, car, robot, skid_robot, truck

__all__ = [
    "SKID_ROBOT",
    "TRACKS",
    "Chassis",
    "Drive",
    "Errors",
    "Track",
    "car",
    "pieces",
    "ramps",
    "robot",
    "simulate",
    "skid_robot",
    "truck",
]
