"""One algorithm to a file. The provider loads every module here."""
