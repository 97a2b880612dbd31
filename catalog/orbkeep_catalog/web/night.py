"""One update: what became of its tracks, the news of objects, and how each sensor did."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from orbkeep_catalog.entries import Doubt, EventEntry, TrackEntry
from orbkeep_catalog.view import CatalogView
from orbkeep_catalog.web.drawing import COLOURS, GREY, Drawing, column, dots, say, time_axis

# The events that are news, the most urgent first.
_NEWS = {
    "manoeuvre": "Manoeuvred",
    "lost": "Lost",
    "decayed": "Decayed",
    "found": "Found",
    "recovered": "Recovered",
    "identified": "Identified",
    "confirmed": "Confirmed",
    "merged": "Merged",
    "dissolved": "Dissolved",
}
_MOST_SENSOR_PLOTS = 11
RESIDUAL_LABELS = {
    "along_arcsec": "along track, arcsec",
    "across_arcsec": "across track, arcsec",
    "range_m": "range, m",
    "range_rate_m_s": "range rate, m/s",
}


@dataclass(frozen=True)
class SensorNight:
    """A sensor's tracks in one update."""

    name: str
    tracks: Sequence[TrackEntry]

    @property
    def attached(self) -> int:
        return sum(track.object_number is not None for track in self.tracks)

    def median(self, residual: str) -> float | None:
        values = [value for track in self.tracks if (value := getattr(track, residual)) is not None]
        return float(np.median(values)) if values else None

    @cached_property
    def plotted(self) -> tuple[str, str] | None:
        """The two residuals that say most about it."""
        pairs = ("along_arcsec", "range_m"), ("along_arcsec", "across_arcsec"), ("range_rate_m_s", "range_m")
        return next((pair for pair in pairs if None not in map(self.median, pair)), None)

    def draw(self, axes: Axes) -> None:
        x, y = (column(self.tracks, name) for name in self.plotted or ())
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.axvline(0, color=GREY, linewidth=0.6)
        dots(axes, x, y, COLOURS[0])
        x_reach, y_reach = (1.15 * np.nanmax(abs(values)) or 1.0 for values in (x, y))
        if self.plotted == ("along_arcsec", "across_arcsec"):
            x_reach = y_reach = max(x_reach, y_reach)
        x_label, y_label = (RESIDUAL_LABELS[name] for name in self.plotted or ())
        axes.set(xlim=(-x_reach, x_reach), ylim=(-y_reach, y_reach), xlabel=x_label, ylabel=y_label)


class Night:
    """The counts and the news are as they were then. Tracks, residuals and doubts are as they stand now."""

    def __init__(self, catalog: CatalogView, update_id: int | None = None) -> None:
        self._catalog = catalog
        self.report = catalog.report(update_id)
        self.tracks = catalog.tracks(update_id=self.report.id)

    @cached_property
    def left(self) -> list[TrackEntry]:
        return [track for track in self.tracks if track.object_number is None]

    @cached_property
    def sensors(self) -> list[SensorNight]:
        """The busiest first."""
        by_name = defaultdict(list)
        for track in self.tracks:
            by_name[track.sensor].append(track)
        return [SensorNight(*each) for each in sorted(by_name.items(), key=lambda each: (-len(each[1]), each[0]))]

    @cached_property
    def news(self) -> dict[str, tuple[str, list[EventEntry]]]:
        """By kind: a heading, and the events."""
        events = self._catalog.events(update_id=self.report.id)
        groups = {kind: [event for event in events if event.kind == kind] for kind in _NEWS}
        return {kind: (_NEWS[kind], group) for kind, group in groups.items() if group}

    @cached_property
    def doubts(self) -> list[Doubt]:
        return self._catalog.review()

    @cached_property
    def sensor_plots(self) -> dict[str, SensorNight]:
        plotted = [sensor for sensor in self.sensors if sensor.plotted][:_MOST_SENSOR_PLOTS]
        return {f"sensor-{place}": sensor for place, sensor in enumerate(plotted, 1)}

    @property
    def plots(self) -> dict[str, Drawing]:
        return {"tracks": self._draw_tracks} | {name: sensor.draw for name, sensor in self.sensor_plots.items()}

    def _draw_tracks(self, axes: Axes) -> None:
        if not self.tracks:
            say(axes, "No tracks")
            return
        times, left = time_axis(axes, column(self.tracks, "start_s")), np.isnan(column(self.tracks, "object_number"))
        edges = np.linspace(*axes.get_xlim(), 41).tolist()
        axes.hist([times[~left], times[left]], edges, stacked=True, color=COLOURS[:2], rwidth=0.85)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_ylabel("tracks")
