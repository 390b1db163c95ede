# Sourced by the other scripts. It installs what is missing, and sets ROOT and PYTHON.
# shellcheck shell=bash
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# QGIS's modules belong to the system's Python, which may not be first on PATH.
PYTHON=${DATUMWORKS_PYTHON:-/usr/bin/python3}
TOOLS=${XDG_CACHE_HOME:-$HOME/.cache}/datumworks
RUNTIME_PACKAGES=(qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-pyproj libopenblas0-pthread
    fonts-dejavu-core)

# Install the Debian packages that are missing. Elsewhere, say what to install.
install_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        "$PYTHON" -c 'import qgis.core, osgeo.gdal, scipy, pyproj' 2>/dev/null && return
        echo "Install QGIS 3.22 or later, with scipy and pyproj for its Python (on Debian: $*)." >&2
        echo "Then set DATUMWORKS_PYTHON to that Python, and run this command again." >&2
        exit 1
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}"
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    # One unreachable third-party source must not stop the install; a missing package still does.
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# make_environment NAME [venv options]: a virtual environment in $TOOLS/NAME with scripts/requirements-NAME.txt.
make_environment() {
    local folder=$TOOLS/$1 requirements=$ROOT/scripts/requirements-$1.txt stamp
    shift
    stamp=$("$PYTHON" --version; cat "$requirements")
    [ "$(cat "$folder/stamp" 2>/dev/null)" != "$stamp" ] || return 0
    "$PYTHON" -m venv --clear "$@" "$folder"
    "$folder/bin/python" -m pip install --quiet --requirement "$requirements"
    echo "$stamp" >"$folder/stamp"
}

# Make the checkout importable as `datumworks`, whatever its folder is called. Sets PACKAGE_PARENT.
link_package() {
    PACKAGE_PARENT=$(mktemp -d)
    trap 'rm -r "$PACKAGE_PARENT"' EXIT
    ln -s "$ROOT" "$PACKAGE_PARENT/datumworks"
    export PYTHONPATH=$PACKAGE_PARENT${PYTHONPATH:+:$PYTHONPATH}
}
