#!/bin/sh
# The whole suite on Debian 13 (QGIS 3.40, NumPy 2) in a chroot, with GDAL's exceptions off and on.
# Run as root on Debian or Ubuntu. The chroot is kept in $CHROOT for the next time.
set -eu
chroot=${CHROOT:-/var/tmp/rainsat-trixie}
checkout=$(cd "$(dirname "$0")/.." && pwd)
data=${RAINSAT_DATA:-$checkout/../shared/data}

if [ ! -e "$chroot/etc/debian_version" ] || [ -e "$chroot/debootstrap" ]; then
    command -v debootstrap >/dev/null || apt-get install -y debootstrap
    debootstrap --variant=minbase --include=ca-certificates trixie "$chroot"
fi
mkdir -p "$chroot/checkout" "$chroot/data" "$chroot/etc/ssl/certs"
cp /etc/resolv.conf "$chroot/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$chroot/etc/ssl/certs/"  # pip trusts what this machine does

# The mounts are private to this command, and vanish with it.
unshare --mount sh -eu -s "$chroot" "$checkout" "$data" <<'END'
mount --bind "$2" "$1/checkout"
[ ! -d "$3" ] || mount --bind -o ro "$3" "$1/data"
mount -t proc proc "$1/proc"
mount --rbind /dev "$1/dev"
chroot "$1" env PATH=/usr/sbin:/usr/bin RAINSAT_DATA=/data LANG=C.UTF-8 sh -euc '
    cd /checkout
    sh tools/install-system-packages.sh
    RAINSAT_GDAL_EXCEPTIONS=0 make test VENV=/venv
    RAINSAT_GDAL_EXCEPTIONS=1 make test VENV=/venv' </dev/null
END
