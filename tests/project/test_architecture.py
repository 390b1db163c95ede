import ast
import graphlib
import re
import subprocess
import sys

from support.project import ROOT, SOURCE_FILES


def imports(path):
    """The dotted names that a file imports, with relative ones resolved from the package's root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def test_calls_go_one_way():
    forbidden = {
        "core": {"qgis", "PyQt5", "PyQt6", "processing", "processing_provider", "plugin"},
        "processing_provider": {"PyQt5", "PyQt6", "plugin"},
        "plugin": {"PyQt5", "PyQt6"},
    }
    for path in SOURCE_FILES:
        used = {name[0] for name in imports(path)}
        assert not used & {"datumworks", *forbidden[path.relative_to(ROOT).parts[0]]}, path


def test_the_folders_of_core_form_no_cycle():
    def folder(parts):
        return parts[1] if (ROOT / "core" / parts[1]).is_dir() else ""

    graph = {}
    for path in (ROOT / "core").rglob("*.py"):
        own = folder(path.relative_to(ROOT).parts)
        graph.setdefault(own, set()).update({folder(name) for name in imports(path) if name[0] == "core"} - {own})
    assert "lsq" in graph["network"]
    assert graph["lsq"] <= {""}
    graphlib.TopologicalSorter(graph).prepare()


def test_the_source_is_python_3_9():
    for path in SOURCE_FILES:
        ast.parse(path.read_bytes(), str(path), feature_version=(3, 9))


def test_loading_the_plugin_imports_neither_scipy_nor_pyproj():
    code = """
import sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
import datumworks, datumworks.plugin.menus
plugin = datumworks.classFactory(None)
plugin.initProcessing()
assert QgsApplication.processingRegistry().algorithmById("datumworks:adjustnetwork")
print([name for name in ("scipy", "pyproj") if name in sys.modules], flush=True)
plugin.unload()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_enums_are_scoped_and_qt_5_names_are_gone(qgis_app):
    """Qt 6 knows `Qt.AlignmentFlag.AlignLeft`, but not `Qt.AlignLeft`."""
    import qgis.core
    import qgis.gui
    from qgis.PyQt import QtCore, QtGui, QtNetwork, QtWidgets

    classes = {}
    for module in (qgis.core, qgis.gui, QtCore, QtGui, QtNetwork, QtWidgets):
        classes.update(vars(module))
    found = []
    for path in SOURCE_FILES:
        if path.name == "compat.py":
            continue
        text = path.read_text(encoding="utf-8")
        found += [(path.name, word) for word in re.findall(r"\bexec_\b|\bQVariant\b|\bQRegExp\b", text)]
        for owner, member in re.findall(r"\b(Q\w+)\.(\w+)", text):
            kind = type(getattr(classes.get(owner), member, None))
            if kind is not int and issubclass(kind, int) and kind.__name__ != owner and owner != "QgsMapLayerType":
                found.append((path.name, f"{owner}.{member}"))
    assert not found
