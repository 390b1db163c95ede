import ast
import json
import string

import pytest

from datumworks.core import i18n
from datumworks.core.errors import InputError
from datumworks.core.table import Table
from support.project import ROOT, SOURCE_FILES, script


def placeholders(text):
    return {
        (name, spec, conversion) for _, name, spec, conversion in string.Formatter().parse(text) if name is not None
    }


@pytest.fixture(scope="module")
def messages():
    return script("messages")["messages"]()


@pytest.fixture(params=["cs", "ja"])
def language(request):
    i18n.set_language(request.param)
    yield request.param
    i18n.set_language("en")


def test_every_message_is_translated_with_the_same_placeholders(messages, language):
    catalogue = json.loads((ROOT / "i18n" / f"{language}.json").read_text(encoding="utf-8"))
    assert [text for text in messages if not catalogue.get(text)] == [], "run scripts/messages, and translate"
    assert [text for text in catalogue if text not in messages] == [], "run scripts/messages"
    assert [text for text in messages if placeholders(text) != placeholders(catalogue[text])] == []


def test_every_message_is_a_literal_that_gets_its_values():
    for path in SOURCE_FILES:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                text, given = node.args[0], {keyword.arg for keyword in node.keywords}
                assert not isinstance(text, (ast.JoinedStr, ast.BinOp, ast.IfExp)), f"{path}:{node.lineno}"
                if isinstance(text, ast.Constant) and None not in given:
                    assert {name for name, _, _ in placeholders(text.value)} <= given, f"{path}:{node.lineno}"


def test_an_error_from_core_speaks_the_language(language):
    with pytest.raises(InputError, match={"cs": "řádek 1", "ja": "1 ?行"}[language]):
        Table({"dh": ["x"]}).numbers("dh")


def test_the_algorithms_follow_the_language_of_qgis(qgis_app, language):
    from qgis.core import QgsSettings

    provider = qgis_app.processingRegistry().providerById("datumworks")
    i18n.set_language("en")
    QgsSettings().setValue("locale/userLocale", {"cs": "cs_CZ", "ja": "ja_JP"}[language])
    try:
        provider.refreshAlgorithms()
        algorithm = provider.algorithm("adjustnetwork")
        texts = (
            algorithm.displayName(),
            algorithm.shortHelpString(),
            algorithm.parameterDefinition("MODEL").options()[1],
        )
        assert not any(text.isascii() for text in texts[:2])
        assert texts[2] != "Plane with heights"
    finally:
        QgsSettings().remove("locale/userLocale")
        provider.refreshAlgorithms()
