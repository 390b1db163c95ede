"""Limits on input, well above real use. Input past one is refused before it fills the memory."""

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
# Past this size, an archive may unpack only to so many times its own. Japan's geoid as text reaches 31.
FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO = 2**26, 100
MAX_NESTING = 64  # levels of XML elements or JSON containers
MAX_GRID_NODES = 300_000_000  # EGM2008 at one minute has 233 million
MAX_TABLE_CELLS = 100_000_000  # rows times columns of a text table or a worksheet
MAX_XML_ELEMENTS = 20_000_000  # a million observations in DynaML have about ten million
