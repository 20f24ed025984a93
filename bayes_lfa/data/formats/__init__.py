"""The files that agencies hold become the plain tables that the other readers take."""
