"""The names by which columns are found: those of the interface, and their usual synonyms."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

# English, Czech and Japanese. A bare X or Y is no synonym: its meaning depends on the CRS (see `positions`).
SYNONYMS = {
    "id": "point_id point pt point_number point_name number name station bod číslo_bodu číslo čb 点名 点番号 点番 測点",
    "east": "easting e y_east východ 東",
    "north": "northing n x_north sever 北",
    "lat": "latitude šířka zeměpisná_šířka 緯度",
    "lon": "longitude long lng zeměpisná_délka 経度",
    "x": "souřadnice_x x座標",
    "y": "souřadnice_y y座標",
    "height": "h z elevation elev výška nadmořská_výška 標高 高さ",
    "ellipsoidal_height": "h_ell elipsoidická_výška 楕円体高",
    "fix": "fixed pevný 固定 既知点",
    "geoid": "geoid_height geoid_n undulation ジオイド高",
    "gravity": "tíže tíhové_zrychlení 重力",
    "from": "from_id from_point station at stanovisko stanoviště od 器械点 測点 始点",
    "to": "to_id to_point target foresight cíl záměra do 視準点 目標点 終点",
    "back": "backsight zadní 後視点",
    "direction": "dir hz směr vodorovný_směr 方向 方向観測値",
    "set": "osnova 組",
    "angle": "horizontal_angle úhel vodorovný_úhel 水平角 夾角",
    "azimuth": "bearing azimut směrník 方位角 方向角",
    "zenith": "zenith_angle zenit zenitový_úhel zenitka 天頂角",
    "vertical_angle": "elevation_angle výškový_úhel 高度角 高低角",
    "distance": "dist horizontal_distance hd délka vodorovná_délka vzdálenost 距離 水平距離",
    "slope_distance": "slope_dist šikmá_délka 斜距離",
    "hi": "instrument_height from_height výška_stroje výška_přístroje 器械高",
    "ht": "target_height to_height výška_cíle 目標高",
    "dh": "height_difference převýšení 高低差 比高",
    "length": "délka_oddílu 路線長",
    "type": "typ 種類",
    "value": "hodnota 観測値",
    "sd": "stdev sigma standard_deviation směrodatná_odchylka střední_chyba 標準偏差",
    "rounds": "počet_skupin 対回数",
    "group": "skupina グループ",
    "order": "řád 等級",
    "use": "used použít 使用",
    "note": "comment remark description poznámka popis コメント 備考",
}
# Units as they may follow a name in brackets, once Unicode has made ″ two primes.
_UNITS = {
    **{unit: unit for unit in ("m", "mm", "gon", "cc", "°", "mgal")},
    **dict.fromkeys(("g", "grad"), "gon"),
    **dict.fromkeys(("deg", "dms", "度"), "°"),
    **dict.fromkeys(("′′", '"', "''", "sec", "arcsec", "秒"), "″"),
}
_TRAILING_UNIT = re.compile(rf"[\[(]\s*({'|'.join(_UNITS)})\s*[\])]$")
IN_METRES = (
    *("east", "north", "x", "y", "height", "ellipsoidal_height", "geoid", "hi", "ht"),
    *("distance", "slope_distance", "dh", "dh_back", "length", "dx", "dy", "dz"),
)


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """A name without letter case, accents, separators or a trailing unit such as `[m]`."""
    return "".join(char for char in _TRAILING_UNIT.sub("", _folded(name)) if char.isalnum())


def stated_unit(name: str) -> str:
    """The unit in brackets after a column's name: m, mm, gon, cc, °, ″ or mgal. Empty for none."""
    match = _TRAILING_UNIT.search(_folded(name))
    return _UNITS[match[1]] if match else ""


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKD", name).casefold().strip()


@lru_cache(maxsize=512)
def keys_for(name: str) -> tuple[str, ...]:
    """The keys under which a column may stand, the best first."""
    names = [name, *SYNONYMS.get(name, "").split()]
    if name.startswith("sd_"):
        names += [prefix + key for key in keys_for(name[3:]) for prefix in ("sd", "stdev", "sigma")]
    return tuple(dict.fromkeys(column_key(each) for each in names))
