"""Train the built-in rain model on the scenes. `make model` runs this."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rainsat.basics.log import Log
from rainsat.core.estimation import builtin
from rainsat.core.estimation.builtin import Network, NetworkModel
from rainsat.core.estimation.calibration import counted_mmh
from rainsat.core.geometry.neighbourhood import CellKm, blur
from rainsat.rasters.cells import Cells
from rainsat.rasters.field import open_field
from rainsat.rasters.source import Source

from .scenes import RAIN_MMH, Scene, read, scenes

_SAMPLES = 60_000  # of each scene
_STEPS, _BATCH, _LEARNING_RATE, _DECAY = 3000, 1024, 0.02, 1e-4
_UNITS = {False: 6, True: 12}  # hidden ones, without and with water vapour
_VAPOUR_CONTRASTS = (1.0, 0.75, 1.25)  # other wavelengths see less, or more, of the same cloud
_REGION_KM, _REGION_PRIOR = 100.0, 0.02


class Lesson(NamedTuple):
    features: np.ndarray
    rate_mmh: np.ndarray
    cell_km: CellKm
    picked: np.ndarray  # flat positions


def lessons(scene: Scene, with_vapour: bool) -> list[Lesson]:
    with open_field(Source(scene.file("radar")), "", Log()) as radar:
        cells = Cells(radar.grid)
    centres = tuple(slice(side // 2, None, side) for side in cells.block_px)
    infrared_k, rate_mmh = read(scene.file("infrared"))[centres], scene.rain_mmh[centres]
    vapours_k = [None]
    if with_vapour:
        if not scene.file("water_vapour"):
            return []
        vapours_k = [read(scene.file("water_vapour"))[centres] * k for k in _VAPOUR_CONTRASTS]
    random, made = np.random.RandomState(0), []
    for vapour_k in vapours_k:
        features = np.array(builtin.features(infrared_k, vapour_k, cells.km), np.float32)
        usable = np.flatnonzero(np.isfinite(features[0] + rate_mmh))
        made.append(Lesson(features, rate_mmh, cells.km, random.choice(usable, _SAMPLES)))
    return made


def train(taught: Sequence[Scene]) -> NetworkModel:
    networks = [
        _network([lesson for scene in taught for lesson in lessons(scene, vapour)], _UNITS[vapour])
        for vapour in (False, True)
    ]
    names = ", ".join(scene.name + "*" * bool(scene.file("water_vapour")) for scene in taught)
    return NetworkModel(*networks, f"Radar and infrared (* and water vapour) of {names}")


def _network(taught: Sequence[Lesson], units: int) -> Network:
    x = np.hstack([a.features.reshape(len(a.features), -1)[:, a.picked] for a in taught]).T
    x = np.c_[x, np.ones(len(x), np.float32)]
    rate_mmh = np.hstack([a.rate_mmh.take(a.picked) for a in taught])
    wet = rate_mmh >= RAIN_MMH
    log_wet_mmh = _fit_mean(x[wet], counted_mmh(rate_mmh[wet]))
    first = Network(*_fit_chance(x, wet, np.zeros(len(x)), units), log_wet_mmh)
    # The radar will tell how wet each region is, so learn again what tells cloud from cloud there.
    offsets = np.hstack([_regional_error(first, lesson) for lesson in taught])
    return Network(*_fit_chance(x, wet, offsets, units), log_wet_mmh)


def _regional_error(network: Network, lesson: Lesson) -> np.ndarray:
    chance = network.guess(lesson.features).chance
    known = np.isfinite(chance + lesson.rate_mmh)
    seen, expected = (
        blur(np.where(known, share, 0), _REGION_KM, lesson.cell_km) + _REGION_PRIOR
        for share in (lesson.rate_mmh >= RAIN_MMH, chance)
    )
    return np.log(seen / expected).take(lesson.picked)


def _fit_chance(
    x: np.ndarray, wet: np.ndarray, offsets: np.ndarray, units: int
) -> list[np.ndarray]:
    """Cross-entropy, by Adam with a learning rate that falls to zero."""
    random, width = np.random.RandomState(0), x.shape[1]
    hidden, output = random.normal(0, width**-0.5, (units, width)), random.normal(0, 0.1, units)
    direct = np.append(np.zeros(width - 1), -2.0)
    weights = [hidden, output, direct]
    means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
    for step in range(_STEPS):
        at = random.randint(len(x), size=_BATCH)
        batch = x[at].astype(float)
        active = np.maximum(batch @ hidden.T, 0)
        error = (expit(active @ output + batch @ direct + offsets[at]) - wet[at]) / _BATCH
        slopes = (
            (np.outer(error, output) * (active > 0)).T @ batch + _DECAY * hidden,
            error @ active + _DECAY * output,
            error @ batch,
        )
        for part, mean, square, slope in zip(weights, means, squares, slopes):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            part -= _LEARNING_RATE * (1 - step / _STEPS) * mean / (np.sqrt(square) + 1e-7)
    return weights


def _fit_mean(x: np.ndarray, rate_mmh: np.ndarray) -> np.ndarray:
    """Poisson regression, which keeps the total water."""
    weights = np.append(np.zeros(x.shape[1] - 1), np.log(rate_mmh.mean()))
    for _ in range(12):
        mean_mmh = np.exp(x @ weights)
        weights += np.linalg.solve((x.T * mean_mmh) @ x, x.T @ (rate_mmh - mean_mmh))
    return weights


def to_json(model: builtin.NetworkModel) -> str:
    document: dict[str, object] = {"format": builtin.FORMAT, "version": builtin.FORMAT_VERSION}
    document["trained_on"] = model.trained_on
    for name in ("infrared", "with_vapour"):
        document[name] = [part.astype(float).round(4).tolist() for part in getattr(model, name)]
    return json.dumps(document) + "\n"


if __name__ == "__main__":
    builtin.PATH.write_text(to_json(train(scenes())))
