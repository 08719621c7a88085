#!/bin/sh
# QGIS and what the checks need, on Debian or Ubuntu. It does nothing if they are there.
set -eu
packages="qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-charset-normalizer python3-venv make git fonts-dejavu-core xvfb xauth faketime"
if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get, so QGIS is taken to be installed. SYSTEM_PYTHON names its Python." >&2
    exit
fi
# shellcheck disable=SC2086
if [ "$(dpkg-query -W -f='${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
fi
