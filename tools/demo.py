"""Combine radar and satellite through QGIS, on a synthetic scene or on your own files."""

import argparse
import sys
from pathlib import Path
from types import ModuleType

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from .picture import side_by_side
from .standalone import qgis_processing

_INPUTS = ("RADAR", "PROBABILITY", "SATELLITE")


class _Warnings(QgsProcessingFeedback):
    def pushWarning(self, text: str) -> None:
        print("Warning:", text)


def demo(processing: ModuleType, folder: Path, given: dict[str, str]) -> None:
    def run(algorithm: str, parameters: dict[str, str], **outputs: str) -> dict[str, str]:
        paths = {name: str(folder / f"{stem}.tif") for name, stem in outputs.items()}
        return processing.run(
            f"rainsat:{algorithm}", given | parameters | paths, feedback=_Warnings()
        )

    folder.mkdir(parents=True, exist_ok=True)
    kind = ""
    if not any(name in given for name in _INPUTS):
        kind = " (synthetic)"
        given = given | run(
            "sampledata", {}, **{name: f"synthetic_{name.lower()}" for name in _INPUTS}
        )
    stems = {"OUTPUT": "combined", "RATE": "rate", "SOURCE": "source", "CLEANED": "cleaned"}
    after = run("combine", {}, **stems, FLAGS="flags", PROXIMITY="proximity")
    before = run("combine", {"METHOD": "1"}, OUTPUT="overlay")
    picture = folder / "before_after.png"
    titles = (f"Before: radar laid over satellite{kind}", f"After: RainSat{kind}")
    side_by_side(dict(zip(titles, (before["OUTPUT"], after["OUTPUT"]))), str(picture))
    print(f"{after['REMOVED_PIXELS']} of {after['ECHO_PIXELS']} echoes removed. See {picture}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write")
    parser.add_argument("parameters", nargs="*", metavar="NAME=VALUE", help="such as RADAR=my.h5")
    arguments = parser.parse_args()
    given = dict(pair.partition("=")[::2] for pair in arguments.parameters)
    with qgis_processing() as processing:
        try:
            demo(
                processing,
                arguments.folder,
                {name: value for name, value in given.items() if value},
            )
        except QgsProcessingException as error:
            sys.exit(str(error).strip().splitlines()[-1].rpartition("Exception: ")[2])


if __name__ == "__main__":
    main()
