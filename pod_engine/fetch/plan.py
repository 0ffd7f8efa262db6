"""Which files a mission needs for a range of days."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from pod_engine.errors import InputError
from pod_engine.fetch.archives import ArchivedMission, ArchivedProduct, ArchivedSatellite, Archives
from pod_engine.spacecraft.catalogue import name_key

MOST_DAYS = 366
_DAY = timedelta(days=1)
_SETTLED = timedelta(days=90)  # stations deliver late, but no later than this


@dataclass(frozen=True)
class Wanted:
    """One download, with the paths at which its archive may have it."""

    product: ArchivedProduct
    day: date
    satellite: str
    paths: tuple[str, ...]
    required: bool

    @property
    def key(self) -> str:
        """The same for the same file, whichever fetch asks for it."""
        return f"{self.product.archive}/{self.paths[0]}"

    @property
    def title(self) -> str:
        when = {"day": str(self.day), "month": f"{self.day:%Y-%m}"}.get(self.product.period, "")
        return ", ".join(filter(None, (self.product.title, self.satellite, when)))

    def is_current(self, fetched_at: datetime) -> bool:
        """Whether a copy from that time will do. Some files keep growing at their archive."""
        if self.product.refresh_days is None:
            return True
        if self.product.period != "any" and fetched_at.date() - self.day > _SETTLED:
            return True
        return datetime.now(UTC) - fetched_at < timedelta(days=self.product.refresh_days)


def parse_days(text: str) -> tuple[date, date]:
    """`2021-06-01`, or a range such as `2021-06-01..2021-06-07`."""
    first, dots, last = text.partition("..")
    try:
        return date.fromisoformat(first.strip()), date.fromisoformat(
            (last if dots else first).strip()
        )
    except ValueError:
        raise InputError(
            f"{text!r} is not a date or a range. Write 2021-06-01, or 2021-06-01..2021-06-07."
        ) from None


def plan_fetch(
    archives: Archives,
    name: str,
    first: date,
    last: date,
    most_days: int = MOST_DAYS,
    also: Sequence[str] = (),
    real_time: bool = False,
) -> list[Wanted]:
    """Return the downloads for a mission or one satellite, each once, product by product.

    With `real_time`, a real-time service's GNSS products take the place of the final ones.
    """
    mission, satellites = _find_mission(archives, name)
    _check_days(mission, first, last, most_days)
    days = [first + index * _DAY for index in range((last - first).days + 1)]
    common = [key for key, product in archives.products.items() if product.every_mission]
    for key in also:
        if key not in archives.products:
            raise InputError(
                f"There is no product {key[:40]!r}. Choose from {', '.join(archives.products)}."
            )
    streamed = [
        key for key, product in archives.products.items() if product.real_time and real_time
    ]
    keys = (*mission.products, *common, *streamed, *also)
    replaced = {
        other
        for key in keys
        if archives.products[key].enabled
        for other in archives.products[key].replaces
    }
    wanted: dict[str, Wanted] = {}
    for product in (archives.products[key] for key in keys if key not in replaced):
        for one in _downloads(product, days, satellites) if product.enabled else ():
            wanted.setdefault(one.key, one)
    return list(wanted.values())


def rapid_stand_ins(archives: Archives, missing: Sequence[Wanted]) -> list[Wanted]:
    """The rapid products for the days whose final ones are missing."""
    return [
        Wanted(product, final.day, "", paths, final.required and product.required)
        for final in missing
        for product in archives.products.values()
        if product.enabled and not final.product.real_time
        if archives.products.get(product.rapid_for) == final.product
        or product.rapid_for in final.product.replaces
        if (
            paths := tuple(
                pattern.fill(final.day, ArchivedSatellite(name=""))
                for pattern in product.files
                if pattern.holds_on(final.day)
            )
        )
    ]


def missing_after_rapid(
    archives: Archives,
    plan: Sequence[Wanted],
    missing: Sequence[Wanted],
    download: Callable[[list[Wanted]], Iterable[Wanted]],
) -> list[Wanted]:
    """Download rapid products in place of missing final ones, and return what is still missing.

    `download` returns those that it could not get.
    """
    # Classes are not mixed, so a rapid day needs the rapid products of its neighbours too.
    near = {
        (one.product.kind, one.day + n * _DAY)
        for one in missing
        if one.required
        for n in (-1, 0, 1)
    }
    unfinished = [one for one in plan if one in missing or (one.product.kind, one.day) in near]
    stand_ins = rapid_stand_ins(archives, unfinished)
    absent = list(download(stand_ins))
    had = {(one.product.kind, one.day) for one in stand_ins if one not in absent}
    return [one for one in missing if (one.product.kind, one.day) not in had]


def missing_message(lacking: Sequence[Wanted]) -> str:
    """One sentence on the required files that no archive had."""
    more = f"; and {len(lacking) - 3} more" if len(lacking) > 3 else ""
    return f"Required files are missing: {'; '.join(one.title for one in lacking[:3])}{more}."


def _downloads(
    product: ArchivedProduct, days: list[date], satellites: tuple[ArchivedSatellite, ...]
) -> Iterator[Wanted]:
    if not any(pattern.per_satellite for pattern in product.files):
        satellites = (ArchivedSatellite(name=""),)
    for day in [days[0] - _DAY, *days, days[-1] + _DAY] if product.adjacent_days else days:
        tried = [day]
        for _ in range(product.months_back):
            tried.append(tried[-1].replace(day=1) - _DAY)
        for satellite in satellites:
            if paths := tuple(
                p.fill(d, satellite) for d in tried for p in product.files if p.holds_on(d)
            ):
                required = product.required and days[0] <= day <= days[-1]
                yield Wanted(product, day, satellite.name, paths, required)


def _find_mission(
    archives: Archives, name: str
) -> tuple[ArchivedMission, tuple[ArchivedSatellite, ...]]:
    def same(other: str) -> bool:
        return name_key(other) == name_key(name)

    for key, mission in archives.missions.items():
        if same(key):
            return mission, mission.satellites
    for mission in archives.missions.values():
        if named := tuple(one for one in mission.satellites if same(one.name)):
            return mission, named
    raise InputError(
        f"No archive is known for {name!r}. Choose one of {', '.join(archives.missions)}, or add "
        "the mission as docs/fetch.md describes."
    )


def _check_days(mission: ArchivedMission, first: date, last: date, most_days: int) -> None:
    if last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}.")
    if (count := (last - first).days + 1) > most_days:
        raise InputError(f"These are {count} days, and the limit is {most_days}. Split the range.")
    earliest = max(mission.first, date(1980, 1, 7))
    latest = min(mission.last, datetime.now(UTC).date())
    if first < earliest or last > latest:
        raise InputError(
            f"{mission.title}: the data run from {earliest} to {latest}. Choose days in that span."
        )
