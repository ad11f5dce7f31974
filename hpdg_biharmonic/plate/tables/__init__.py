"""The inputs and the findings as tables, for the terminal, CSV files, notebooks and the report."""
