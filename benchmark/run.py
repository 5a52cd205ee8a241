"""Every speed and memory figure, each beside what it is compared with, as a Markdown table.

scripts/env python benchmark/run.py [PART ...]
"""

import argparse
import math
import os
from importlib.util import find_spec
from pathlib import Path

PARTS = ("driven", "node", "replay", "matching", "setup", "day", "start", "filter")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--nuscenes", type=Path, help="a folder of nuScenes scenes as drive folders"
    )
    parser.add_argument(
        "--reference", help="a program that prints robot_localization's microseconds per IMU sample"
    )
    parser.add_argument("--earlier", type=Path, help="a checkout of release 1.0.0")
    parser.add_argument("--seconds", type=float, default=20.0, help="of each node's run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["RADAR_IMU_EGO_KERNEL"] = "numba" if find_spec("numba") else "numpy"  # no hand-over

    print("| work | beside | ratio | target | measured |\n|---|---|---|---|---|", flush=True)
    for part in args.parts or PARTS:
        if part == "driven":
            import driven_speed

            rows = driven_speed.measure(args.reference, args.earlier)
        elif part == "filter":
            import filter_speed

            rows = filter_speed.measure()
        elif part == "replay":
            import replay_speed

            rows = replay_speed.measure(args.nuscenes)
        elif part == "matching":
            import matching_speed

            rows = matching_speed.measure(args.nuscenes)
        elif part == "setup":
            import setup_speed

            rows = setup_speed.measure()
        elif part == "day":
            import long_drive

            rows = long_drive.measure()
        elif part == "start":
            import cold_start

            rows = cold_start.measure()
        else:
            import node

            rows = node.measure(args.seconds)
        for r in rows:
            ratio = "not measured" if math.isnan(r["ratio"]) else f"{r['ratio']:.2f}"
            target = "" if r["target"] is None else f"{r['target']:g}"
            missed = ", **missed**" if r["target"] is not None and r["ratio"] > r["target"] else ""
            cells = (r["work"], r["beside"], ratio, target + missed, r["detail"])
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
