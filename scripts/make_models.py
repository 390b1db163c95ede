"""Write the ready models. Run it with the oldest supported QGIS, so that every version loads them."""

import tempfile
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QPointF

from datumworks.plugin.samples import sites
from datumworks.processing_provider import ready_models as ready
from datumworks.processing_provider.headless import start_qgis


class ModelBuilder:
    """Inputs stand in a column on the left, the steps in the middle, and their outputs on the right."""

    def __init__(self, key):
        self._path = ready.FOLDER / f"{key}.model3"
        name, description = ready.TEXTS[key]
        self.model = QgsProcessingModelAlgorithm(name, "Datumworks")
        self.model.setHelpContent({"ALG_DESC": description})
        self._inputs, self._outputs = [], 0

    def ask(self, algorithm, name, default=None, parent=None, called=None, label=None):
        """A model input that copies one of an algorithm's parameters. A field's `parent` is the input it belongs to."""
        definition = _algorithm(algorithm).parameterDefinition(name).clone()
        name = called or name
        definition.setName(name)
        definition.setDescription(label or definition.description())
        if default is not None:
            definition.setDefaultValue(default)
        if parent:
            definition.setParentLayerParameterName(parent)
        component = QgsProcessingModelParameter(name)
        component.setPosition(QPointF(130, 50 + 60 * len(self._inputs)))
        self.model.addModelParameter(definition, component)
        self._inputs.append(name)
        self.model.setParameterOrder(self._inputs)
        return Source.fromModelParameter(name)

    def step(self, name, algorithm, parameters, outputs):
        """`parameters` are sources or plain values. `outputs` are those that the model shows, with any new label."""
        child = QgsProcessingModelChildAlgorithm(f"datumworks:{algorithm}")
        child.setChildId(name)
        child.setDescription(_algorithm(algorithm).displayName())
        child.setPosition(QPointF(520, 80 + 220 * len(self.model.childAlgorithms())))
        for key, value in {**_required_defaults(algorithm), **parameters}.items():
            child.addParameterSources(key, [value if isinstance(value, Source) else Source.fromStaticValue(value)])
        own = _algorithm(algorithm).parameterDefinition
        labels = {key: label or own(key).description() for key, label in outputs.items()}
        child.setModelOutputs({label: self._output(name, key, label) for key, label in labels.items()})
        self.model.addChildAlgorithm(child)

    def save(self):
        self.model.updateDestinationParameters()
        if not self.model.toFile(str(self._path)):
            raise OSError(f"{self._path} cannot be written")

    def _output(self, step, key, label):
        output = QgsProcessingModelOutput(label, label)
        output.setChildId(step)
        output.setChildOutputName(key)
        output.setPosition(QPointF(880, 80 + 80 * self._outputs))
        self._outputs += 1
        return output


def _algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"datumworks:{name}")


def renew_datum():
    build = ModelBuilder("renew_datum")
    adjustment = {name: build.ask("adjustnetwork", name) for name in ("POINTS", "OBSERVATIONS", "ANGLE_UNIT")}
    build.step("adjust", "adjustnetwork", adjustment, {"OUTPUT": None, "REPORT": ready.ADJUSTMENT_REPORT})
    fit = {
        "SOURCE": build.ask("fittransformation", "SOURCE", label=ready.OLD_POINTS),
        "TARGET": Source.fromChildOutput("adjust", "OUTPUT"),
        "MODEL": build.ask("fittransformation", "MODEL", 2),
        "RESIDUAL_FIELD": build.ask("fittransformation", "RESIDUAL_FIELD", 3),
    }
    build.step("fit", "fittransformation", fit, {"RESIDUALS": None, "REPORT": ready.FIT_REPORT})
    grid = {name: build.ask("buildgrid", name) for name in ("STEP_EAST", "STEP_NORTH")}
    build.step(
        "grid", "buildgrid", {"TRANSFORMATION": Source.fromChildOutput("fit", "OUTPUT"), **grid}, {"OUTPUT": None}
    )
    transform = {"INPUT": build.ask("gridtransform", "INPUT"), "GRID": Source.fromChildOutput("grid", "OUTPUT")}
    build.step("transform", "gridtransform", transform, {"OUTPUT": None})
    build.save()


def import_and_level():
    build = ModelBuilder("import_and_level")
    build.step("import", "importnetwork", {"INPUT": build.ask("importnetwork", "INPUT")}, {})
    levelling = {
        "OBSERVATIONS": Source.fromChildOutput("import", "OUTPUT_OBSERVATIONS"),
        **{name: build.ask("adjustlevelling", name) for name in ("POINTS", "HEIGHT_SYSTEM")},
    }
    build.step("level", "adjustlevelling", levelling, dict.fromkeys(("OUTPUT", "RESIDUALS", "LOOPS", "REPORT")))
    build.save()


def _required_defaults(algorithm):
    """The model designer calls a step invalid unless it states every parameter that is not optional."""
    return {
        definition.name(): definition.defaultValue()
        for definition in _algorithm(algorithm).parameterDefinitions()
        if not definition.flags() & definition.Flag.FlagOptional
    }


def local_tie():
    build = ModelBuilder("local_tie")
    adjustment = {name: build.ask("adjustnetwork", name) for name in ("POINTS", "OBSERVATIONS", "ANGLE_UNIT")}
    build.step("adjust", "adjustnetwork", adjustment, {"RESIDUALS": None, "REPORT": ready.ADJUSTMENT_REPORT})

    fields = {"GROUP_FIELD": "prism", "AXIS_FIELD": "axis", "ARC_FIELD": "arc"}
    fit = {
        "INPUT": Source.fromChildOutput("adjust", "OUTPUT"),
        "SOLUTION": Source.fromChildOutput("adjust", "SOLUTION"),
        "MODEL": build.ask("fitreferencepoint", "MODEL", 1),
        **{name: build.ask("fitreferencepoint", name, column, "POINTS") for name, column in fields.items()},
        "TOLERANCE": build.ask("fitreferencepoint", "TOLERANCE", 4.5),
    }
    build.step("fit", "fitreferencepoint", fit, {"OUTPUT": None, "REPORT": ready.FIT_REPORT})

    tie = {
        "INPUT": Source.fromChildOutput("fit", "OUTPUT_POINTS"),
        "SOLUTION": Source.fromChildOutput("fit", "OUTPUT_SOLUTION"),
        **{name: build.ask("localtie", name, value) for name, value in sites.tie_parameters().items()},
    }
    outputs = {"OUTPUT": None, "VECTOR": None, "SINEX": None, "REPORT": ready.TIE_REPORT}
    build.step("tie", "localtie", tie, outputs)
    build.save()


def main():
    with tempfile.TemporaryDirectory() as profile:
        application = start_qgis(Path(profile))
        renew_datum()
        import_and_level()
        local_tie()
        application.processEvents()


if __name__ == "__main__":
    main()
