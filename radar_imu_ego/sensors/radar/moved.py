"""Points that were moved out of the radar's frame: where in their frame the radar is."""

from collections.abc import Iterator

import numpy as np

from ...finding import Finding, setting
from ...geometry.mounts import Mount, mount_from_pose
from ...geometry.poses import Pose, turn_of
from ...geometry.quaternions import to_rpy
from ...parameters.general import BaseConfig
from ..messages import Locate, is_vehicle_frame
from .detections import ROUNDING, Detections
from .scans import directions, reduce_scan

EVERY, MOST_LOOKS = 5, 200  # scans from one look at the parallax to the next; looks in all
CLEARLY = 4.0  # variances of one detection, by which a scan must fit better to have a vote
LEAST_VOTES, MAJORITY = 8, 4


class Origin:
    """Of one radar's points in one frame. ``pose`` is None where they count from the radar.

    A frame's name is weak evidence, since many drivers say base_link of points that they have not
    moved. Where nothing but the name speaks, the scans are asked: seen from the wrong place, near
    points do not agree with far ones.
    """

    def __init__(self, config: BaseConfig, name: str, frame: str, locate: Locate | None) -> None:
        self.frame, self._name, self._radar = frame, name, config.radars[name]
        radar, in_tf = self._radar, config.frames.in_tf
        own, body = in_tf(radar.frame_id or name), in_tf(config.frames.body)
        self.pose: Mount | None = None
        self.known, self._by_mount, self._lost = True, False, False
        self._scans, self._looks, self._votes = 0, MOST_LOOKS, [0, 0]
        if radar.moved_xyz or radar.moved_rpy_deg:
            zero = (0.0, 0.0, 0.0)
            self.pose = mount_from_pose(radar.moved_xyz or zero, radar.moved_rpy_deg or zero)
            return
        vehicle = is_vehicle_frame(frame, config)
        if in_tf(frame) != own and (vehicle or radar.frame_id):
            self.known = locate is not None or not config.mounts_from_tf
            if locate and (pose := locate(own, in_tf(frame))):
                self.pose = _as_mount(pose)
                return
            if vehicle and locate and (pose := locate(body, in_tf(frame))):
                outer, mount = _as_mount(pose), radar.mount
                R = outer.R_body_sensor
                self.pose = Mount(outer.position + R @ mount.position, R @ mount.R_body_sensor)
                there = np.abs(self.pose.position).max() < ROUNDING
                self._lost = bool(there and not radar.frame_id and "radar" not in frame)
            elif in_tf(frame) == body:
                self.pose = radar.mount
        if vehicle and radar.mount.position.any():
            self._looks, self._by_mount = 0, self.pose is not None

    @property
    def is_radar(self) -> bool:
        """Whether the points count from the radar, and no scan will be asked about it."""
        return self.known and self.pose is None and self._looks >= MOST_LOOKS

    @property
    def rival(self) -> Mount | None:
        return None if self.pose else self._radar.mount

    def is_in_doubt(self, scan: Detections) -> bool:
        """Whether to ``weigh`` this scan. One taken at rest fits from anywhere."""
        if self._looks >= MOST_LOOKS:
            return False
        self._scans += 1
        moving = int(np.count_nonzero(np.abs(scan[0]) > 5.0 * self._radar.doppler_std))
        return self._scans % EVERY == 0 and 2 * moving > len(scan[0])

    def weigh(self, used: Detections, rival: Detections) -> None:
        gain = _misfit(used, self._radar.doppler_std) - _misfit(rival, self._radar.doppler_std)
        self._looks += 1
        if abs(gain) > CLEARLY:
            self._votes[gain > 0] += 1

    def findings(self) -> Iterator[Finding]:
        if not (self._lost or self._votes[1] or self._by_mount):  # the node asks every second
            return
        key, mount = f"radars.{self._name}", self._radar.mount
        points = f"the points of radar {self._name!r} come in frame {self.frame[:100]!r}"
        pose = np.round([mount.position, mount.rpy_deg], 4) + 0.0
        names = f"{key}.moved_xyz", f"{key}.moved_rpy_deg"
        if self._lost:
            text = (
                f"{points}, and TF has no frame {self._name!r} from which they are seen; set "
                f"{key}.frame_id to the radar's own frame, or to that one if it does sit there"
            )
            yield Finding(f"{key}.origin", text)
        elif self._votes[1] >= max(LEAST_VOTES, MAJORITY * self._votes[0]):
            mend = dict(zip(names, (0.0 * pose + 0.0 if self.pose else pose).tolist(), strict=True))
            verdict = "but were never moved there" if self.pose else "and were moved there"
            text = f"{points}, {verdict}, as their directions show; set {setting(mend)}"
            yield Finding(f"{key}.moved", text, mend)
        elif self._by_mount:
            text = (
                f"{points} and are moved back by its mount, whose angles then have no effect; to "
                f"correct or calibrate those, first set "
                f"{setting(dict(zip(names, pose.tolist(), strict=True)))}"
            )
            yield Finding(f"{key}.by_mount", text, note=True)


def _as_mount(pose: Pose) -> Mount:
    return mount_from_pose(pose[:3], np.degrees(to_rpy(turn_of(pose))).tolist())


def _misfit(scan: Detections, std: float) -> float:
    """The squared residuals about the scan's own velocity, none counting more than 3 deviations."""
    doppler, azimuth, elevation, *_ = scan
    with np.errstate(all="ignore"):
        fit = reduce_scan(doppler, azimuth, elevation, std)
        if fit is None:
            return 9.0 * len(doppler)
        rays = directions(azimuth, 0.0 * azimuth if elevation is None else elevation)
        return float(np.fmin(((doppler + fit[0] @ rays) / std) ** 2, 9.0).sum())
