"""The official methods of national agencies, held as data. A further country is one more module, listed here."""

from .czechia import CZECHIA
from .japan import JAPAN

COUNTRIES = (CZECHIA, JAPAN)
