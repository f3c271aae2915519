# Shared by wine.sh and arm.sh. Environments are kept in $work between runs.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
work=${VIDSR_PLATFORMS:-${XDG_CACHE_HOME:-$HOME/.cache}/vidsr-platforms}
mkdir -p "$work"
cd "$work"

need() {
    for program in "$@"; do
        command -v "$program" >/dev/null || { echo "$0 needs $program" >&2; exit 2; }
    done
}

# conda_environment FOLDER PLATFORM PACKAGE
conda_environment() {
    [ -d "$1" ] || micromamba create --quiet -y -p "$work/$1" --platform "$2" -c conda-forge "$3"
}

# install_wheel FOLDER PLATFORM [EXTRAS]: builds the clone's wheel, and installs it for PLATFORM.
install_wheel() {
    rm -rf dist source
    # From a copy, since setuptools packs whatever an earlier build left in build/.
    mkdir source
    git -C "$root" ls-files -z --cached --others --exclude-standard |
        tar -C "$root" --null --ignore-failed-read -T - -c | tar -C source -x
    uv build --quiet --wheel --out-dir dist source
    uv pip install --quiet --target "$1" --python-platform "$2" --python-version 3.12 \
        --only-binary :all: --upgrade --reinstall-package vidsr "$(echo dist/*.whl)${3:-}"
}
