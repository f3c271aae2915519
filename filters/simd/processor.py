"""What the processor that kernels are compiled for can do."""

from llvmlite import binding
from numba import config


def _features() -> frozenset[str]:
    listed = config.CPU_FEATURES  # set where a user chose the target
    if listed is None:
        try:
            listed = binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot tell on every system
            listed = ""
    return frozenset(name[1:] for name in listed.split(",") if name.startswith("+"))


FEATURES = _features()
"""By LLVM's names, such as avx2."""
