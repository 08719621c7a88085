"""Write docs/algorithms.md from the algorithms themselves. A test keeps the two alike."""

from typing import Any

from . import ROOT
from .standalone import qgis_processing

PAGE = ROOT / "docs" / "algorithms.md"
_INTRO = """# Algorithm reference

Generated from the code by `make docs`. Bold parameters are required. Choices are given by number.
A raster parameter takes a layer or a path; [Formats](formats.md) says which files.
"""


def page(provider: Any) -> str:
    from rainsat.provider.provider import ALGORITHMS

    listed = [provider.algorithm(kind.ID) for kind in ALGORITHMS]
    listed.sort(key=lambda algorithm: (algorithm.groupId(), algorithm.displayName()))
    return _INTRO + "".join(map(_section, listed))


def _section(algorithm: Any) -> str:
    about = algorithm.about()
    lines = [f"\n## {about.name}", f"`{algorithm.id()}`", *about.help.split("\n")]
    parameters = algorithm.parameterDefinitions()
    for title, is_output in (("Input", False), ("Output", True)):
        rows = [_row(item) for item in parameters if item.isDestination() == is_output]
        if rows:
            lines.append(
                "\n".join([f"| {title} | Label | Default | Meaning |", "|---" * 4 + "|", *rows])
            )
    others = [
        item
        for item in algorithm.outputDefinitions()
        if not algorithm.parameterDefinition(item.name())
    ]
    if others:
        lines.append(
            "Also returns: "
            + ", ".join(f"`{item.name()}` ({item.description()})" for item in others)
            + "."
        )
    return "\n\n".join(lines) + "\n"


def _row(parameter: Any) -> str:
    default, meaning = parameter.defaultValue(), parameter.help()
    if parameter.type() == "enum":
        meaning += (
            " " + "; ".join(f"{at}: {text}" for at, text in enumerate(parameter.options())) + "."
        )
    is_required = default is None and not parameter.flags() & parameter.Flag.FlagOptional
    name = f"**{parameter.name()}**" if is_required else f"`{parameter.name()}`"
    shown = "" if default is None else f"{default:g}" if isinstance(default, float) else default
    return f"| {name} | {parameter.description()} | {shown} | {meaning} |".replace("/*", "/\\*")


if __name__ == "__main__":
    with qgis_processing():
        from rainsat.provider import register

        PAGE.write_text(page(register()), encoding="utf-8")
