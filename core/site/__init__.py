"""Observatory and monitoring sites: reference points, deflection, ties and epochs."""
