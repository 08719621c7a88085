"""Rain Map from Open Data: one map, from the best files that can be had and read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min, iso, readable
from ...rasters.calls import release_files
from ...rasters.field import open_field
from ...rasters.source import Source
from ..combine import CombineSettings, combine, radar_only
from ..run import Results, Run
from ..steps.echoes import warn_of_radar_only
from ..steps.movement import EARLIER_MIN
from . import finding
from .buckets import Buckets, Fetch, Remote
from .copies import FeedCopies
from .feeds import IMAGE_GAP_MIN, Feed, Imager, Region
from .imagers import imagers_for, unseen_share
from .layout import SUBFOLDERS, DataFolder, suited

_MOST_TRIED = 3  # files of one feed, before it is given up


def open_rain_map(
    run: Run,
    fetch: Fetch,
    region: Region,
    time: datetime | None,
    folder: str,
    endpoint: str = "",
    settings: CombineSettings = CombineSettings(),
) -> Results:
    """Write the outputs of `combine`, for the cycle nearest `time` or else the newest."""
    buckets = Buckets(run, fetch, endpoint)
    wanted = finding.past(time or buckets.now, buckets)
    files = finding.around(
        finding.required, run.log, buckets, region.radar, wanted, finding.SEARCHED
    )
    nearest = next(files)  # before any folder is made
    with blame("FOLDER"):
        data = DataFolder.prepared(Path(folder, region.name), region)
    with _Maker(run, buckets, data.path, suited(settings, region)) as maker:
        try:
            results = maker.of_region(region, chain([nearest], files))
        finally:
            data.add(maker.copies_of)
            data.save()
    apart_min = gap_min(_time(run), time) if time else 0
    if apart_min > DEFAULT_MAX_GAP_MIN:
        run.log.warn(tr("The nearest cycle is {gap} from that time.", gap=duration(apart_min)))
    return results | _age(run, buckets)


def map_own_radar(
    run: Run,
    fetch: Fetch,
    radar: Source,
    time: datetime | None,
    folder: str,
    endpoint: str = "",
    settings: CombineSettings = CombineSettings(),
) -> Results:
    """Write the outputs of `combine` for the user's own composite, fetching only the images."""
    buckets = Buckets(run, fetch, endpoint)
    with open_field(radar, "RADAR", run.log) as field:
        own = field.info.time
        imagers = imagers_for(field.grid)
    if not (when := time or own):
        raise InputError(
            tr(
                "{name} does not say when it was measured. Give that time, in UTC.", name=field.name
            ),
            "TIME",
        )
    if own and own != when:
        field.warn(tr("the file says {time}, but TIME is used as you asked.", time=readable(own)))
    radar = replace(radar, time=finding.past(when, buckets))
    with _Maker(run, buckets, Path(folder, "own_radar"), suited(settings, None)) as maker:
        results = maker.of_radar(radar, when, imagers, field.info.credit, checks_cover=True)
    return results | _age(run, buckets)


class _Maker(ExitStack):
    """A maker tries the files in turn. On exit, it says which could not be fetched."""

    def __init__(self, run: Run, buckets: Buckets, folder: Path, settings: CombineSettings) -> None:
        super().__init__()
        self._run = run
        self._buckets = buckets
        self._folder = folder
        self._settings = settings
        self.copies_of: dict[str, FeedCopies] = {}
        self._previous: Source | None = None

    def of_region(self, region: Region, radars: Iterator[Remote]) -> Results:
        copies = self._copies("RADAR", region.radar)
        failure = None
        for file in islice(filter(copies.get, radars), _MOST_TRIED):
            radar = Source(str(copies.path(file)))
            end, start = (file.time - timedelta(minutes=gap) for gap in EARLIER_MIN)
            earlier = copies.first(self._buckets.files(region.radar, start, end).files[-1:])
            self._previous = earlier and Source(str(copies.path(earlier)))
            try:
                return self.of_radar(radar, file.time, [region.imager], region.radar_credit)
            except InputError as error:
                failure = error
                self._give_up(radar, error, "RADAR")
        reason = failure.message if failure else next(iter(copies.faults.values()))
        raise InputError(finding.unreachable(region.radar, reason))

    def of_radar(
        self,
        radar: Source,
        time: datetime,
        imagers: Sequence[Imager],
        credit: str,
        checks_cover: bool = False,
    ) -> Results:
        for imager in imagers:
            credited = replace(radar, credit=f"{credit} {imager.credit}".strip())
            for infrared, vapour in self._images(imager, time):
                try:
                    if checks_cover:
                        self._check_cover(radar, infrared)
                    extras = {"water_vapour": vapour, "previous": self._previous}
                    return self._combine(credited, infrared, **extras)
                except InputError as error:
                    self._give_up(infrared, error, "SATELLITE")
        warn_of_radar_only(self._run.log)
        return radar_only(self._run, replace(radar, credit=credit), self._settings)

    def _images(self, imager: Imager, time: datetime) -> Iterator[tuple[Source, Source | None]]:
        """Yield infrared images, the nearest first, each with its water vapour."""
        gap = timedelta(minutes=IMAGE_GAP_MIN)
        log = self._run.log
        listed = finding.around(finding.optional, log, self._buckets, imager.infrared, time, gap)
        infrared = self._copies("SATELLITE", imager.infrared)
        vapour = self._copies("WATER_VAPOUR", imager.water_vapour)
        gap = timedelta(minutes=DEFAULT_MAX_GAP_MIN)
        for file in filter(infrared.get, islice(listed, _MOST_TRIED)):
            near, _ = self._buckets.files(vapour.feed, file.time - gap, file.time + gap)
            partner = vapour.first(
                finding.nearest_first(near, file.time, DEFAULT_MAX_GAP_MIN)[:_MOST_TRIED]
            )
            yield (
                Source(
                    str(infrared.path(file)),
                    serves_min=IMAGE_GAP_MIN,
                    needs_parallax=imager.needs_parallax,
                ),
                partner and Source(str(vapour.path(partner))),
            )

    def _combine(self, radar: Source, infrared: Source, **extras: Source | None) -> Results:
        try:
            results = combine(
                self._run,
                radar,
                satellite=infrared,
                settings=self._settings,
                water_vapour=extras["water_vapour"],
                previous=extras["previous"],
            )
        except InputError as error:
            name = error.parameter.lower()
            if not (spare := extras.get(name)):
                raise
            self._give_up(spare, error, error.parameter)
            return self._combine(radar, infrared, **extras | {name: None})
        if not extras["water_vapour"]:
            self._run.log.note(tr("There is no water vapour image, so the infrared is used alone."))
        return results

    def _check_cover(self, radar: Source, infrared: Source) -> None:
        log = self._run.log
        with (
            open_field(radar, "RADAR", log) as own,
            open_field(infrared, "SATELLITE", log) as image,
        ):
            unseen = unseen_share(self._run, own, image)
        if unseen == 1:
            raise InputError(tr("It does not cover the radar's area."), "SATELLITE")
        if unseen >= 0.01:
            image.warn(
                tr(
                    "it does not cover {share:.0f} % of the radar's area, where no echo can be "
                    "checked.",
                    share=100 * unseen,
                )
            )

    def _give_up(self, source: Source, error: InputError, parameter: str) -> None:
        """Go on without that file if the error is its own, and otherwise pass the error on."""
        if error.parameter != parameter:
            raise error
        release_files(error)
        self._run.extras["INPUTS"].clear()
        self._run.log.warn(
            tr("{name} is not used. {reason}", name=Path(source.path).name, reason=error.message)
        )

    def _copies(self, name: str, feed: Feed) -> FeedCopies:
        if name not in self.copies_of or self.copies_of[name].feed is not feed:
            self.copies_of[name] = FeedCopies(self._buckets, feed, self._folder / SUBFOLDERS[name])
            self.callback(self.copies_of[name].tell_faults, self._run.log)
        return self.copies_of[name]


def _time(run: Run) -> datetime:
    """Return the time that the radar states, which is what the layers show."""
    return run.infos["OUTPUT"].time or datetime.min


def _age(run: Run, buckets: Buckets) -> Results:
    info = run.infos["OUTPUT"]
    age_min = gap_min(_time(run), buckets.now)
    run.title = tr(
        "{title}; {age} old at {now:%H:%M} UTC",
        title=info.caption,
        age=duration(round(age_min)),
        now=buckets.now,
    )
    run.log.note(f"{run.title}. {info.credit}")
    return {"CYCLE_TIME": iso(_time(run)), "AGE_MINUTES": round(age_min, 1)}
