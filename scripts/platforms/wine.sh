#!/usr/bin/env bash
# Runs the tests on the Windows x64 build under Wine. Arguments go to pytest.
# Some are skipped there. Dask's clock spins under Wine, and Wine makes no symbolic links. Signals,
# full disks, permissions and names with ":" need POSIX. No browser, torch or ffmpeg is installed.
source "$(dirname "$0")/common.sh"
wine=$(command -v wine64 || command -v wine || echo wine)
need uv micromamba "$wine"

conda_environment win win-64 python=3.12
install_wheel winsite x86_64-pc-windows-msvc '[test]'

# Wine 8 lacks WMI and CopyFile2.
[ ! -e win/DLLs/_wmi.pyd ] || mv win/DLLs/_wmi.pyd win/DLLs/_wmi.off
echo 'import _winapi; del _winapi.CopyFile2' > winsite/sitecustomize.py
windows_path() { echo "Z:${1//\//\\}"; }
export WINEPREFIX=$work/wine WINEDEBUG=-all
export WINEDLLOVERRIDES='mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b'
WINEPATH=$(windows_path "$work/win/Library/bin")
PYTHONPATH=$(windows_path "$work/winsite")
export WINEPATH PYTHONPATH
# On an AMD EPYC, NumPy's Haswell kernel crashes in any large float64 product, and these
# kernels do not always prevent it. vidsr's own products are small.
export OPENBLAS_CORETYPE=${OPENBLAS_CORETYPE-Sandybridge}
if [ ! -d wine ]; then
    "$wine" wineboot -i
    "$wine" winecfg -v win10
fi

# Without the sources, so that the installed wheel is what runs.
mv source/vidsr source/filters dist/
install -D {dist,source}/vidsr/settings/keywords.py  # a test compares it with its generator
cd source
# Under Wine, Dask's clock spins. The standard streams must be pipes.
true | "$wine" "$work/win/python.exe" -m pytest -p no:cacheprovider \
    --ignore tests/jobs/test_cluster.py \
    "$@" 2>&1 | cat
