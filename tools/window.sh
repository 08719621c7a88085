#!/bin/sh
# Run a script in QGIS's real window, on a virtual screen and with no news feed or fonts to fetch.
# Usage: window.sh PROFILES SCRIPT [QGIS'S OPTIONS]
set -eu
profiles=$1 script=$2
shift 2
printf '%s\n' '[core]' 'NewsFeed\httpsfeedqgisorg\disabled=true' \
    '[fonts]' 'downloadMissingFonts=false' \
    '[app]' 'news-feed\items\httpsfeedqgisorg\disabled=true' >"$profiles/offline.ini"
QT_QPA_PLATFORM=xcb exec xvfb-run -a -s "-screen 0 1400x900x24" timeout "${SECONDS_AT_MOST:-280}" \
    qgis --nologo --noversioncheck -g "$profiles/offline.ini" --profiles-path "$profiles" \
    --code "$script" "$@"
