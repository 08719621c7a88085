"""A forecaster's shift: refreshing a live map in the background, and telling what is new."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from qgis.core import Qgis, QgsApplication, QgsFeedback, QgsMessageLog, QgsProject, QgsTask
from qgis.PyQt.QtCore import QTimer

from ..algorithms.framework import layers, network
from ..algorithms.framework.arguments import Watch
from ..basics.errors import CancelledError, InputError
from ..basics.language import tr
from ..basics.log import some
from ..basics.times import MINUTE, readable
from ..pipeline.catchments.running import Threshold
from ..pipeline.live import Live, LiveSettings, refresh
from ..pipeline.reports.qml import save_beside
from ..pipeline.run import Monitor, Run
from . import arrangement, canvas
from .live_map import LiveMap

_MOST_NAMED = 10
_shifts: dict[str, Shift] = {}  # by folder
_tasks: set[_Refresh] = set()  # Python must hold each until it ends, even if its shift has


def start(watch: Watch, outlines: str) -> None:
    folder = str(Path(watch.settings.folder).resolve())
    if folder in _shifts:
        _shifts[folder].stop()
    _shifts[folder] = Shift(folder, watch, outlines)


def stop_all() -> None:
    for shift in list(_shifts.values()):
        shift.stop()


def stop_those_removed() -> None:
    """Stop the shifts whose group has gone. A dragged one is copied before it is removed."""
    for shift in list(_shifts.values()):
        if not shift.map.group:
            shift.stop()


def follow_time() -> None:
    for shift in _shifts.values():
        shift.show_chosen_frame()


def tell_stopped() -> None:
    """Say on the live maps of a project that was just opened that nothing refreshes them."""
    for live_map in LiveMap.all_in(QgsProject.instance()):
        live_map.show_alarm(_stopped())


def write_looks(live: Live) -> None:
    """Save each new raster's style and marks, which takes too long for the window's thread."""
    for picture in live.pictures:
        save_beside(picture)
        arrangement.marks_of(picture)


class Shift:
    def __init__(self, folder: str, watch: Watch, outlines: str) -> None:
        self._folder = folder
        self._settings = watch.settings
        self._live = watch.first
        self._shown_time = watch.first.time
        self._passed: set[tuple[str, Threshold]] = set()
        self._task: _Refresh | None = None
        self.refreshes = 0  # that have ended, well or not

        self.map = LiveMap(QgsProject.instance(), folder)
        self.map.open(self._live, outlines)
        canvas.play(QgsProject.instance(), self._played(), self._step_min())
        self._tell(self._live.faults)
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(round(60_000 * watch.refresh_min))
        self._timer.timeout.connect(self._refresh)
        if watch.refresh_min:
            self._timer.start()

    def stop(self) -> None:
        self._timer.stop()
        self._timer.timeout.disconnect()
        if self._task:
            self._task.abandon()
        del _shifts[self._folder]
        canvas.alarm(self._folder, "")
        self.map.show_alarm(_stopped())

    def show_chosen_frame(self) -> None:
        """Show the frame that the Temporal Controller is at. The map gives the frame's own time."""
        time = self._chosen_time()
        if time != self._shown_time:
            self._shown_time = time
            self.map.show_frame(self._live, time)

    def _chosen_time(self) -> datetime:
        chosen = canvas.chosen_time()
        if not chosen:
            return self._live.time
        so_far = [time for time in self._live.frames if time < chosen + MINUTE / 2]
        return max(so_far, default=min(self._live.frames))

    def _refresh(self) -> None:
        in_use = layers.files_in_use(QgsProject.instance())
        playable = [picture.path for picture in self._live.pictures]
        self._task = _Refresh(self._settings, [*in_use, *playable], self._take)
        QgsApplication.taskManager().addTask(self._task)

    def _take(self, live: Live | None, faults: Sequence[InputError]) -> None:
        self._task = None
        self._timer.start()  # first, so that it goes on whatever happens below
        self.refreshes += 1
        if live:
            was_at_newest = self._shown_time == self._live.time
            self._live = live
            group = self.map.group
            if group and group.isVisible():
                canvas.extend(
                    QgsProject.instance(), self._played(), self._step_min(), was_at_newest
                )
            self._shown_time = live.time if was_at_newest else self._chosen_time()
            self.map.update(live, self._shown_time)
        self._tell(faults)

    def _tell(self, faults: Sequence[InputError]) -> None:
        live = self._live
        text = " ".join(fault.message for fault in faults)
        if not text and live.age_min > live.late_min:
            text = tr("The radar is late. Its newest file is of {time}.", time=readable(live.time))
        canvas.alarm(self._folder, text)
        self.map.show_alarm(tr("The last refresh failed.") if faults else "")

        exceedances = live.areas.exceedances if live.areas else []
        new = [it for it in exceedances if (it.name, it.threshold) not in self._passed]
        self._passed = {(it.name, it.threshold) for it in exceedances}
        if new:
            canvas.warn_until_read(some(list(map(str, new)), _MOST_NAMED))

    def _played(self) -> tuple[datetime, datetime]:
        """Return the controller's range, whose last step starts at the newest frame."""
        step = self._step_min() * MINUTE
        newest = (self._live.time + MINUTE / 2).replace(second=0)
        steps_back = round((self._live.time - min(self._live.frames)) / step)
        return newest - steps_back * step, newest + step

    def _step_min(self) -> int:
        return max(round(self._live.step_min), 1)


class _Cancel(Monitor):
    def __init__(self, feedback: QgsFeedback) -> None:
        self._feedback = feedback

    def is_cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())


class _Refresh(QgsTask):
    def __init__(
        self,
        settings: LiveSettings,
        in_use: Collection[str],
        take: Callable[[Live | None, Sequence[InputError]], None],
    ) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        super().__init__(tr("Live Rain Map"), flags | getattr(QgsTask.Flag, "Silent", flags))
        self._settings = settings
        self._in_use = in_use
        self._take: Callable[[Live | None, Sequence[InputError]], None] | None = take
        self._feedback = QgsFeedback()
        self._live: Live | None = None
        self._faults: Sequence[InputError] = [InputError(tr("The refresh was cancelled."))]
        self._log_text = ""
        _tasks.add(self)

    def abandon(self) -> None:
        self._take = None
        self.cancel()

    def cancel(self) -> None:
        self._feedback.cancel()
        super().cancel()

    def run(self) -> bool:
        fetch = partial(network.fetch, self._feedback)
        try:
            with Run({}, _Cancel(self._feedback)) as run:
                live = refresh(run, self._settings, fetch, self._in_use)
                write_looks(live)
            self._live = live
            self._faults = live.faults
            self._log_text = "\n".join(run.log.warnings)
        except InputError as error:
            self._faults = [InputError(error.message)]
        except CancelledError:
            pass
        except Exception as error:  # a fault of ours must not leave an old map looking current
            self._faults = [InputError(tr("It failed: {reason}", reason=error))]
            self._log_text = traceback.format_exc()
        return True

    def finished(self, _: bool) -> None:
        _tasks.discard(self)
        if self._log_text:
            QgsMessageLog.logMessage(self._log_text, "RainSat", Qgis.MessageLevel.Warning, False)
        if self._take:
            self._take(self._live, self._faults)


def _stopped() -> str:
    return tr("This map is no longer refreshed. Run Live Rain Map again.")
