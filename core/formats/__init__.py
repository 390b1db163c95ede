"""One module for each file format. Files become tables, grids or plain records."""
