"""Levelling networks, as Imakiire and Hakoiwa (2004) adjust Japan's."""
