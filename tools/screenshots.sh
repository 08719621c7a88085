#!/bin/sh
# Follow the tutorials in a real QGIS window, from an empty profile. Needs chromium.
# Usage: screenshots.sh PLUGIN.zip FOLDER [LANGUAGE]
set -eu
profile=$(mktemp -d)
trap 'rm -rf "$profile"' EXIT
mkdir -p "$2"
zip=$(realpath "$1") pictures=$(realpath "$2") tools=$(realpath "$(dirname "$0")")
cd "$profile"
export RAINSAT_ZIP="$zip" RAINSAT_PICTURES="$pictures" PYTHONPATH="$tools"
export PYTHONDONTWRITEBYTECODE=1 PATH=/usr/bin:/bin
sh "$tools/window.sh" "$profile" "$tools/tutorial.py" --lang "${3:-en}"
mkdir live
RAINSAT_LIVE=1 TZ=UTC faketime --exclude-monotonic "2024-10-15 15:05" \
    sh "$tools/window.sh" "$profile/live" "$tools/tutorial.py" --lang "${3:-en}"
chromium --headless --no-sandbox --host-resolver-rules="MAP * ~NOTFOUND" --window-size=1040,760 \
    --screenshot="$pictures/catchments.png" "file://$profile/areas.html"
