"""The words for what the filter has noticed: whom it suspects, and what it works around."""

import math
from collections.abc import Iterator, Sequence

from ..filter.records import Filter
from ..filter.stamps import Inbox
from ..finding import Finding
from ..integrity import consistency as c
from .ekf.plan import Plan

_FAILED = {
    c.SLIDES: "the rear axle seems to slide in manoeuvres (imu.xyz, imu.rpy_deg, "
    "imu.gyro_matrix, the sensors' mounts, or vehicle.no_slip: never)",
    c.LIFTED: "the body moves up or down against the ground, as in a lift (imu.rpy_deg, "
    "or vehicle.on_road: false)",
    c.TILTED: "the body is tilted as on no road (imu.rpy_deg, the accelerometer's signs)",
    c.OVERRULED: "the sensors of speed keep overruling the IMU (its axes and units; their "
    "signs, scales and mounts)",
    c.UNEXPLAINED: "the IMU feels an acceleration that nothing else shows (it shakes at "
    "nearly its own rate, or a bias has stepped)",
    c.OUTVOTED: "the IMU's accelerometer is outvoted by the other sensors: it shakes at "
    "nearly its own rate, or the ground itself moves",
    c.DISPUTED: "the wheels and the gyro disagree on the turn (a gyro's dead band or a "
    "step of its bias; a wheel that slips)",
    c.ROCKS: "the IMU rocks more than the radars do, as in a sprung cab (imu.in_cab: true)",
}
REPEATING = 0.3  # share of the IMU's samples
LATE, LATE_SIGMAS = 0.05, 3.0  # s
CLUTTERED = 0.5  # share of a scan's detections that agree
COARSE = 0.3  # m/s of step that hides a robot's manoeuvres
BLIND, RESTING = 3.0, 2.0  # s


class Explainer:
    """Keeps only words, so that an estimator can be pickled."""

    def __init__(self, plan: Plan) -> None:
        self._states = [state.suspect for state in plan.states]
        self._sources = [
            (kind.advice.who.format(name=feed.sensor), kind.key(feed.sensor))
            for kind, feed in zip(plan.kinds, plan.feeds, strict=True)
        ]

    def suspects(self, tests: c.Consistency) -> tuple[str, ...]:
        """Of the latest doubt, whether or not it still holds."""
        found = []
        if tests.last_failed & c.STRAYED:
            found.append(self._states[tests.strayed].format(tests.strayed_value))
        if tests.last_failed & c.FOLLOWS:
            who, key = self._sources[tests.follower]
            found.append(f"the errors of {who} follow the manoeuvres (the mount or scale in {key})")
        return (*found, *(text for bit, text in _FAILED.items() if tests.last_failed & bit))

    def remarks(self, f: Filter, inboxes: Sequence[Inbox]) -> Iterator[Finding]:
        if f.imu_faults.repeated > REPEATING and not f.imu_faults.frozen and not f.rest.still:
            text = (
                f"the IMU repeats its last reading in {f.imu_faults.repeated:.0%} of its messages; "
            )
            yield Finding("imu.repeats", text + "have its driver send only as fast as it samples")
        if f.turn.stepped_t > -math.inf:
            text = "the gyro's bias has stepped, and was learnt anew from the other sensors; turn "
            text += "off any dead band and any zeroing in motion in the IMU's firmware"
            yield Finding("imu.bias_steps", text)
        sources = zip(self._sources, f.aids, inboxes, strict=True)
        for (who, key), aid, inbox in sources:
            status, step = aid.status, aid.motion.step
            if inbox.slide:
                text = f"the IMU's clock has slid {inbox.slide:+.2f} s against that of {who}. This "
                text += "is followed, and no constant time_offset mends it; synchronise the clocks"
                yield Finding(f"{key}.slides", text)
            if status.support < CLUTTERED:
                text = f"only {status.support:.0%} of the detections of {who} fit its motion, and "
                text += "are used; the rest are clutter, such as traffic, a load or multipath"
                yield Finding(f"{key}.clutter", text, note=True)
            if aid.i_lag >= 0 and not f.consistency.last_failed:
                lag, std = f.x[aid.i_lag], math.sqrt(abs(f.P[aid.i_lag, aid.i_lag]))
                if abs(lag) > max(LATE, LATE_SIGMAS * std):
                    text = f"the stamps of {who} are {lag:.2f} s late, which each start must learn "
                    text += f"anew; subtract that from {key}.time_offset"
                    yield Finding(f"{key}.late", text, note=True)
            if step:
                text = f"{who} sends its Doppler in steps of {step:.2f} m/s, and reads less "
                text += "than half of that as zero; choose a finer resolution in its driver"
                yield Finding(f"{key}.step", text, note=step < COARSE)
            if status.blind_time > BLIND and abs(status.reading) < COARSE:
                text = f"{who} reads zero while the IMU feels the vehicle move: it is covered, or "
                text += "its readings are compensated for that motion, and the raw field is needed"
                yield Finding(f"{key}.zero", text)
            if status.silent_at_rest > RESTING > status.silent_under_way:
                text = f"{who} is silent only at rest, so the IMU alone holds each stop; turn off "
                yield Finding(f"{key}.rest", text + "its removal of static clutter", note=True)
