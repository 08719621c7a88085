"""Every text that the source passes to `tr`. Run it to list those that a translation lacks."""

import ast
import json
import sys

from . import ROOT

PACKAGES = ("provider", "algorithms", "pipeline", "rasters", "core", "basics")


def templates() -> list[str]:
    trees = [
        ast.parse(path.read_bytes())
        for name in PACKAGES
        for path in sorted((ROOT / name).rglob("*.py"))
    ]
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    texts = [
        ast.literal_eval(call.args[0]) for call in calls if getattr(call.func, "id", "") == "tr"
    ]
    return list(dict.fromkeys(texts))


def translation(language: str) -> dict[str, str]:
    return json.loads((ROOT / "provider" / "translations" / f"{language}.json").read_bytes())


if __name__ == "__main__":
    known = translation(sys.argv[1])
    print(
        json.dumps(
            {text: "" for text in templates() if text not in known}, indent=0, ensure_ascii=False
        )
    )
