"""The files that replay fills with its estimates."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..arrays import Array
from ..config import Config
from ..estimate import COLUMNS, INDEX
from ..estimators.estimator import Estimator
from ..finding import Finding
from ..recordings.atomic import atomic_write
from ..recordings.csv.writer import exact, integers, lines
from ..recordings.tf.static import Link
from .exports import FORMATS, PointFile, export_name
from .road_profile import PLACE, VALUES
from .scores import Scorer
from .tally import GEODETIC, Piece, Tally

ESTIMATE, PROFILE, BAG = "estimate.csv", "road_profile.csv", "estimate_bag"
REPORT, SUMMARY = "report.html", "summary.json"


class ReplayOutputs(Tally):
    """Feeds the files ``names`` in ``out``; they appear when ``stack`` closes without an error."""

    def __init__(
        self,
        stack: ExitStack,
        out: Path,
        names: list[str],
        config: Config,
        scorer: Scorer,
        geodesy: Estimator | None,
        above: Sequence[Link] = (),
    ) -> None:
        super().__init__(config, scorer, geodesy, plots=REPORT in names)
        self.out, self.names = out, names
        self._files: dict[str, IO[bytes]] = {}
        for name, header, sink in (
            (ESTIMATE, COLUMNS, self._estimates),
            (PROFILE, (*VALUES, "t", *PLACE), self._profile),
        ):
            if name in names:
                file = self._files[name] = stack.enter_context(atomic_write(out / name, "wb"))
                file.write(",".join(header + (GEODETIC if geodesy else ())).encode() + b"\n")
                self.sinks.append(sink)
        if BAG in names:
            from ..recordings.bags.writer import EstimateBagWriter

            bag = stack.enter_context(EstimateBagWriter(out / BAG, config, above))
            self.sinks.append(lambda piece: bag.write(piece.rows))
        kinds = {export_name(format): kind for format, kind in FORMATS.items()}
        self._exports = [kinds[name](stack, out / name) for name in names if name in kinds]
        self.wants_points |= any(isinstance(export, PointFile) for export in self._exports)
        self.sinks += [export.add for export in self._exports]

    def drop_empty_exports(self) -> list[Finding]:
        """After the last estimate: take those that got nothing out of ``names``, and say why."""
        empty = {export.path.name: export.lacking for export in self._exports if not export.rows}
        self.names = [name for name in self.names if name not in empty]
        return [
            Finding(name, f"{name} is not written: {why}", note=True) for name, why in empty.items()
        ]

    def _estimates(self, piece: Piece) -> None:
        rows, status, flags = piece.rows, INDEX["status"], INDEX["flags"]
        cells = [exact(rows[:, 0]), rows[:, 1:status], integers(rows[:, status])]
        cells += [integers(rows[:, flags]), rows[:, flags + 1 : len(COLUMNS)]]
        self._write(ESTIMATE, cells, piece.geodetic)

    def _profile(self, piece: Piece) -> None:
        profile, geodetic = piece.profile, piece.geodetic
        values, place = (np.column_stack([profile[n] for n in ns]) for ns in (VALUES, PLACE))
        cells = [values, exact(profile["t"]), place]
        self._write(PROFILE, cells, None if geodetic is None else geodetic[piece.picked])

    def _write(self, name: str, cells: list[Array], geodetic: Array | None) -> None:
        if geodetic is not None:
            # Nine significant digits would leave a longitude 10 cm off; nine decimals, 0.1 mm.
            cells += [*(exact(np.round(geodetic[:, i], 9)) for i in (0, 1)), geodetic[:, 2:]]
        self._files[name].writelines(lines(*cells))
