"""What stops a run without being a fault of ours, said in plain words."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import Cancelled, InputError
from ..core.i18n import tr

_HOST_PACKAGES = ("scipy", "pyproj")


@contextmanager
def explained() -> Iterator[None]:
    """Turn a cancellation, a lack of memory or disk, or a missing package into an `InputError`."""
    try:
        yield
    except Cancelled:
        raise InputError(tr("Cancelled. Nothing was written.")) from None
    except MemoryError:
        raise InputError(tr("The memory ran out. Close other programs, or work on a smaller part.")) from None
    except OSError as error:
        raise InputError(
            tr("A file cannot be read or written: {cause}. Check the path and the free space.", cause=error)
        ) from None
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _HOST_PACKAGES:
            raise
        raise InputError(_install_advice(package)) from None


def _install_advice(package: str) -> str:
    commands = {
        "win32": f"python -m pip install {package} (OSGeo4W Shell)",
        "darwin": f"/Applications/QGIS.app/Contents/MacOS/bin/python3 -m pip install {package}",
    }
    return tr(
        "Datumworks needs the Python package {package}. Install it with this command, and restart QGIS: {command}",
        package=package,
        command=commands.get(sys.platform, f"sudo apt install python3-{package}"),
    )
