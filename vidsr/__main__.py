import importlib
import importlib.util
import sys

if __name__ == "__main__":
    if importlib.util.find_spec("vidsr.filters") is None:
        # In a clone's root, the source folder hides the installed package, and has no filters.
        del sys.path[0]
        for name in [name for name in sys.modules if name.partition(".")[0] == "vidsr"]:
            del sys.modules[name]
    sys.exit(importlib.import_module("vidsr.cli").main())
