"""A run's main solution against the other solutions that it made on the way."""

from collections.abc import Sequence

import numpy as np

from pod_engine.checks import check_named
from pod_engine.result import Series, Statistic

_COMPONENTS = ("radial", "along", "cross", "3d", "range", "range_rate")
_LABELS = ("variant", "check", "subset", "component", "unit")
_TITLES = (*_LABELS, "main_rms", "variant_rms", "gain_percent", "independent")


def gain_tables(statistics: Sequence[Statistic]) -> list[Series]:
    """Return for each subject the table of how many per cent the main solution's RMS is under each
    variant's.
    """
    main = {(row.subject, row.check, row.subset, row.component): row for row in statistics}
    rows: dict[str, list[tuple[object, ...]]] = {}
    for other in statistics:
        check, _, variant = other.check.partition("/")
        main_row = main.get((other.subject, check, other.subset, other.component))
        wanted = variant and check_named(check).evidence and other.component in _COMPONENTS
        if wanted and main_row and main_row.rms is not None and other.rms:
            labels = variant, check, other.subset, other.component, other.unit
            gain = 100 * (1 - main_row.rms / other.rms)
            independent = main_row.independent and other.independent
            rows.setdefault(main_row.subject, []).append(
                (*labels, main_row.rms, other.rms, gain, independent)
            )
    return [
        Series(
            subject,
            "gains",
            dict(zip(_TITLES, map(np.array, zip(*table, strict=True)), strict=True)),
            brief=True,
        )
        for subject, table in rows.items()
    ]
