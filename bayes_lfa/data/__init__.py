"""Files and data frames become checked, labelled arrays."""
