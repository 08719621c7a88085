#!/bin/sh
# Follow the tutorial in a real QGIS window, from an empty profile. Needs xvfb and xauth.
# Usage: screenshots.sh PLUGIN.zip FOLDER [LANGUAGE]
set -eu
profile=$(mktemp -d)
trap 'rm -rf "$profile"' EXIT
mkdir -p "$2"
RAINSAT_ZIP=$(realpath "$1") RAINSAT_PICTURES=$(realpath "$2") QT_QPA_PLATFORM=xcb PATH=/usr/bin:/bin \
    timeout 300 xvfb-run -a -s "-screen 0 1400x900x24" \
    qgis --nologo --noversioncheck --lang "${3:-en}" --profiles-path "$profile" \
    --code "$(dirname "$0")/tutorial.py"
