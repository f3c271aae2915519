#!/usr/bin/env bash
# Converts a clip with the Linux ARM build under QEMU, and compares it with this machine's result.
source "$(dirname "$0")/common.sh"
need uv micromamba qemu-aarch64-static
clip=${1:-$root/clips/lettering.mp4}

conda_environment arm linux-aarch64 python=3.12
conda_environment sysroot linux-aarch64 sysroot_linux-aarch64=2.28
install_wheel armsite aarch64-manylinux_2_28

# ONNX Runtime crashes on the host's x86 cpuinfo.
sysroot=$work/sysroot/aarch64-conda-linux-gnu/sysroot
mkdir -p "$sysroot/proc"
for ((core = 0; core < $(nproc --all); core++)); do
    printf '%s\t: %s\n' processor $core \
        Features 'fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm lrcpc dcpop asimddp' \
        'CPU implementer' 0x41 'CPU architecture' 8 'CPU variant' 0x3 'CPU part' 0xd0c 'CPU revision' 1
    echo
done > "$sysroot/proc/cpuinfo"

flags=(--scale 2 --end 0.4 --overwrite)
qemu-aarch64-static -cpu neoverse-n1 -L "$sysroot" -E LD_LIBRARY_PATH="$work/arm/lib" \
    -E PYTHONPATH="$work/armsite" arm/bin/python3.12 -m vidsr "$clip" arm.y4m "${flags[@]}"
uv run --project "$root" vidsr "$clip" host.y4m "${flags[@]}"
uv run --project "$root" python - <<'PYTHON'
import sys

import av
import numpy as np

from vidsr.metrics import psnr

MINIMUM_PSNR = 60
arm, host = (
    np.vstack([picture.to_ndarray() for picture in av.open(name).decode()])
    for name in ("arm.y4m", "host.y4m")
)
agreement, largest = psnr(arm, host), abs(arm.astype(int) - host).max()
print(f"ARM against this machine: {agreement:.1f} dB, and at most {largest} levels apart")
sys.exit(0 if agreement >= MINIMUM_PSNR else f"that is below {MINIMUM_PSNR} dB")
PYTHON
