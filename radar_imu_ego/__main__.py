"""`python -m radar_imu_ego` is `radar-imu-ego`."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
