"""Pack the plugin as dist/rainsat-VERSION.zip. Any Python 3.9 on any system can run this."""

import configparser
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ("LICENSE", "README.md", "__init__.py", "arrays.py", "metadata.txt")
FOLDERS = ("algorithms", "basics", "core", "docs", "pipeline", "provider", "rasters")


def make_zip() -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    target = ROOT / "dist" / f"rainsat-{metadata['general']['version']}.zip"
    target.parent.mkdir(exist_ok=True)
    within = [path for name in FOLDERS for path in (ROOT / name).rglob("*") if path.is_file()]
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in [*map(Path, FILES), *sorted(path.relative_to(ROOT) for path in within)]:
            if not any(part.startswith(".") or part == "__pycache__" for part in name.parts):
                archive.write(ROOT / name, f"rainsat/{name.as_posix()}")
    return target


if __name__ == "__main__":
    print(make_zip())
