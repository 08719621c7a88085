"""The built-in rain model: a small network on the shape of the clouds.

Water vapour enters only by its differences, because its level depends on the wavelength.
"""

from __future__ import annotations

import json
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..geometry.neighbourhood import CellKm, Means
from .calibration import Guess

FORMAT = "rainsat network model"
FORMAT_VERSION = 1
PATH = Path(__file__).with_name("builtin.json")

_SCALES_KM = (6.0, 20.0, 60.0, 200.0)
_TRAINED_K = (200.0, 300.0)
_WET_MMH = (0.5, 15.0)
_CHUNK_CELLS = 2**15


def features(
    infrared_k: np.ndarray, vapour_k: np.ndarray | None, cell_km: CellKm
) -> list[np.ndarray]:
    """Return the model's inputs, each of about unit size, or NaN where a channel is missing."""
    unknown = np.isnan(infrared_k if vapour_k is None else infrared_k + vapour_k)
    planes = list(_features(np.clip(infrared_k, *_TRAINED_K), vapour_k, Means(~unknown, cell_km)))
    for plane in planes:
        np.clip(plane, -6, 6, out=plane)  # a network says anything of what it has never seen
        plane[unknown] = np.nan
    return planes


def _features(top_k: np.ndarray, vapour_k: np.ndarray | None, mean: Means) -> Iterator[np.ndarray]:
    yield (top_k - 250) / 25
    fine_k, broad_k = yield from _bands(top_k, (3, 6, 8, 12), mean)
    yield np.log(mean(np.abs(fine_k), 10) + 0.2)
    yield np.log(mean(np.abs(fine_k), 40) + 0.2)
    if vapour_k is not None:
        fine_vapour_k, broad_vapour_k = yield from _bands(vapour_k, (1, 2, 3, 4), mean)
        yield np.log(mean(np.abs(fine_vapour_k), 10) + 0.05) + 1
        # Water vapour follows the infrared only where the cloud is high and thick.
        yield 4 * mean(fine_k * fine_vapour_k, 10) / (mean(fine_k**2, 10) + 0.3) - 1
        yield 4 * mean(broad_k * broad_vapour_k, 20) / (mean(broad_k**2, 20) + 1) - 1


def _bands(
    image_k: np.ndarray, sizes_k: tuple[float, ...], mean: Means
) -> Generator[np.ndarray, None, list[np.ndarray]]:
    """Yield the detail between each two scales, and return all that is below the first two."""
    finer_k = image_k
    below_k: list[np.ndarray] = []
    for sigma_km, size_k in zip(_SCALES_KM, sizes_k):
        wider_k = mean(image_k, sigma_km)
        yield (finer_k - wider_k) / size_k
        if len(below_k) < 2:
            below_k.append(image_k - wider_k)
        finer_k = wider_k
    return below_k


class Network(NamedTuple):
    """A network has one hidden layer beside a straight line. Each vector ends in its constant."""

    hidden: np.ndarray  # (units, features + 1)
    output: np.ndarray  # (units)
    direct: np.ndarray  # (features + 1)
    log_wet_mmh: np.ndarray  # (features + 1): the mean rate where it rains

    def guess(self, planes: Sequence[np.ndarray]) -> Guess:
        flats = [plane.ravel() for plane in planes]
        shape = planes[0].shape
        weights = np.vstack([self.hidden, self.direct, self.log_wet_mmh])
        log_odds, log_mmh = np.empty((2, flats[0].size), np.float32)
        for start in range(0, log_odds.size, _CHUNK_CELLS):
            part = slice(start, start + _CHUNK_CELLS)
            chunk = np.array([flat[part] for flat in flats], np.float32)
            sums = weights[:, :-1] @ chunk + weights[:, -1:]
            log_odds[part] = self.output @ np.maximum(sums[:-2], 0) + sums[-2]
            log_mmh[part] = sums[-1]
        wet_mmh = np.clip(np.exp(log_mmh), *_WET_MMH)
        return Guess(log_odds.reshape(shape), wet_mmh.reshape(shape))


@dataclass(frozen=True)
class NetworkModel:
    infrared: Network
    with_vapour: Network
    trained_on: str

    def guess(self, infrared_k: np.ndarray, vapour_k: np.ndarray | None, cell_km: CellKm) -> Guess:
        """Estimate the rain, from the infrared alone where water vapour is missing."""
        if vapour_k is None:
            return self.infrared.guess(features(infrared_k, None, cell_km))
        guess = self.with_vapour.guess(features(infrared_k, vapour_k, cell_km))
        lacking = np.isnan(vapour_k) & ~np.isnan(infrared_k)
        if lacking.any():
            for ours, plain in zip(guess, self.guess(infrared_k, None, cell_km)):
                ours[lacking] = plain[lacking]
        return guess

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> NetworkModel:
        """Read a model, and raise ValueError, KeyError or TypeError if it is not whole."""
        networks = []
        for name, width in (("infrared", 8), ("with_vapour", 15)):
            network = Network(*(np.array(part, np.float32) for part in document[name]))
            units = len(network.output)
            if [part.shape for part in network] != [(units, width), (units,), (width,), (width,)]:
                raise ValueError(name)
            networks.append(network)
        return cls(networks[0], networks[1], str(document["trained_on"]))


@cache
def builtin_model() -> NetworkModel:
    return NetworkModel.from_document(json.loads(PATH.read_bytes()))
