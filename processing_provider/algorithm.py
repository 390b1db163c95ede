"""The base of every algorithm."""

from __future__ import annotations

import sys
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback

from ..core.errors import Cancelled, InputError
from ..core.i18n import tr, translatable
from .job import Job
from .parameters import Parameters
from .reading import is_table_file

GROUPS = {
    "transform": translatable("Transform"),
    "derive": translatable("Derive a transformation"),
    "networks": translatable("Networks"),
    "sites": translatable("Sites and monitoring"),
}
_HOST_PACKAGES = ("scipy", "pyproj")


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the two names, and defines `displayName`, `shortHelpString`, `declare` and `process`."""

    algorithm_name = ""
    group_name = ""  # transform, derive, networks or sites
    writes_inputs = False  # its layers are there to be edited, so their numbers are shown in full

    def declare(self, add: Parameters) -> None:
        raise NotImplementedError

    def process(self, job: Job) -> dict[str, Any]:
        """Do the work, and return the outputs that are plain values. It runs outside QGIS's thread: see `Job.call`."""
        raise NotImplementedError

    def name(self) -> str:
        return self.algorithm_name

    def groupId(self) -> str:
        return self.group_name

    def group(self) -> str:
        return tr(GROUPS[self.group_name])

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.declare(Parameters(self))

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        # We read text tables ourselves, so it is no fault that QGIS cannot open one.
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            values = value if isinstance(value, list) and value else [value]
            is_ours = definition.type() in ("source", "multilayer") and any(map(is_table_file, values))
            if not is_ours and not definition.checkValueIsAcceptable(value, context):
                message = tr(
                    "'{label}' ({name}) is missing or has a value that does not fit. Set it, and run again.",
                    label=definition.description(),
                    name=definition.name(),
                )
                return False, message
        return True, ""

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        job = Job(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            return job.run(self.process)
        except InputError as error:
            message = str(error)
        except Cancelled:
            message = tr("Cancelled. Nothing was written.")
        except MemoryError:
            message = tr("The memory ran out. Close other programs, or work on a smaller part.")
        except ModuleNotFoundError as error:
            package = (error.name or "").partition(".")[0]
            if package not in _HOST_PACKAGES:
                raise
            message = _install_advice(package)
        raise QgsProcessingException(message)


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
