#!/bin/sh
# QGIS and what the checks need, on Debian or Ubuntu. Run as root.
set -eu
packages="qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-venv make git fonts-dejavu-core"
# shellcheck disable=SC2086
if [ "$(dpkg-query -W -f='${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
    apt-get update
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
fi
