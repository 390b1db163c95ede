"""Small files of our own in each network format, and ways to damage a file."""

import io
import random
import zipfile
from html import escape

from datumworks.core.errors import InputError

GAMA_LOCAL = """<?xml version="1.0"?>
<gama-local>
<network axes-xy="{axes}" angles="{angles}">
<parameters sigma-apr="2" sigma-act="apriori"/>
<points-observations distance-stdev="3 2" direction-stdev="10">
<point id="A" x="10" y="20" z="5" fix="xyz"/>
<point id="B" x="110" y="20" adj="XYz"/>
<point id="C" adj="xyz"/>
{body}
</points-observations>
</network>
</gama-local>
"""
GAMA_BODY = """<obs from="A" from_dh="1.5">
<direction to="B" val="100"/>
<direction to="C" val="45-30-00"/>
<distance to="B" val="500"/>
<z-angle to="C" val="99" stdev="20" to_dh="1.2"/>
</obs>
<height-differences><dh from="A" to="B" val="1.5" dist="0.25"/></height-differences>
<vectors><vec from="A" to="C" dx="1" dy="2" dz="3"/><cov-mat dim="3" band="2">4 1 2 9 3 16</cov-mat></vectors>"""

GAMA_G3 = """<gnu-gama-data><g3-model>
<constants><ellipsoid><id>bessel</id></ellipsoid></constants>
<fixed><n/><e/><u/></fixed>
<point><id>A</id><b>60-00-00</b><l>15-00-00</l><h>300</h><geoid>45</geoid><db>2</db><dl>8</dl></point>
<constr><n/><e/></constr><free><u/></free>
<point><id>B</id><height>250</height></point>
<point><id>C</id><unused><n/><e/><u/></unused></point>
<obs>
<distance><from>A</from><to>B</to><val>1000</val><stdev>3</stdev><from-dh>1.5</from-dh></distance>
<zenith><from>A</from><to>B</to><val>100</val></zenith>
<hdiff><from>A</from><to>B</to><val>-5</val></hdiff>
<cov-mat><dim>2</dim><band>1</band><flt>100</flt><flt>5</flt><flt>4</flt></cov-mat>
<height><id>C</id><val>12</val><variance>9</variance></height>
</obs>
</g3-model></gnu-gama-data>
"""


def gama_local(body=GAMA_BODY, axes="ne", angles="left-handed"):
    return GAMA_LOCAL.format(axes=axes, angles=angles, body=body)


def dna_header(kind):
    return f"!#=DNA 3.01 {kind}    01.02.2024       GDA2020    01.01.2020         3\n* a comment\n"


def dna_station(name, constraints, form, first, second, third, zone=""):
    return f"{name:20}{constraints} {form}{first:>20}{second:>20}{third:>20}{zone:>3} a mark\n"


def dna_scalar(kind, first, second="", third="", length="", angle=("", "", ""), sd="0.01", heights=("", "")):
    value = f"{length:>14}{angle[0]:>3} {angle[1]:>2}{angle[2]:>8}"
    return f"{kind:2}{first:20}{second:20}{third:20}{value}{sd:>9}{heights[0]:>7}{heights[1]:>7}\n"


def dna_cluster(kind, first, second, count, scalars, values, variances):
    """One member, with a diagonal matrix."""
    lines = [f"{kind:2}{first:20}{second:20}{count:20}" + "".join(f"{each:>10}" for each in scalars)]
    for axis, (value, variance) in enumerate(zip(values, variances)):
        lines.append(f"{'':62}{value:>20}" + "".join(f"{cell:>20}" for cell in [0] * axis + [variance]))
    return "\n".join(lines) + "\n"


DNA_STATIONS = (
    dna_header("STN")
    + dna_station("A", "CFF", "LLH", "0.0000", "0.0000", "10")
    + dna_station("B", "CFF", "UTM", "500000", "0", "20", "N31")
    + dna_station("C", "FFC", "LLh", "-0.3000", "0.3000", "30")
    + dna_station("D", "CCC", "XYZ", "6378177", "0", "0")
)
DNA_MEASUREMENTS = (
    dna_header("MSR")
    + dna_scalar("D", "A", "B", "2", angle=("10", "00", "00.0"), sd="2")
    + dna_scalar("D*", "", "", "C", angle=("20", "30", "00.0"), sd="3")
    + dna_scalar("D", "", "", "D", angle=("30", "00", "36.0"), sd="4")
    + dna_scalar("Z", "A", "B", angle=("-0", "30", "00.0"), sd="5", heights=("1.5", "1.7"))
    + dna_scalar("C", "A", "B", length="333920.3617")
    + dna_scalar("I", "A", angle=("0", "00", "02.0"))
    + dna_scalar("P", "C", angle=("-0", "30", "00.0"), sd="1")
    + dna_scalar("Q", "C", angle=("0", "30", "00.0"), sd="1")
    + dna_cluster("G", "A", "B", "", (1, 4, 9, 16), (1, 2, 3), (1e-6, 1e-6, 1e-6))
)


def workbook(sheets, formats=()):
    """An .xlsx from {name: rows}. A cell is None, text, a number, or a number with an index into `formats`."""
    strings, parts = [], {}

    def cell(reference, value):
        if isinstance(value, str):
            strings.append(f"<si><r><t>{escape(value)}</t></r><rPh><t>ヨミ</t></rPh></si>")
            return f'<c r="{reference}" t="s"><v>{len(strings) - 1}</v></c>'
        number, style = (value[0], value[1] + 1) if isinstance(value, tuple) else (value, 0)
        return "" if value is None else f'<c r="{reference}" s="{style}"><v>{number}</v></c>'

    for index, rows in enumerate(sheets.values()):
        lines = [
            f'<row r="{r}">{"".join(cell(f"{chr(65 + c)}{r}", value) for c, value in enumerate(row))}</row>'
            for r, row in enumerate(rows, 1)
        ]
        parts[f"worksheets/sheet{index}.xml"] = f"<worksheet><sheetData>{''.join(lines)}</sheetData></worksheet>"
    names = "".join(f'<sheet name="{name}" r:id="s{index}"/>' for index, name in enumerate(sheets))
    links = "".join(f'<Relationship Id="s{i}" Target="worksheets/sheet{i}.xml"/>' for i in range(len(sheets)))
    codes = "".join(f'<numFmt numFmtId="{164 + index}" formatCode="{code}"/>' for index, code in enumerate(formats))
    styles = "".join(f'<xf numFmtId="{code}"/>' for code in [0, *range(164, 164 + len(formats))])
    parts["workbook.xml"] = f'<workbook xmlns:r="urn:r"><sheets>{names}</sheets></workbook>'
    parts["_rels/workbook.xml.rels"] = f"<Relationships>{links}</Relationships>"
    parts["sharedStrings.xml"] = f"<sst>{''.join(strings)}</sst>"
    parts["styles.xml"] = f"<styleSheet><numFmts>{codes}</numFmts><cellXfs>{styles}</cellXfs></styleSheet>"
    return {f"xl/{name}": text.encode() for name, text in parts.items()}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


_SPLINTERS = [
    b"",
    b"-",
    b"0",
    b"1e999",
    b"1e29",
    b"nan",
    b"99999999999",
    b"\n",
    b'"',
    b",",
    b" ",
    b"\xff",
    b"\0",
    b"<",
    b"#",
]


def damaged(content, count, seed=1):
    """Copies that are cut, or have bytes, words or lines replaced, lost or doubled."""
    chance = random.Random(seed)
    for _ in range(count):
        separator = chance.choice([b"\n", b" ", b'"', b">", b",", b"0"])
        parts = content.split(separator)
        for _ in range(chance.randint(0, 2)):
            parts[chance.randrange(len(parts))] = chance.choice([chance.choice(_SPLINTERS), chance.choice(parts)])
        copy = separator.join(parts)
        start, splinter = chance.randrange(len(copy) + 1), chance.choice(_SPLINTERS)
        lost = chance.choice([0, 1, len(splinter), len(splinter), 20, len(copy)])
        yield copy[:start] + splinter + copy[start + lost :]


def outcomes(read, copies):
    """How many copies were read and how many refused. Any other error passes on."""
    counts = {"read": 0, "refused": 0}
    for copy in copies:
        try:
            read(copy)
            counts["read"] += 1
        except InputError:
            counts["refused"] += 1
    return counts
