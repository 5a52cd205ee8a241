"""The slow outputs: status, diagnostics, markers, the local map and the log."""

from array import array
from collections.abc import Callable
from math import inf

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from radar_imu_ego.msg import EgoStatus

from ..arrays import Array
from ..config import Config
from ..estimate import Flag
from ..finding import Finding
from ..recordings.outputs import Floats
from ..sensors.radar.samples import Scan
from ..text import printable
from .markers import Scene
from .status import Report, diagnostics_message, status_message

REPEAT = 30.0  # s before a warning that still holds is logged again
# The flags that no sensor's own record explains.
_FLAG_WORDS = {
    Flag.COASTING: "nothing aids the velocity: it is coasting on the IMU, and its covariance grows",
    Flag.IMU_SATURATED: "the IMU is saturated; see imu.accel_range and imu.gyro_range",
    Flag.IMU_GAP: "the estimate is recovering from a gap in the IMU's data",
    Flag.RECOVERED: "the filter had lost its sensors and gave way to them",
}


def flag_findings(flags: Flag) -> list[Finding]:
    return [Finding(str(f.name).lower(), text) for f, text in _FLAG_WORDS.items() if f & flags]


class Reporter:
    def __init__(self, node: Node, config: Config) -> None:
        self._scans: dict[str, tuple[Scan, Floats]] | None = None  # None while nobody looks
        self._radars = set(config.radars)
        self.scene = Scene(config)
        self._node = node
        self._status = node.create_publisher(EgoStatus, "ego/status", 100)
        self._markers = node.create_publisher(MarkerArray, "ego/markers", 1)
        self._map = node.create_publisher(PointCloud2, "ego/local_map", 1)
        self._odom = config.frames.in_tf(config.frames.odom)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[str, float] = {}

    def show(self, scan: Scan, row: Floats) -> None:
        """Keep a radar's latest scan for the markers, with the estimate at its arrival."""
        if self._scans is not None and scan.sensor in self._radars:
            self._scans[scan.sensor] = scan, row

    def send_status(self, make_report: Callable[[], Report]) -> None:
        """The status and the markers, each only if anyone listens."""
        self._scans = (self._scans or {}) if self._markers.get_subscription_count() else None
        heard = self._status.get_subscription_count()
        if not heard and self._scans is None:
            return
        report = make_report()
        if heard:
            self._status.publish(status_message(report))
        if self._scans is not None:
            self._markers.publish(self.scene.markers(report, self._scans))

    def send_diagnostics(self, report: Report) -> None:
        if self._diagnostics.get_subscription_count():
            name = self._node.get_fully_qualified_name()
            self._diagnostics.publish(diagnostics_message(report, name.lstrip("/"), name))

    def send_map(self, report: Report, make_points: Callable[[], Array]) -> None:
        if self._map.get_subscription_count() and len(points := make_points()):
            cloud = PointCloud2(header=Header(stamp=report.header.stamp, frame_id=self._odom))
            cloud.fields = [
                PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
                for i, name in enumerate("xyz")
            ]
            cloud.height, cloud.width, cloud.is_dense = 1, len(points), True
            cloud.point_step, cloud.row_step = 12, 12 * len(points)
            cloud.data = array("B", points.astype("<f4").tobytes())
            self._map.publish(cloud)

    def log(self, findings: list[Finding], age: float) -> None:
        """Each warning at most once in REPEAT seconds, and each harmless note once."""
        logger = self._node.get_logger()
        for finding in findings:
            if finding.note:
                if finding.key not in self._logged:
                    self._logged[finding.key] = -inf
                    logger.info(printable(finding.text))
            elif age - self._logged.get(finding.key, -inf) >= REPEAT:
                self._logged[finding.key] = age
                logger.warning(printable(finding.text))
