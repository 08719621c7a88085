"""What an old satellite image costs, on Germany's real rain probability of 25 June 2021."""

from pathlib import Path

import numpy as np

from . import DATA
from .calibration import INNER_KM, OUTER_KM
from .runner import Runner
from .scenes import print_table, read, scores, site_tables, tally, write_like

GERMANY = DATA / "sequences" / "germany-2021-06-25"
_STEP_MIN, _AGES_MIN = 15, (0, 30, 60, 90)


def report(run: Runner, folder: Path) -> None:
    radars, images = (sorted((GERMANY / name).glob("*.tif")) for name in ("radar", "probability"))
    lost, fill = np.zeros((len(_AGES_MIN), 2)), np.zeros((len(_AGES_MIN), 5))
    sites = site_tables(folder)[1]
    km = read(run("proximityindex", RADAR=radars[0], SITES=sites, DISTANCE=...)["DISTANCE"])
    for at in range(max(_AGES_MIN) // _STEP_MIN, len(radars)):
        whole = run("importradar", INPUT=radars[at])["OUTPUT"]
        rain_mmh = read(whole)
        near = write_like(
            whole, folder / "near.tif", np.where(km < INNER_KM, rain_mmh, np.nan), "mm/h"
        )
        for row, age_min in enumerate(_AGES_MIN):
            image = {"PROBABILITY": images[at - age_min // _STEP_MIN], "MAX_TIME_GAP": 0}
            kept_mmh = read(run("removegroundechoes", RADAR=whole, **image)["OUTPUT"])
            lost[row] += np.nansum(rain_mmh - kept_mmh), np.nansum(rain_mmh)
            said_mmh = read(run("combine", RADAR=near, SITES=sites, **image, RATE=...)["RATE"])
            fill[row] += tally(said_mmh, rain_mmh, (km >= INNER_KM) & (km < OUTER_KM))
    print_table(
        "An old image",
        [f"{age_min} min" for age_min in _AGES_MIN],
        {
            "Water lost by the paper's rule, %": [f"{100 * gone / of:.1f}" for gone, of in lost],
            "CSI of the satellite's rain": [f"{scores(counts)[0]:.2f}" for counts in fill],
        },
    )
