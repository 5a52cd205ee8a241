"""`simulate`: a drive folder or bag, with its truth."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from ..config import Config
from ..errors import InputError
from ..recordings.atomic import refuse_overwrite
from ..recordings.configs import resolve_config
from ..sensors.registry import is_aided
from ..simulation import TRACKS, Errors, car, robot, simulate, skid_robot, truck
from ..simulation.files import OWN_FILES, save_drive
from ..simulation.ground import CLASSES
from ..simulation.sensor_errors import SENSORS
from ..simulation.worlds import WORLDS
from .common import add_config_argument

MAX_DURATION = 4 * 3600.0  # s; a drive is written from memory
VEHICLES = {make.__name__: make for make in (truck, car, robot, skid_robot)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("track", choices=TRACKS, metavar="TRACK", help=", ".join(TRACKS))
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")
    parser.add_argument("--bag", action="store_true", help="write a ROS 2 bag instead of CSV files")
    parser.add_argument("--vehicle", choices=VEHICLES, help="instead of --config (default: truck)")
    parser.add_argument(
        "--world", choices=WORLDS, help="scans see these surroundings, which stay put"
    )
    add_drive_arguments(parser)
    group = parser.add_argument_group("errors")
    for flag, default, most, metavar, text in (
        ("--radar-angle-deg", 0.0, 30.0, "STD", "of each radar's mounting error, per axis"),
        ("--radar-scale", 0.0, 0.1, "STD", "of each radar's Doppler scale error"),
        ("--radar-delay", 0.0, 0.3, "STD", "of each radar's stamp error, s"),
        ("--traffic", 0.2, 0.9, "SHARE", "of a scan's detections that move"),
        ("--wheel-spin", 0.0, 10.0, "SHARE", "by which the wheels spin at 15-25 s and 40-50 s"),
        ("--gnss-delay", 0.0, 2.0, "S", "by which GNSS stamps are late"),
        ("--gyro-warm-up", 0.0, 1.0, "RATE", "in rad/s that the gyro's bias gains as it warms up"),
        ("--gyro-jump", 0.0, 1.0, "RATE", "in rad/s by which the gyro's bias jumps at 30 s"),
        ("--gyro-dead-band", 0.0, 1.0, "RATE", "in rad/s under which the gyro reads zero"),
        ("--gyro-step", 0.0, 1.0, "RATE", "in rad/s between two readings of the gyro"),
        ("--accel-step", 0.0, 10.0, "STEP", "in m/s^2 between two readings of the accelerometer"),
    ):
        text = f"{metavar} {text} (default: {default:g})"
        group.add_argument(flag, type=_up_to(most), default=default, metavar=metavar, help=text)
    group.add_argument("--cab", action="store_true", help="the IMU rides in a sprung cab")
    group.add_argument(
        "--roughness",
        type=str.upper,
        choices=CLASSES,
        metavar="CLASS",
        help="uneven ground by ISO 8608, from A (a good highway) to E",
    )
    group.add_argument(
        "--load-change",
        nargs="?",
        type=_up_to(MAX_DURATION),
        default=False,
        metavar="S",
        help="load the vehicle at this time (without S: at its first stop, or else halfway)",
    )
    group.add_argument(
        "--mems",
        action="store_true",
        help="the IMU has scale and cross-axis errors, a delay, warm-up and engine vibration",
    )


def add_drive_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `study` shares."""
    add_config_argument(parser)
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--duration", type=_up_to(MAX_DURATION), metavar="S", help="(default: the track's own)"
    )
    parser.add_argument(
        "--with",
        dest="sensors",
        action="append",
        default=[],
        choices=SENSORS,
        help="one more sensor besides the IMU and radars; may repeat",
    )


def vehicle(paths: Sequence[Path], default: Callable[[], Config] | None = None) -> Config:
    """The files' vehicle, or the thesis' truck without any."""
    config = resolve_config(paths) if paths else (default or truck)()
    if config.mounts_from_tf:
        raise InputError(
            "parameter mounts_from_tf: a simulation has no TF to read; "
            "set it to false and give each sensor's mount"
        )
    return config


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file stands in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot be made ({cause}); change --out") from None


def run(args: argparse.Namespace) -> int:
    if args.vehicle and args.config:
        raise InputError("--vehicle and --config each give the vehicle; leave one of them out")
    config = vehicle(args.config, VEHICLES.get(args.vehicle))
    for name in OWN_FILES:
        refuse_overwrite(args.out / name, args.config)
    if not is_aided(config) and not args.sensors:
        raise InputError(
            "parameter radars.names: empty, so only an IMU would be simulated; "
            "list the radars in a --config file, or add a sensor by --with"
        )
    duration = TRACKS[args.track].duration if args.duration is None else args.duration
    if args.load_change and args.load_change >= duration:
        raise InputError(
            f"--load-change {args.load_change:g}: the drive ends at {duration:g} s; "
            "give an earlier time or a longer --duration"
        )
    errors = Errors(
        world=args.world or "",
        cab=args.cab,
        roughness=args.roughness or "",
        load_change=args.load_change is not False,
        load_time=None if args.load_change is False else args.load_change,
        mems=args.mems,
        gyro_warm_up=args.gyro_warm_up,
        gyro_jump=args.gyro_jump,
        gyro_dead_band=args.gyro_dead_band,
        gyro_step=args.gyro_step,
        accel_step=args.accel_step,
        odometry=args.vehicle in ("robot", "skid_robot"),
        radar_angle_deg=args.radar_angle_deg,
        radar_scale=args.radar_scale,
        radar_delay=args.radar_delay,
        traffic=args.traffic,
        ghosts=0.05,
        wheel_spin=args.wheel_spin,
        gnss_delay=args.gnss_delay,
        wheels=args.wheel_spin > 0.0,
        gnss=args.gnss_delay > 0.0,
    ).with_sensors(args.sensors)
    # The vehicle file admits the errors that were asked for, without knowing them.
    for name, radar in config.radars.items():
        for key, std in (("mount_std_deg", args.radar_angle_deg), ("scale_std", args.radar_scale)):
            if std > getattr(radar, key):
                config = config.with_values({f"radars.{name}.{key}": std})
    drive = simulate(args.track, config, args.seed, args.duration, errors)
    save_drive(args.out, drive, config, f"track {args.track}, seed {args.seed}", bag=args.bag)
    seconds = drive.batch.count("imu") / errors.imu_rate
    print(f"Wrote {seconds:g} s of {args.track} to {args.out}")
    return 0


def _up_to(most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0.0 <= float(text) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to {most:g}")
        return float(text)

    return number


def _seed(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 to 18 digits")
    return int(text)
