import numpy as np
import pytest
from qgis.core import (
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize

from datumworks.processing_provider.styles.enlarged import arrows
from support.layers import make_layer


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:32633", 1.0), ("EPSG:4326", 1e-5)])
@pytest.mark.parametrize("length", [8, 40])
def test_an_arrow_is_drawn_no_longer_than_it_is(qgis_app, crs, pixel, length):
    layer = make_layer([{"id": 1, "wkt": f"LINESTRING(0 0, {length * pixel / 1000:.12f} 0)"}], "LineString", crs)
    arrows(1000)(layer)
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(100, 100))
    settings.setOutputDpi(300)  # a whole head is 26 pixels long
    settings.setExtent(QgsRectangle(*np.array([-50, -50, 50, 50]) * pixel))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    inked = [x - 50 for x in range(100) if image.pixel(x, 50) != image.pixel(0, 0)]
    np.testing.assert_allclose([inked[0], inked[-1] + 1], [0, length], atol=1)
