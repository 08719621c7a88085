#!/bin/sh
# Follow the tutorials in a real QGIS window, from an empty profile. Needs xvfb, xauth and chromium.
# Usage: screenshots.sh PLUGIN.zip FOLDER [LANGUAGE]
set -eu
profile=$(mktemp -d)
trap 'rm -rf "$profile"' EXIT
mkdir -p "$2"
zip=$(realpath "$1") pictures=$(realpath "$2") steps=$(realpath "$(dirname "$0")/tutorial.py")
cd "$profile"
RAINSAT_ZIP=$zip RAINSAT_PICTURES=$pictures QT_QPA_PLATFORM=xcb PATH=/usr/bin:/bin \
    timeout 300 xvfb-run -a -s "-screen 0 1400x900x24" \
    qgis --nologo --noversioncheck --lang "${3:-en}" --profiles-path "$profile" --code "$steps"
chromium --headless --no-sandbox --host-resolver-rules="MAP * ~NOTFOUND" --window-size=1040,760 \
    --screenshot="$pictures/catchments.png" "file://$profile/areas.html"
