"""Everything that the kernel remembers. Only the module that declares a record writes it.

Each record is a C struct in machine code, and in plain Python a dataclass with slots, which are
the quickest fields to reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import Array
from ...filter.channels import Channel, ImuFaults
from ...filter.first_velocity import LineVote
from ...filter.gyro import GyroBias
from ...filter.history import HistoryFill
from ...filter.imu import ImuModel
from ...filter.initialisation import Start
from ...filter.jit import inlined
from ...filter.kalman import KalmanState
from ...filter.map_frame import MapFrame
from ...filter.mixture import Mixture
from ...filter.observability import Corrections
from ...filter.odometry import Odometry
from ...filter.process import Process, Rest
from ...filter.records import Store
from ...filter.timing import StepTime
from ...integrity.aid import Aid
from ...integrity.consistency import Consistency
from ...integrity.fusion import Aiding
from ...integrity.motion import MotionEvidence
from ...integrity.recovery import Recovery
from ...integrity.status import Alerts
from ...integrity.turns import TurnDispute
from ...integrity.voting import Mistrust
from ...vehicles.cab import Cab
from ...vehicles.road import RoadContact
from ...vehicles.slip import Tyres
from ...vehicles.stops import Stop
from ...vehicles.suspension import Springs


@dataclass(slots=True)
class Memory:
    """With the state, its covariance, the aids and the channels: all that a rewind restores."""

    time: StepTime
    state: KalmanState
    start: Start
    vote: LineVote
    process: Process
    rest: Rest
    imu: ImuModel
    imu_faults: ImuFaults
    gyro: GyroBias
    corrections: Corrections
    mixture: Mixture
    odom: Odometry
    map: MapFrame
    noted: HistoryFill
    aiding: Aiding
    evidence: MotionEvidence
    mistrust: Mistrust
    turn: TurnDispute
    consistency: Consistency
    recovery: Recovery
    alerts: Alerts
    springs: Springs
    road: RoadContact
    tyres: Tyres
    cab: Cab
    stop: Stop


@dataclass(slots=True)
class Filter(Memory):
    """The filter as the kernel's functions pass it around, always as ``f``."""

    aids: Sequence[Aid]  # by their number as a source; the first stands for the IMU
    channels: Sequence[Channel]
    x: Array
    P: Array
    H: Array  # rows of a measurement's Jacobian
    D: Array  # the transition matrix less the identity
    work: Array
    matrices: Array
    history: Array


@inlined
def filter_of(store: Store) -> Filter:
    m = store.memory[0]
    return Filter(
        m.time, m.state, m.start, m.vote, m.process, m.rest, m.imu, m.imu_faults, m.gyro,
        m.corrections, m.mixture, m.odom, m.map, m.noted, m.aiding, m.evidence, m.mistrust, m.turn,
        m.consistency, m.recovery, m.alerts, m.springs, m.road, m.tyres, m.cab, m.stop,
        store.aids, store.channels, store.x, store.P, store.H, store.D, store.work, store.matrices,
        store.history,
    )  # fmt: skip
